"""What a proxy is in a final render, and in a Blender without the add-on: a textured mesh made from the relief.

A Geometry Nodes modifier on the proxy gives the box's bare edges in the viewport, where the add-on draws, and the
stand-in everywhere else. Files are saved with the stand-in showing in the viewport too.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import bpy

from . import store as stores
from .capture.nodes import Builder, all_nodes, empty_tree

if TYPE_CHECKING:
    from ..core.model import ReliefSet

_LEVEL, _GROUP, _LIVE = "relief_stand_in_level", "relief_group", "Add-on Draws"


def level_of(store: Any) -> int:
    return int(store.get(_LEVEL, 0))


def build(store: Any, relief: ReliefSet, level: int) -> None:
    """Fill the store's mesh and its material, replacing what they held."""
    from ..core.standin.build import build_stand_in
    from .meshes import decimate, fill_mesh

    stand_in = build_stand_in(relief, level, decimate)
    fill_mesh(store, stand_in.points, stand_in.triangles, stand_in.uvs)
    if not store.materials:
        store.materials.append(bpy.data.materials.new(f"{relief.name} Relief"))
        stores.mark(store.materials[0])
    _fill_material(store.materials[0], relief, stand_in.images)
    store[_LEVEL] = level


def _fill_material(material: Any, relief: ReliefSet, images: dict[str, Any]) -> None:
    from ..core.files.images import encode_png

    old = [node.image for node in all_nodes(material.node_tree) if getattr(node, "image", None)]
    build = Builder(empty_tree(material))
    bpy.data.batch_remove([image for image in old if not image.users and _LEVEL in image])

    def texture(name: str, is_color: bool) -> Any:
        image: Any = bpy.data.images.new(f"{relief.name} {name}", 1, 1, is_data=not is_color)
        data = encode_png(images[name])
        image.pack(data=data, data_len=len(data))
        image.source, image[_LEVEL] = "FILE", True
        image.colorspace_settings.is_data = not is_color
        return build.node("TexImage", image=image, extension="EXTEND").outputs[0]

    if "lighting" in images:
        shader = build.node("Emission", texture("lighting", True), relief.scales["lighting"])
    else:
        shader = build.node("BsdfPrincipled", texture("color", True))
        normal = build.node("NormalMap", None, texture("normal", False), space="OBJECT")
        build.feed(shader.inputs["Normal"], normal.outputs[0])
        for name, socket in (("roughness", "Roughness"), ("metallic", "Metallic"), ("emission", "Emission Color")):
            if name in images:
                build.feed(shader.inputs[socket], texture(name, name == "emission"))
        shader.inputs["Emission Strength"].default_value = relief.scales.get("emission", 0)
    build.node("OutputMaterial", shader.outputs[0])
    build.arrange()
    build.tree.nodes.active = next(node for node in build.tree.nodes if node.type == "TEX_IMAGE")  # for Solid shading


def new_geometry_group(name: str) -> Builder:
    group: Any = bpy.data.node_groups.new(name, "GeometryNodeTree")
    for in_out in ("INPUT", "OUTPUT"):
        group.interface.new_socket("Geometry", in_out=in_out, socket_type="NodeSocketGeometry")
    return Builder(group)


def add_modifier(proxy: Any, store: Any) -> None:
    holder = bpy.data.objects.new(store.name, store)
    holder.hide_viewport = holder.hide_render = True
    holder.scale = 0, 0, 0  # appending a proxy links this into the scene and shows it, until `set_live` tidies up
    build = new_geometry_group(store.name)
    build.tree[_GROUP] = True
    edges = build.node(
        "GeometryNodeDeleteGeometry", build.node("NodeGroupInput").outputs[0], domain="FACE", mode="ONLY_FACE"
    )
    mesh = build.node("GeometryNodeObjectInfo")
    mesh.inputs["Object"].default_value = holder
    live = build.node("FunctionNodeBooleanMath", build.node("GeometryNodeIsViewport").outputs[0], name=_LIVE)
    live.inputs[1].default_value = True
    choice = build.node(
        "GeometryNodeSwitch", live.outputs[0], mesh.outputs["Geometry"], edges.outputs[0], input_type="GEOMETRY"
    )
    build.node("NodeGroupOutput", choice.outputs[0])
    build.arrange()
    proxy.modifiers.new("Relief", "NODES").node_group = build.tree


def groups_to_switch(live: bool) -> list[Any]:
    groups: list[Any] = [group for group in bpy.data.node_groups if group.get(_GROUP) and _LIVE in group.nodes]
    return [group for group in groups if group.nodes[_LIVE].inputs[1].default_value != live]


def set_live(live: bool) -> None:
    """Whether the viewport is left to the add-on, or shows the stand-ins."""
    for group in groups_to_switch(live):
        group.nodes[_LIVE].inputs[1].default_value = live
        for holder in [node.inputs["Object"].default_value for node in group.nodes if node.type == "OBJECT_INFO"]:
            for collection in holder.users_collection if holder and not any(holder.scale) else ():
                if not collection.library:
                    collection.objects.unlink(holder)
