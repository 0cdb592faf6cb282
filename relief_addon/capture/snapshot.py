"""A copy of evaluated objects, instances included, that no longer depends on the scene."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import bpy
import numpy as np

from ...core.capture.pipeline import Geometry
from ...core.errors import ReliefError
from ...core.geometry.vectors import Array, transform
from ...core.relief.model import Grid
from ..blender.meshes import read_array
from ..blender.nodes import all_nodes, node_tree
from ..blender.scenes import revealed
from ..blender.scratch import Scratch
from ..scene.store import store_of
from .materials import material_warnings, may_cut, uses_generated

MAX_TRIANGLES = 50_000_000
MAX_INSTANCES = 200_000
_UNSUPPORTED = {"CURVES": "hair curves", "POINTCLOUD": "points", "VOLUME": "a volume"}


@dataclass
class Shape:
    """An evaluated mesh."""

    mesh: Any  # a scratch copy
    materials: list[Any]  # the originals, at least one; None for an empty slot
    points: Array  # float32 (n, 3)
    corners: Array  # int32 (triangles, 3)
    may_cut: Array  # bool (triangles,)


@dataclass
class ShapeInstance:
    """One placement of a shape."""

    shape: Shape
    matrix: Array
    original: Any  # the object whose colour and properties its materials may read
    random: float  # what Object Info gives


@dataclass
class Snapshot:
    """A `Subject`."""

    parts: list[ShapeInstance] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def triangle_count(self) -> int:
        return sum(len(part.shape.corners) for part in self.parts)

    @property
    def origin(self) -> Array:
        return self.parts[0].matrix[:3, 3]

    def vertices(self, from_world: Array) -> Array:
        shapes = {id(part.shape): part.shape for part in self.parts}
        used = {
            address: shape.points[np.bincount(shape.corners.ravel(), minlength=len(shape.points)) > 0]
            for address, shape in shapes.items()
        }
        return np.concatenate([transform(from_world @ part.matrix, used[id(part.shape)]) for part in self.parts])

    def geometry(self, grid: Grid, placement: Array) -> Geometry:
        from_world = np.linalg.inv(placement @ grid.to_object)
        triangles, first = np.empty((self.triangle_count, 3, 3), np.float32), 0
        for part in self.parts:
            points = transform(from_world @ part.matrix, part.shape.points).astype(np.float32)
            corners = part.shape.corners[:, ::-1] if np.linalg.det(part.matrix) < 0 else part.shape.corners
            triangles[first : first + len(corners)] = np.take(points, corners, axis=0)
            first += len(corners)
        return Geometry(triangles, np.concatenate([part.shape.may_cut for part in self.parts]), grid, placement)

    @property
    def top(self) -> float:
        """A height in the world that nothing reaches above."""
        shapes = {id(part.shape): part.shape.points for part in self.parts}
        bounds = {key: np.array([points.min(0), points.max(0)]) for key, points in shapes.items()}
        return max(float((bounds[id(p.shape)] * p.matrix[2, :3]).max(0).sum() + p.matrix[2, 3]) for p in self.parts)

    @property
    def nbytes(self) -> int:
        """In an engine: 32 bytes a vertex, 12 a triangle, and 4 a pixel of every image, with instances counted once."""
        shapes = {id(part.shape): part.shape for part in self.parts}.values()
        trees = [node_tree(material) for shape in shapes for material in shape.materials if material]
        images = {node.image for tree in trees for node in all_nodes(tree) if getattr(node, "image", None)}
        geometry = sum(32 * len(shape.points) + 12 * len(shape.corners) for shape in shapes)
        return geometry + 64 * len(self.parts) + sum(4 * image.size[0] * image.size[1] for image in images)


def instances_of(depsgraph: Any, objects: list[Any]) -> Iterator[Any]:
    """What the objects show, themselves or by instancing. Text, curves and metaballs appear as mesh instances."""
    wanted = set(objects)
    for instance in depsgraph.object_instances:
        if not instance.is_instance and instance.object.is_instancer and not instance.object.show_instancer_for_render:
            continue
        owner = instance.parent if instance.is_instance else instance.object
        if (
            owner.original in wanted
            and instance.show_self
            and not store_of(owner.original)
            and not store_of(instance.object)
        ):
            yield instance


def take_snapshot(context: Any, objects: list[Any], scratch: Scratch) -> Snapshot:
    snapshot, shapes, triangles = Snapshot(), {}, 0
    with revealed(context, objects), _rest_positions(objects):
        for instance in instances_of(context.evaluated_depsgraph_get(), objects):
            evaluated = instance.object
            if evaluated.type in _UNSUPPORTED and not (instance.is_instance and instance.parent.type == "CURVE"):
                snapshot.warnings.append(
                    f"{evaluated.name!r} has {_UNSUPPORTED[evaluated.type]}, which only bake as a mesh."
                )
            if evaluated.type != "MESH":
                continue
            materials = [slot.material and slot.material.original for slot in evaluated.material_slots] or [None]
            key = (evaluated.data.as_pointer(), *materials)
            if key not in shapes:
                shapes[key] = _copy_shape(evaluated, materials, scratch)
            matrix = np.array(instance.matrix_world, np.float64)
            if len(shapes[key].corners) and np.isfinite(matrix).all():
                random = instance.random_id if instance.is_instance else _name_hash(evaluated.name)
                snapshot.parts.append(ShapeInstance(shapes[key], matrix, evaluated.original, random % 2**32 / 2**32))
                triangles += len(shapes[key].corners)
            if triangles > MAX_TRIANGLES or len(snapshot.parts) > MAX_INSTANCES:
                raise ReliefError(
                    f"A bake takes {MAX_TRIANGLES:,} triangles in {MAX_INSTANCES:,} instances at most. Bake in parts."
                )
    if not snapshot.parts:
        names = ", ".join(repr(obj.name) for obj in objects[:3]) + ", ..." * (len(objects) > 3)
        raise ReliefError(f"There are no visible faces in {names}. Select a mesh that has faces.")
    for material in {material: None for shape in shapes.values() for material in shape.materials if material}:
        snapshot.warnings += material_warnings(material)
    for obj in objects:
        if any(
            system.settings.type == "HAIR" and system.settings.render_type == "PATH" for system in obj.particle_systems
        ):
            snapshot.warnings.append(f"{obj.name!r} has hair strands, which only bake as a mesh.")
    snapshot.warnings = list(dict.fromkeys(snapshot.warnings))
    return snapshot


def _copy_shape(evaluated: Any, materials: list[Any], scratch: Scratch) -> Shape:
    mesh = scratch.own(bpy.data.meshes.new_from_object(evaluated))
    points = (
        read_array(mesh.attributes["position"].data, "vector", np.float32, 3) if mesh.vertices else np.empty((0, 3))
    )
    if not np.isfinite(points).all():
        raise ReliefError(f"{evaluated.name!r} has vertices that are not numbers. Delete them, or import it again.")
    corners = read_array(mesh.loop_triangles, "vertices", np.int32, 3)
    cuts = np.array([may_cut(material) for material in materials])
    slots = np.zeros(len(corners), np.int32)
    if cuts.any() and not cuts.all():
        slots = read_array(mesh.loop_triangles, "material_index", np.int32, 1)[:, 0]
    if "rest_position" in mesh.attributes and evaluated.original.type == "MESH":
        _pin_generated_coordinates(mesh, points, evaluated.original.data, scratch)
    return Shape(mesh, materials, points, corners, cuts[np.clip(slots, 0, len(cuts) - 1)])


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
