"""The generated model behind the demo, the pictures and the benchmarks: a braided knot with an image texture."""

from typing import Any

import bpy
import numpy as np

from relief_textures.core.geometry.vectors import Array, normalized
from relief_textures.relief_addon.blender.meshes import fill_mesh
from relief_textures.relief_addon.blender.nodes import Builder, empty_tree

_STRANDS, _TWISTS, _BEADS = 5, 7, 48


def _surface(along: Array, around: Array) -> Array:
    """Both angles run from 0 to 2 pi."""

    def spine(t: Array) -> Array:
        radius = 0.62 + 0.3 * np.cos(3 * t)
        return np.stack([radius * np.cos(2 * t), 0.42 * np.sin(3 * t), radius * np.sin(2 * t)], -1)

    before, here, after = (spine(along + step) for step in (-1e-3, 0, 1e-3))
    tangent = normalized(after - before)
    side = normalized(np.cross(tangent, before + after - 2 * here))
    angle = (around + _TWISTS * along)[..., None]
    strands = np.abs(np.sin(_STRANDS * around / 2))
    radius = 0.15 + 0.045 * strands**0.7 + 0.008 * strands * np.cos(_BEADS * along)
    return here + radius[..., None] * (np.cos(angle) * side + np.sin(angle) * np.cross(tangent, side))


def _texture(size: int = 1024) -> Any:
    along, around = np.meshgrid(*[(np.arange(size) + 0.5) * 2 * np.pi / size] * 2)
    glazes = np.array(
        [(0.85, 0.33, 0.2), (0.93, 0.87, 0.74), (0.16, 0.55, 0.62), (0.95, 0.72, 0.25), (0.25, 0.34, 0.6)]
    )
    strands = np.abs(np.sin(_STRANDS * around / 2))
    color = glazes[(around * _STRANDS / 2 / np.pi).astype(int)]
    color[(np.cos(_BEADS * along) > 0.8) & (strands > 0.9)] = 0.98, 0.96, 0.9
    color *= (0.45 + 0.55 * strands**0.5 + 0.02 * np.random.default_rng(0).normal(size=along.shape))[..., None]
    image: Any = bpy.data.images.new("Glaze", size, size)
    image.pixels.foreach_set(np.dstack([color.clip(0, 1), np.ones_like(along)]).astype(np.float32).ravel())
    image.pack()
    return image


def add_knot(triangles: int = 100_000) -> Any:
    rows = round(np.sqrt(triangles / 2 / 8))
    columns = round(triangles / 2 / rows)
    i, j = np.meshgrid(np.arange(columns), np.arange(rows))
    points = _surface(i * 2 * np.pi / columns, j * 2 * np.pi / rows).reshape(-1, 3)
    corners = np.stack([i, j], -1).reshape(-1, 1, 2) + np.array([(0, 0), (0, 1), (1, 1), (1, 0)])
    mesh: Any = bpy.data.meshes.new("Knot")
    quads = corners[..., 1] % rows * columns + corners[..., 0] % columns
    fill_mesh(mesh, points, quads, corners / (columns, rows))
    mesh.materials.append(bpy.data.materials.new("Glaze"))
    build = Builder(empty_tree(mesh.materials[0]))
    glaze = build.node("TexImage", image=_texture()).outputs[0]
    build.node("OutputMaterial", build.node("BsdfPrincipled", glaze).outputs[0])
    knot = bpy.data.objects.new("Knot", mesh)
    context: Any = bpy.context
    context.scene.collection.objects.link(knot)
    return knot
