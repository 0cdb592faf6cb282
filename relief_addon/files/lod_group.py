"""What Blender's own exporters write of an LOD group: the FBX, and the source as its first LOD."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix

from ...core.asset import space
from ...core.asset.model import DEFAULT_ROUGHNESS
from ...core.errors import ReliefError, reason
from ...core.export.glb import material_name
from ...core.export.tangents import Framed
from ...core.files.folders import slug
from ...core.geometry.vectors import Array
from ...core.relief.model import ReliefSet
from ..blender.meshes import fill_with_parts
from ..blender.nodes import node_tree
from ..blender.scratch import NAME, Scratch, scratch_data
from ..capture.snapshot import Shape, Snapshot
from ..scene.stand_in import fill_material

MAX_SOURCE_TRIANGLES, MAX_SOURCE_PARTS = 5_000_000, 20_000
_LONGEST_STEM = 44  # bytes. Blender 4 cuts a name off at 63


def has_exporter(name: str) -> bool:
    return name in dir(bpy.ops.export_scene)


@contextmanager
def _within(scene: Any, **more: Any) -> Iterator[None]:
    """The glTF exporter leaves the window on the scene that it exported."""
    context: Any = bpy.context
    window = context.window
    shown = window and (window.scene, window.view_layer)
    try:
        with context.temp_override(scene=scene, view_layer=scene.view_layers[0], **{"active_object": None} | more):
            yield
    finally:
        if shown and window.scene != shown[0]:
            window.scene, window.view_layer = shown


def _exported(objects: list[Any], exporter: str, suffix: str, **options: Any) -> bytes:
    with scratch_data() as scratch, tempfile.TemporaryDirectory(prefix="relief-") as folder:
        scene, path = scratch.own(bpy.data.scenes.new(NAME)), Path(folder, f"group{suffix}")
        for obj in objects:
            scene.collection.objects.link(obj)
        try:
            with _within(scene):
                getattr(bpy.ops.export_scene, exporter)(filepath=str(path), **options)
            return path.read_bytes()
        except (RuntimeError, OSError) as error:
            raise ReliefError(
                f"Blender could not write a {suffix} file ({reason(error)}). Check its exporter."
            ) from None


def _copy_of(shape: Shape, plain: Any, scratch: Scratch) -> Any:
    """As it was evaluated, and with its one UV map under the name that the others' have."""
    mesh = scratch.own(shape.mesh.copy())
    scratch.own(bpy.data.objects.new(NAME, mesh)).shape_key_clear()
    mesh.attributes["position"].data.foreach_set("vector", shape.points.ravel())
    for slot, material in enumerate(each or plain for each in shape.materials):
        if slot < len(mesh.materials):
            mesh.materials[slot] = material
        else:
            mesh.materials.append(material)
    if len(mesh.uv_layers) == 1:
        mesh.uv_layers[0].name = "UVMap"
    return mesh


def joined_source(snapshot: Snapshot, relief: ReliefSet, placement: Array, scratch: Scratch) -> Any:
    """One object, where the LODs lie. `placement` is as in a `Source`."""
    if snapshot.triangle_count > MAX_SOURCE_TRIANGLES or len(snapshot.parts) > MAX_SOURCE_PARTS:
        raise ReliefError(
            f"A first LOD takes {MAX_SOURCE_TRIANGLES:,} triangles in {MAX_SOURCE_PARTS:,} instances at most. "
            "Export without the source."
        )
    from_world = space.upright_from_object(relief) @ np.linalg.inv(placement)
    whole = scratch.own(bpy.data.objects.new(NAME, scratch.own(bpy.data.meshes.new(NAME))))
    plain = scratch.own(bpy.data.materials.new("Plain"))  # an FBX would give an empty slot the first material
    with scratch_data() as own:
        scene, objects = own.own(bpy.data.scenes.new(NAME)), [whole]
        meshes = {id(shape): _copy_of(shape, plain, own) for shape in snapshot.shapes}
        for part in snapshot.parts:
            matrix, mesh = from_world @ part.matrix, own.own(meshes[id(part.shape)].copy())
            mesh.transform(Matrix(matrix.tolist()))
            if np.linalg.det(matrix) < 0:
                mesh.flip_normals()
            objects.append(own.own(bpy.data.objects.new(NAME, mesh)))
        for obj in objects:
            scene.collection.objects.link(obj)
        scene.view_layers[0].update()
        with _within(scene, active_object=whole, selected_editable_objects=objects):
            bpy.ops.object.join()
    return whole


def source_glb(source: Any) -> bytes:
    if not has_exporter("gltf"):
        raise ReliefError("The source is written by Blender's glTF exporter. Enable it in Preferences > Add-ons.")
    return _exported(
        [source], "gltf", ".glb", use_active_scene=True, export_animations=False, export_current_frame=True
    )


def _name(block: Any, others: Any, name: str, undo: ExitStack) -> None:
    """An FBX takes its names from Blender's, so whatever has that name lends it for the while."""
    if other := others.get((name, None)):
        other.name = NAME
        undo.callback(setattr, other, "name", name)
    block.name = name
    undo.callback(setattr, block, "name", NAME)


def _image_nodes(material: Any) -> list[Any]:
    tree = node_tree(material)
    return [node for node in tree.nodes if getattr(node, "image", None)] if tree else []


def _with_own_images(material: Any, stem: str, scratch: Scratch) -> Any:
    """A copy. The exporter embeds one image for each path, and packed ones may have none."""
    material = scratch.own(material.copy())
    for number, node in enumerate(_image_nodes(material)):
        if node.image.packed_file:
            is_jpeg = node.image.packed_file.data[:2] == b"\xff\xd8"
            suffix = Path(node.image.filepath).suffix or (".jpg" if is_jpeg else ".png")
            node.image = scratch.own(node.image.copy())
            node.image.filepath_raw = f"{stem}_{number}{suffix}"
    return material


def _lod_object(relief: ReliefSet, parts: list[Framed], name: str, scratch: Scratch, undo: ExitStack) -> Any:
    mesh = scratch.own(bpy.data.meshes.new(NAME))
    for part, *_ in parts:
        material = scratch.own(bpy.data.materials.new(NAME))
        mesh.materials.append(material)
        fill_material(material, relief, part.images, space="TANGENT")
        shader = next(node for node in node_tree(material).nodes if node.type == "BSDF_PRINCIPLED")
        shader.inputs["Roughness"].default_value = DEFAULT_ROUGHNESS
        _name(material, bpy.data.materials, material_name(name, part), undo)
        for node in _image_nodes(material):
            role = node.image.name.rsplit(" ", 1)[-1].split(".")[0]
            scratch.own(node.image).filepath_raw = f"{material.name}_{role}.png"
    fill_with_parts(mesh, [framed.part for framed in parts])
    return scratch.own(bpy.data.objects.new(NAME, mesh))


def group_fbx(relief: ReliefSet, source: Any, lods: list[list[Framed]]) -> bytes | None:
    """Unity reads the names, and Unreal the parent's type. None if Blender's exporter is turned off."""
    if not has_exporter("fbx"):
        return None
    stem = slug(relief.name).encode()[:_LONGEST_STEM].decode(errors="ignore")
    with scratch_data() as scratch, ExitStack() as undo:
        parent, objects = scratch.own(bpy.data.objects.new(NAME, None)), []
        parent["fbx_type"], parent.location = "LodGroup", relief.unit * relief.placement[:3, 3]
        _name(parent, bpy.data.objects, f"{stem}_LODGroup", undo)
        if source:
            objects.append(scratch.own(bpy.data.objects.new(NAME, scratch.own(source.data.copy()))))
            for slot, material in enumerate(source.data.materials):
                if material:
                    objects[0].data.materials[slot] = _with_own_images(material, f"{stem}_LOD0_{slot}", scratch)
                    _name(objects[0].data.materials[slot], bpy.data.materials, f"{stem}_LOD0_{slot}", undo)
        for parts in lods:
            objects.append(_lod_object(relief, parts, f"{stem}_LOD{len(objects)}", scratch, undo))
        for number, obj in enumerate(objects):
            obj.parent = parent
            _name(obj, bpy.data.objects, f"{stem}_LOD{number}", undo)
            _name(obj.data, bpy.data.meshes, obj.name, undo)
        options = {"path_mode": "COPY", "embed_textures": True, "bake_anim": False, "mesh_smooth_type": "FACE"}
        # In metres and with Y up, so that no node is left with a turn or a scale.
        axes = {"apply_scale_options": "FBX_SCALE_ALL", "bake_space_transform": True}
        return _exported([parent, *objects], "fbx", ".fbx", use_tspace=True, use_triangles=True, **options, **axes)
