"""Take a snapshot of evaluated objects, and say what of them will not be baked."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import bpy
import numpy as np

from ...core.errors import ReliefError
from ...core.geometry.vectors import Array
from ...core.refusals import not_numbers, too_many
from ...core.settings import MAX_INSTANCES, MAX_TRIANGLES
from ..blender.dependencies import blocks_behind
from ..blender.meshes import read_array
from ..blender.missing import missing_warnings
from ..blender.scenes import revealed
from ..blender.scratch import NAME, Scratch
from ..scene.store import store_of
from .evaluation import can_render_alone, is_instanced_by_parent, read_as_rendered
from .extras import left_out
from .instances import InstanceTree
from .materials import instancer_data, may_cut, show_vertex_colors, uses_generated
from .snapshot import Shape, ShapeInstance, Snapshot

_UNSUPPORTED = {"CURVES": "hair curves", "POINTCLOUD": "points", "VOLUME": "a volume"}


def instances_of(depsgraph: Any, objects: list[Any]) -> Iterator[Any]:
    """What the objects show, themselves or by instancing. Text, curves and metaballs appear as mesh instances."""
    wanted = set(objects)
    for instance in depsgraph.object_instances:
        obj = instance.object
        is_hidden_original = is_instanced_by_parent(obj) and obj.original.parent in wanted
        if not instance.is_instance and (
            is_hidden_original or (obj.is_instancer and not obj.show_instancer_for_render)
        ):
            continue
        owner = instance.parent if instance.is_instance else obj
        if owner.original in wanted and instance.show_self and not store_of(owner.original) and not store_of(obj):
            yield instance


def _is_unsupported(instance: Any) -> bool:
    obj = instance.object
    if obj.type == "POINTCLOUD":  # which has no points left if they all became instances
        return bool(obj.data.points)
    return obj.type in _UNSUPPORTED and not (instance.is_instance and instance.parent.type == "CURVE")


def _read_instancer_data(snapshot: Snapshot, tree: InstanceTree) -> None:
    if names := {name for material in snapshot.materials for name in instancer_data(material)}:
        owned = defaultdict[Any, list[ShapeInstance]](list)
        for part in snapshot.parts:
            owned[part.owner].append(part)
        for owner, parts in owned.items():
            found = tree.values_at(owner, np.array([part.matrix for part in parts]), names)
            for part, values in zip(parts, found, strict=True):
                part.values = values


def _read(objects: list[Any], scratch: Scratch, depsgraph: Any) -> Snapshot:
    snapshot, shapes, triangles, tree = Snapshot(), {}, 0, InstanceTree(depsgraph)
    tree.refuse_too_many(objects)
    for instance in instances_of(depsgraph, objects):
        evaluated = instance.object
        if _is_unsupported(instance):
            snapshot.warnings.append(
                f"{evaluated.name!r} has {_UNSUPPORTED[evaluated.type]}, which only bake as a mesh."
            )
        if evaluated.type != "MESH":
            continue
        materials = [slot.material and slot.material.original for slot in evaluated.material_slots] or [None]
        key = (evaluated.data.as_pointer(), *materials)
        if key not in shapes:
            shapes[key] = _copy_shape(evaluated, materials, scratch)
        # The scene that a render's settings are read from simulates no rigid bodies.
        is_simulated = evaluated.rigid_body and not instance.is_instance
        matrix = np.array((evaluated.original if is_simulated else instance).matrix_world, np.float64)
        if not np.isfinite(matrix).all():
            snapshot.warnings.append(f"{evaluated.name!r} is left out where its place is not a number. Mend that.")
        elif len(shapes[key].corners):
            random = instance.random_id if instance.is_instance else _name_hash(evaluated.name)
            owner = instance.parent.original if instance.is_instance else evaluated.original
            snapshot.parts.append(ShapeInstance(shapes[key], matrix, evaluated.original, random % 2**32 / 2**32, owner))
            triangles += len(shapes[key].corners)
        if triangles > MAX_TRIANGLES or len(snapshot.parts) > MAX_INSTANCES:
            raise too_many()
    _read_instancer_data(snapshot, tree)
    return snapshot


def take_snapshot(context: Any, objects: list[Any], scratch: Scratch, as_rendered: bool = False) -> Snapshot:
    with revealed(context, objects), _rest_positions(objects):
        read = partial(_read, objects, scratch)
        if as_rendered and can_render_alone(objects):
            InstanceTree().refuse_too_many(objects)  # Blender walks them all before it starts a render
            snapshot = read_as_rendered(context, objects, read)
        else:
            snapshot = read(context.evaluated_depsgraph_get())
    absent = missing_warnings(blocks_behind(objects))
    if not snapshot.parts:
        names = ", ".join(repr(obj.name) for obj in objects[:3]) + ", ..." * (len(objects) > 3)
        remedy = "Select a mesh that has faces."
        if not as_rendered and any(obj.hide_viewport for obj in objects):
            remedy = "Enable it in viewports, or turn on Use Render Settings."
        raise ReliefError(f"There are no visible faces in {names}. {[*absent, remedy][0]}")
    snapshot.left_out, said = left_out(context, list(dict.fromkeys(part.original for part in snapshot.parts)))
    snapshot.parts = [part for part in snapshot.parts if part.original not in snapshot.left_out]
    snapshot.warnings = list(dict.fromkeys([*snapshot.warnings, *absent, *said, *_unbaked(snapshot, objects)]))
    return snapshot


def _unbaked(snapshot: Snapshot, objects: list[Any]) -> Iterator[str]:
    given = {name for obj in objects for name in obj.keys()}  # noqa: SIM118
    given |= {name for part in snapshot.parts for name in part.values}
    for material in (each for each in snapshot.materials if instancer_data(each) - given):
        yield f"{material.name!r} reads particle or instancer data, which bakes as zero. Realize the instances."
    for obj in objects:
        if any(each.settings.type == "HAIR" and each.settings.render_type == "PATH" for each in obj.particle_systems):
            yield f"{obj.name!r} has hair strands, which only bake as a mesh."


def _copy_shape(evaluated: Any, materials: list[Any], scratch: Scratch) -> Shape:
    mesh = scratch.own(bpy.data.meshes.new_from_object(evaluated))
    points = (
        read_array(mesh.attributes["position"].data, "vector", np.float32, 3) if mesh.vertices else np.empty((0, 3))
    )
    if not np.isfinite(points).all():
        raise not_numbers(repr(evaluated.name))
    corners = read_array(mesh.loop_triangles, "vertices", np.int32, 3)
    is_scan = materials == [None] and len(mesh.color_attributes) > 0
    if is_scan:
        materials = [scratch.own(bpy.data.materials.new(NAME))]
        show_vertex_colors(materials[0], mesh)
    slots = np.zeros(len(corners), np.int16)
    if len(materials) > 1:
        slots[:] = read_array(mesh.loop_triangles, "material_index", np.int32, 1)[:, 0].clip(0, len(materials) - 1)
    if "rest_position" in mesh.attributes and evaluated.original.type == "MESH":
        _pin_generated_coordinates(mesh, points, evaluated.original.data, scratch)
    return Shape(mesh, materials, points, corners, slots, np.array(list(map(may_cut, materials)))[slots], is_scan)


@contextmanager
def _rest_positions(objects: list[Any]) -> Iterator[None]:
    """Have deformed meshes carry their rest positions, where a material's Generated coordinates depend on them."""
    deformed = [
        obj
        for obj in objects
        if obj.type == "MESH"
        and not obj.add_rest_position_attribute
        and (obj.data.shape_keys or any(modifier.type != "NODES" for modifier in obj.modifiers))
        and any(uses_generated(slot.material) for slot in obj.material_slots)
    ]
    try:
        for obj in deformed:
            obj.add_rest_position_attribute = True
        yield
    finally:
        for obj in deformed:
            obj.add_rest_position_attribute = False


def _pin_generated_coordinates(mesh: Any, points: Array, original: Any, scratch: Scratch) -> None:
    """Generated coordinates come from the undeformed vertices, so put those at rest, and deform them by a shape key."""
    rest = read_array(mesh.attributes["rest_position"].data, "vector", np.float32, 3)
    owner = scratch.own(bpy.data.objects.new(mesh.name, mesh))
    owner.shape_key_clear()
    for positions in (rest, points):
        key = owner.shape_key_add(from_mix=False)
        key.data.foreach_set("co", positions.ravel())
    key.value = 1.0
    mesh.attributes["position"].data.foreach_set("vector", rest.ravel())
    mesh.use_auto_texspace = False
    mesh.texspace_location, mesh.texspace_size = original.texspace_location, original.texspace_size


def _name_hash(name: str) -> int:
    """The seed that Cycles derives from an object's name: a base-37 hash, then the last step of Jenkins's lookup3."""
    seed = 0
    for byte in name.encode():
        seed = (seed * 37 + (byte - 256 if byte > 127 else byte)) % 2**32
    start = 0xDEADBEEF + 8 + 13
    words = [(start + seed) % 2**32, start, start]
    for turn, bits in enumerate((14, 11, 25, 16, 4, 14, 24)):
        changed, other = (turn + 2) % 3, words[(turn + 1) % 3]
        words[changed] = ((words[changed] ^ other) - (other << bits | other >> 32 - bits)) % 2**32
    return words[2]
