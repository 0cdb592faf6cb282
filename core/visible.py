"""Which instances of a set are in view, how large they look, and which level each needs."""

import numpy as np

from .model import Array, ReliefSet
from .panes import WALL_TEXEL

# A level takes over when its texels look this many pixels wide, and is fully in use a quarter of an octave later.
_LARGEST_TEXEL, _BLEND = 1.55, 0.25


def clip_corners(relief: ReliefSet, clip_from_object: Array) -> Array:
    """The boxes' corners in clip space, (n, 8, 4), from matrices (n, 4, 4)."""
    return relief.grid.corners @ np.swapaxes(clip_from_object @ relief.grid.to_object, -1, -2)


def in_view(corners: Array) -> Array:
    xyz, w = corners[..., :3], corners[..., 3:]
    return ~((xyz > w).all(-2) | (xyz < -w).all(-2)).any(-1)


def screen_areas(corners: Array, viewport: tuple[int, int]) -> Array:
    """In pixels, of the rectangle around each box."""
    screen = np.clip(corners[..., :2] / np.maximum(corners[..., 3:], 1e-9), -1, 1)
    return np.ptp(screen, axis=1).prod(1) * viewport[0] * viewport[1] / 4


def fractional_levels(relief: ReliefSet, clip_from_object: Array, viewport: tuple[int, int], pinned: Array) -> Array:
    """The level whose texels look about a pixel wide at the box's nearest corner, or `pinned` where that is not -1."""
    if relief.kind == "cell":  # its texels look as they do on its walls, from its centre
        depths = np.linalg.norm(clip_from_object[:, 3, :3], axis=1) * relief.grid.size[0] / 2 / WALL_TEXEL
    else:
        depths = clip_corners(relief, clip_from_object)[..., 3].min(1)
    return levels_for(relief, clip_from_object, depths, viewport, pinned)


def levels_for(
    relief: ReliefSet, clip_from_object: Array, depths: Array, viewport: tuple[int, int], pinned: Array
) -> Array:
    """The same at given depths, which are clip space's w."""
    distance = np.maximum(depths, 1e-12)
    pixels = (np.linalg.norm(clip_from_object[:, :2, :3], axis=2) * viewport).max(1) * relief.grid.texel / 2
    octaves = np.log2(_LARGEST_TEXEL * distance / pixels)
    level = np.floor(octaves) - 1 + np.minimum(octaves % 1 / _BLEND, 1)
    return np.clip(np.where(pinned < 0, level, pinned), 0, len(relief.levels) - 1)
