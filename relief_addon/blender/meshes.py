"""Between Blender's meshes and arrays."""

from typing import Any

import bpy
import numpy as np

from ...core.geometry.vectors import BOX_CORNERS, Array
from ...core.meshes.model import Part
from ...core.relief.model import Grid
from ...core.surface.tiling import Quads
from .box import is_box
from .scratch import NAME, Scratch, scratch_data

_SHARP = np.radians(50)  # between faces. Smoothed across more, a normal map has much to undo, and its mipmaps cannot


def read_array(collection: Any, name: str, dtype: type, width: int) -> Array:
    values: Array = np.empty(len(collection) * width, dtype)
    collection.foreach_get(name, values)
    return values.reshape(-1, width)


def fill_mesh(mesh: Any, points: Array, faces: Array, uvs: Array | None = None) -> None:
    """Replace a mesh's geometry with smooth faces (n, corners), with UVs (n, corners, 2)."""
    mesh.clear_geometry()
    mesh.vertices.add(len(points))
    mesh.attributes["position"].data.foreach_set("vector", points.astype(np.float32).ravel())
    mesh.loops.add(faces.size)
    mesh.loops.foreach_set("vertex_index", faces.astype(np.int32).ravel())
    mesh.polygons.add(len(faces))
    mesh.polygons.foreach_set("loop_start", np.arange(0, faces.size, faces.shape[1], dtype=np.int32))
    mesh.update(calc_edges=True)
    if uvs is not None:
        mesh.uv_layers.new(name="UVMap").uv.foreach_set("vector", uvs.astype(np.float32).ravel())


def fill_with_parts(mesh: Any, parts: list[Part]) -> None:
    """Each part takes the material slot of its number."""
    firsts = np.cumsum([0, *(len(part.points) for part in parts)])
    triangles = np.concatenate([part.triangles + first for part, first in zip(parts, firsts, strict=False)])
    fill_mesh(mesh, np.concatenate([p.points for p in parts]), triangles, np.concatenate([p.uvs for p in parts]))
    slots = np.repeat(np.arange(len(parts), dtype=np.int32), [len(part.triangles) for part in parts])
    mesh.polygons.foreach_set("material_index", slots)
    mesh.set_sharp_from_angle(angle=_SHARP)


def frames_of(part: Part) -> tuple[Array, Array]:
    """The `Frames` that Blender gives it, and that its exporters write."""
    with scratch_data() as scratch:
        mesh = scratch.own(bpy.data.meshes.new(NAME))
        fill_with_parts(mesh, [part])
        mesh.calc_tangents()
        normals, along = (read_array(mesh.loops, name, np.float32, 3) for name in ("normal", "tangent"))
        signs = read_array(mesh.loops, "bitangent_sign", np.float32, 1)
    # A sliver may get none, which glTF forbids.
    normals[np.abs(normals).max(1) < 0.1] = 0, 0, 1
    is_lacking = np.abs(along).max(1) < 0.1
    along[is_lacking] = np.cross(normals[is_lacking], np.eye(3)[np.abs(normals[is_lacking]).argmin(1)])
    return normals.reshape(-1, 3, 3), np.hstack([along, signs]).reshape(-1, 3, 4)


def _decimated(mesh: Any, count: int, scratch: Scratch) -> Any:
    """By Blender's Decimate modifier. The result lasts as long as the scratch data."""
    context: Any = bpy.context
    scene, obj = scratch.own(bpy.data.scenes.new(NAME)), scratch.own(bpy.data.objects.new(NAME, mesh))
    obj.modifiers.new(NAME, "DECIMATE").ratio = count / len(mesh.loop_triangles)
    scene.collection.objects.link(obj)
    with context.temp_override(scene=scene, view_layer=scene.view_layers[0]):
        return obj.evaluated_get(context.evaluated_depsgraph_get()).data


def _shape_of(mesh: Any) -> tuple[Array, Array]:
    return read_array(mesh.vertices, "co", np.float32, 3), read_array(mesh.loop_triangles, "vertices", np.int32, 3)


def decimate(points: Array, faces: Array, count: int) -> tuple[Array, Array]:
    """Points and about `count` triangles."""
    with scratch_data() as scratch:
        mesh = scratch.own(bpy.data.meshes.new(NAME))
        fill_mesh(mesh, points, faces)
        return _shape_of(_decimated(mesh, count, scratch))


def collapse(
    points: Array, faces: Array, labels: Array, values: Array, count: int
) -> tuple[Array, Array, Array, Array]:
    """The `Collapse`. The corners' values go as UVs, two in each map, since the modifier keeps the seams of those."""
    with scratch_data() as scratch:
        mesh = scratch.own(bpy.data.meshes.new(NAME))
        fill_mesh(mesh, points, faces)
        mesh.attributes.new("label", "INT", "FACE").data.foreach_set("value", labels.astype(np.int32))
        for pair in np.split(values, values.shape[2] // 2, 2):
            mesh.uv_layers.new().uv.foreach_set("vector", pair.astype(np.float32).ravel())
        result = _decimated(mesh, count, scratch)
        loops, faces = (
            read_array(result.loop_triangles, name, np.int32, n) for name, n in (("loops", 3), ("polygon_index", 1))
        )
        values = np.hstack([read_array(layer.uv, "vector", np.float32, 2) for layer in result.uv_layers])[loops]
        return (
            *_shape_of(result),
            read_array(result.attributes["label"].data, "value", np.int32, 1)[faces[:, 0], 0],
            values,
        )


def box_offset(mesh: Any, grid: Grid) -> Array:
    """From a set's object space to a proxy mesh's, which differ after Apply Transform or Set Origin."""
    offset = np.eye(4)
    if is_box(mesh):
        points = read_array(mesh.vertices, "co", np.float32, 3)[: len(BOX_CORNERS)].astype(np.float64)
        if not np.allclose(points, box_points(grid), rtol=1e-6, atol=1e-4 * grid.texel):
            offset[:3, :3] = (points[[4, 2, 1]] - points[0]).T / grid.size
            offset[:3, 3] = points[0] - offset[:3, :3] @ grid.origin
    return offset


def box_points(grid: Grid) -> Array:
    return grid.origin + BOX_CORNERS * grid.size


def mapped_quads(mesh: Any, uv_layer: Any) -> tuple[Quads, Array]:
    """The quads and all other faces' triangles, with a depth of 1; and the face that each is of."""
    starts, totals = (read_array(mesh.polygons, name, np.int32, 1) for name in ("loop_start", "loop_total"))
    vertex, edge = (read_array(mesh.loops, name, np.int32, 1)[:, 0] for name in ("vertex_index", "edge_index"))
    owner, is_quad = read_array(mesh.loop_triangles, "polygon_index", np.int32, 1)[:, 0], totals[:, 0] == 4
    triangles = read_array(mesh.loop_triangles, "loops", np.int32, 3)[~is_quad[owner]]
    loops = np.vstack([starts[is_quad] + np.arange(4), triangles[:, [0, 1, 2, 2]]])
    faces = np.append(np.flatnonzero(is_quad), owner[~is_quad[owner]])
    normals = read_array(mesh.polygon_normals, "vector", np.float32, 3)
    around = np.zeros((len(mesh.edges), 3))
    np.add.at(around, edge, np.repeat(normals, totals[:, 0], axis=0))
    is_fold = ((np.roll(loops, -1, 1) - loops) % totals[faces] == 1) & (np.bincount(edge)[edge[loops]] == 2)
    is_fold &= totals[faces] <= 4  # the triangles of a larger face would reach past each other's mitres
    beyond = (around[edge[loops]] - normals[faces, None]) * is_fold[..., None]
    points = read_array(mesh.vertices, "co", np.float32, 3)[vertex[loops]].astype(np.float64)
    uvs = read_array(uv_layer.uv, "vector", np.float32, 2)[loops].astype(np.float64)
    return Quads(points, uvs, beyond, np.ones(len(faces))), faces
