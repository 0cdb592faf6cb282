"""Between Blender's meshes and arrays."""

from typing import Any

import numpy as np

from ..core.model import Array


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
