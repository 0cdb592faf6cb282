"""Cladding: a copy of some faces, on which a panel is laid by their UVs. The artist's own mesh stays as it was.

The add-on draws it in the viewport. Elsewhere, it is those faces raised by the panel's depth, with a parallax material.
"""

from typing import Any

import bmesh
import bpy
import numpy as np

from ..core.errors import ReliefError
from ..core.model import Array, ReliefSet, transform
from ..core.standin.build import level_near
from ..core.surface.field import FRONT, field_of
from ..core.surface.tiling import Tiling, lay_out, natural_depths
from . import stand_in
from . import store as stores
from .capture.nodes import Builder
from .meshes import read_array
from .parallax import parallax_group

_DEPTH, _MATERIAL = "relief_depth", "relief_cladding_material"
_STEPS, _TEXTURE_RESOLUTION = 12, 2048


def _quads(mesh: Any) -> tuple[Array, Array, Array]:
    """Points (n, 4, 3) and UVs of the quads and of all other faces' triangles, and the face that each is of."""
    starts, totals = (read_array(mesh.polygons, name, np.int32, 1) for name in ("loop_start", "loop_total"))
    owner = read_array(mesh.loop_triangles, "polygon_index", np.int32, 1)[:, 0]
    is_quad = totals[:, 0] == 4
    triangles = read_array(mesh.loop_triangles, "loops", np.int32, 3)[~is_quad[owner]]
    loops = np.vstack([starts[is_quad] + np.arange(4), triangles[:, [0, 1, 2, 2]]])
    points = read_array(mesh.vertices, "co", np.float32, 3)[
        read_array(mesh.loops, "vertex_index", np.int32, 1)[loops, 0]
    ]
    uvs = read_array(mesh.uv_layers.active.uv, "vector", np.float32, 2)[loops]
    return points.astype(np.float64), uvs.astype(np.float64), np.append(np.flatnonzero(is_quad), owner[~is_quad[owner]])


def tiling_of(mesh: Any, relief: ReliefSet) -> Tiling | None:
    """None while the mesh is in Edit Mode, or lacks what a tiling needs."""
    depth = mesh.attributes.get(_DEPTH)
    if mesh.is_editmode or not mesh.uv_layers or not depth or depth.domain != "FACE" or relief.kind != "panel":
        return None
    points, uvs, faces = _quads(mesh)
    return lay_out(points, uvs, read_array(depth.data, "value", np.float32, 1)[faces, 0], relief.grid)


def _copy_faces(obj: Any, mesh: Any) -> None:
    """Those that are selected in Edit Mode, or else all; with the object's scale applied."""
    faces = bmesh.from_edit_mesh(obj.data).copy() if obj.mode == "EDIT" else bmesh.new()
    try:
        if obj.mode == "EDIT":
            bmesh.ops.delete(faces, geom=[face for face in faces.faces if not face.select], context="FACES")
        else:
            faces.from_mesh(obj.data)
        for face in faces.faces:
            face.material_index, face.smooth = 0, False
        faces.to_mesh(mesh)
    finally:
        faces.free()
    if not mesh.polygons:
        raise ReliefError(f"No faces of {obj.name!r} are selected. Select the faces to cover.")
    if not mesh.uv_layers:
        raise ReliefError(f"{obj.name!r} has no UV map, which says how large the panel is on it. Unwrap it.")
    for name in [layer.name for layer in mesh.uv_layers if layer.name != obj.data.uv_layers.active.name]:
        mesh.uv_layers.remove(mesh.uv_layers[name])
    mesh.uv_layers.active_index = 0
    mesh.uv_layers[0].active_render = True
    points = transform(
        np.diag([*map(abs, obj.matrix_world.to_scale()), 1]), read_array(mesh.vertices, "co", np.float32, 3)
    )
    mesh.vertices.foreach_set("co", points.astype(np.float32).ravel())
    mesh.update()


def add_cladding(obj: Any, store: Any, depth: float) -> Any:
    """A child of `obj`. With a depth of 0, the panel keeps its proportions."""
    relief, mesh = stores.load(store), bpy.data.meshes.new(f"{obj.name} {store.name.lstrip('.')}")
    try:
        _copy_faces(obj, mesh)
        points, uvs, faces = _quads(mesh)
        natural = natural_depths(points, uvs, relief.grid)
        if not natural.any():
            raise ReliefError(f"The UVs of those faces of {obj.name!r} have no area. Unwrap them.")
        depths = np.full(len(mesh.polygons), depth or np.median(natural[natural > 0]), np.float32)
        lay_out(points, uvs, depths[faces], relief.grid)  # which refuses too many tiles
        attribute: Any = mesh.attributes.new(_DEPTH, "FLOAT", "FACE")
        attribute.data.foreach_set("value", depths)
    except BaseException:
        bpy.data.meshes.remove(mesh)
        raise
    if not store.get(_MATERIAL):
        store[_MATERIAL] = bpy.data.materials.new(f"{relief.name} Cladding")
        refresh_material(store, relief)
    mesh.materials.append(store[_MATERIAL])
    stores.attach_cladding(mesh, store)
    cladding: Any = bpy.data.objects.new(mesh.name, mesh)
    cladding.parent, cladding.scale = obj, [1 / (abs(scale) or 1) for scale in obj.matrix_world.to_scale()]
    cladding.modifiers.new("Relief", "NODES").node_group = _raising_group()
    obj.users_collection[0].objects.link(cladding)
    return cladding


def _raising_group() -> Any:
    build = stand_in.new_geometry_group(".Relief Cladding")
    faces = build.node("NodeGroupInput").outputs[0]
    depth = build.node("GeometryNodeInputNamedAttribute", _DEPTH, data_type="FLOAT").outputs[0]
    raised = build.node("GeometryNodeExtrudeMesh", faces, None, None, depth, False).outputs[0]
    stand_in.show_unless_live(build, faces, raised, is_cladding=True)
    return build.tree


def refresh_material(store: Any, relief: ReliefSet) -> None:
    """If the set has been laid on anything."""
    if not store.get(_MATERIAL) or relief.kind != "panel":
        return
    level = level_near(relief, _TEXTURE_RESOLUTION)
    field = field_of(relief.levels[level][FRONT])
    heights = (-field.depth * 2**level / relief.grid.shape[2]).clip(0, 1)
    images = {name: image[::-1] for name, image in field.images.items()}

    def shifted(build: Builder) -> Any:
        pixels = np.rint(heights[::-1, :, None] * 65535).astype(np.uint16)
        group = parallax_group(stand_in.packed_image(f"{relief.name} height", pixels, is_color=False), _STEPS)
        up = build.node("VectorTransform", (0.0, 0.0, 1.0), convert_from="OBJECT", convert_to="WORLD").outputs[0]
        scale = build.node("VectorMath", up, operation="LENGTH").outputs[1]
        depth = build.math("MULTIPLY", build.node("Attribute", attribute_name=_DEPTH).outputs[2], scale)
        return build.node("Group", build.node("TexCoord").outputs["UV"], depth, node_tree=group).outputs[0]

    stand_in.fill_material(store[_MATERIAL], relief, images, shifted)
