"""A generated tree, as a game would have it: tubes for the wood, and cards whose leaves are cut out by alpha."""

from typing import Any

import bpy
import numpy as np

from relief_textures.core.geometry.vectors import Array, normalized
from relief_textures.core.geometry.views import basis, sphere_directions
from relief_textures.relief_addon.blender.meshes import fill_mesh
from relief_textures.relief_addon.blender.nodes import Builder, empty_tree

_LIMBS, _SIDES = 22, 5
_CROWN, _REACH = np.array([0, 0, 5.6]), np.array([2.9, 2.9, 2.6])  # its middle and its radii, in metres
_BARK = 0.1  # the share of the texture's width that is bark. The rest is a spray of leaves
_SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])


def tree_texture(size: int = 128) -> Array:
    """float32 sRGB and alpha, (size, size, 4), bottom row first."""
    random = np.random.default_rng(0)
    y, x = (np.mgrid[:size, :size] + 0.5) / size
    pixels = np.full((size, size, 4), (0.3, 0.45, 0.16, 0), np.float32)
    for middle_x, middle_y, turn, shade in random.uniform((0.24, 0.13, 0, 0.7), (0.87, 0.87, np.pi, 1.3), (26, 4)):
        along = (x - middle_x) * np.cos(turn) + (y - middle_y) * np.sin(turn)
        across = (y - middle_y) * np.cos(turn) - (x - middle_x) * np.sin(turn)
        pixels[np.abs(across) < 0.045 * (1 - (along / 0.11) ** 2)] = 0.3 * shade, 0.45 * shade**0.7, 0.16, 1
    pixels[x < _BARK] = 0.36, 0.27, 0.19, 1
    return pixels


def _tube(start: Array, end: Array, radii: tuple[float, float]) -> Array:
    """Quads, (_SIDES, 4, 3)."""
    turns = 2 * np.pi * (np.arange(_SIDES)[:, None] + _SQUARE[:, 0]) / _SIDES
    outward = np.dstack([np.cos(turns), np.sin(turns)]) @ basis(end - start)[:, :2].T
    return np.array([start, end])[_SQUARE[:, 1]] + outward * np.array(radii)[_SQUARE[:, 1], None]


def tree_quads(triangles: int) -> tuple[Array, Array]:
    """Their corners (n, 4, 3) and texture coordinates (n, 4, 2)."""
    random = np.random.default_rng(0)
    tips = _CROWN + sphere_directions(_LIMBS + 4)[:_LIMBS] * _REACH * random.uniform(0.6, 1, (_LIMBS, 1))
    limbs = [_tube(np.array([0, 0, 0.5 * tip[2] + 0.6]), tip, (0.09, 0.02)) for tip in tips]
    wood = np.concatenate([_tube(np.zeros(3), _CROWN, (0.33, 0.1)), *limbs])
    count = triangles // 2 - len(wood)
    middles = tips[random.integers(_LIMBS, size=count)] + random.normal(0, 0.45, (count, 3))
    planes = np.array([basis(way)[:, :2].T for way in normalized(random.normal(size=(count, 3)))])
    cards = middles[:, None] + (_SQUARE - 0.5) @ planes * 28 / np.sqrt(count)
    bark, leaves = _SQUARE * (0.6 * _BARK, 1) + (0.2 * _BARK, 0), _SQUARE * (1 - 1.2 * _BARK, 1) + (1.2 * _BARK, 0)
    return np.concatenate([wood, cards]), np.array([bark] * len(wood) + [leaves] * count)


def add_tree(triangles: int = 2000) -> Any:
    (corners, places), pixels = tree_quads(triangles), tree_texture()
    mesh: Any = bpy.data.meshes.new("Tree")
    fill_mesh(mesh, corners.reshape(-1, 3), np.arange(4 * len(corners)).reshape(-1, 4), places)
    image: Any = bpy.data.images.new("Tree", len(pixels), len(pixels), alpha=True)
    image.pixels.foreach_set(pixels.ravel())
    image.pack()
    mesh.materials.append(bpy.data.materials.new("Tree"))
    build = Builder(empty_tree(mesh.materials[0]))
    texture = build.node("TexImage", image=image)
    surface = build.node("BsdfPrincipled", texture.outputs["Color"])
    build.feed(surface.inputs["Alpha"], texture.outputs["Alpha"])
    build.node("OutputMaterial", surface.outputs[0])
    tree = bpy.data.objects.new("Tree", mesh)
    context: Any = bpy.context
    context.scene.collection.objects.link(tree)
    return tree
