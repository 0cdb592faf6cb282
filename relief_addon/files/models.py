"""Open a model file with Blender's importers, as the only thing in the scene."""

import os
from pathlib import Path
from typing import Any

import bpy

from ...core.errors import ReliefError, reason
from ...core.settings import MODEL_SUFFIXES
from ..blender.nodes import Builder, empty_tree
from ..scene.store import store_of
from ..scene.swap import swap_back
from ..scene.switch import apply_switch

_IMPORTERS = {
    ".glb": "import_scene.gltf",
    ".gltf": "import_scene.gltf",
    ".obj": "wm.obj_import",
    ".fbx": "import_scene.fbx",
    ".ply": "wm.ply_import",
    ".stl": "wm.stl_import",
    **dict.fromkeys((".usd", ".usda", ".usdc", ".usdz"), "wm.usd_import"),
}


def open_file(path: Path) -> None:
    """Replace the open file with a model or a scene. Its scripts are not run."""
    suffix = path.suffix.lower()
    if not os.path.isfile(path):
        raise ReliefError(f"There is no file {path}. Check the path.")
    if suffix not in MODEL_SUFFIXES:
        raise ReliefError(
            f"{path.name} is not a kind of model that Blender reads here. Use {', '.join(MODEL_SUFFIXES)}."
        )
    try:
        if suffix == ".blend":
            bpy.ops.wm.open_mainfile(filepath=str(path.resolve()), load_ui=False, use_scripts=False)
        else:
            bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
            group, name = _IMPORTERS[suffix].split(".")
            getattr(getattr(bpy.ops, group), name)(filepath=str(path.resolve()))
    except RuntimeError as error:
        raise ReliefError(f"Blender cannot read {path} ({reason(error)}). Export the model again.") from None
    if suffix == ".ply":
        _show_vertex_colors()


def open_model(path: Path, object_name: str | None = None) -> list[Any]:
    """Replace the open file with a model. Returns all that would render, or the named object and its children."""
    open_file(path)
    rendered = _evaluate_as_rendered(bpy.context)
    if object_name is not None:
        rendered = _family_of(object_name, rendered, path)
    if not rendered:
        raise ReliefError(f"{path} holds nothing that would render. Check the file, or export it again.")
    return rendered


def _family_of(name: str, rendered: list[Any], path: Path) -> list[Any]:
    context: Any = bpy.context
    obj = context.view_layer.objects.get(name)
    if obj is None:
        some = ", ".join(repr(obj.name) for obj in rendered[:8])
        raise ReliefError(f"{path.name} has no object {name!r}. Choose among {some}.")
    obj.hide_viewport = False
    return [obj, *(child for child in obj.children_recursive if child in rendered)]


def _show_vertex_colors() -> None:
    """A PLY scan has its colours on the vertices, and no material to show them."""
    for mesh in bpy.data.meshes:
        if mesh.color_attributes and not mesh.materials:
            mesh.materials.append(bpy.data.materials.new("Vertex Colors"))
            build = Builder(empty_tree(mesh.materials[0]))
            color = build.node("VertexColor", layer_name=mesh.color_attributes[0].name).outputs[0]
            build.node("OutputMaterial", build.node("BsdfPrincipled", color).outputs[0])


def _evaluate_as_rendered(context: Any) -> list[Any]:
    """Make the viewport's evaluation, which a bake reads, that of a render. The file is never saved."""
    for proxy in [obj for obj in context.scene.objects if store_of(obj)]:
        swap_back(store_of(proxy))
        apply_switch(context, proxy, "MESH")
    for collection in bpy.data.collections:
        collection.hide_viewport = collection.hide_render
    rendered: dict[Any, None] = {}

    def visit(layer: Any) -> None:
        if not layer.exclude and not layer.collection.hide_render:
            layer.hide_viewport = False
            rendered.update((obj, None) for obj in layer.collection.objects if not obj.hide_render)
            for child in layer.children:
                visit(child)

    visit(context.view_layer.layer_collection)
    for obj in bpy.data.objects:
        obj.hide_viewport, obj.show_instancer_for_viewport = obj.hide_render, obj.show_instancer_for_render
        for modifier in obj.modifiers:
            modifier.show_viewport = modifier.show_render
            if isinstance(modifier, bpy.types.SubsurfModifier | bpy.types.MultiresModifier):
                modifier.levels = modifier.render_levels
    context.scene.render.simplify_subdivision = context.scene.render.simplify_subdivision_render
    return [obj for obj in rendered if obj.type not in ("CAMERA", "LIGHT") and obj.visible_camera]
