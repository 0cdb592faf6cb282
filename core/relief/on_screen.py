"""Which instances of a set are in view, how large they look, and which level each needs."""

import numpy as np

from ..geometry.vectors import Array
from .model import ReliefSet

# A level takes over when its texels look this many pixels wide, and is fully in use a quarter of an octave later.
LARGEST_TEXEL, LEVEL_BLEND = 1.55, 0.25
HANDOVER = 1.3  # the near levels have taken over from the far ones at this many times the size of the handover


def clip_corners(relief: ReliefSet, clip_from_object: Array) -> Array:
    """The boxes' corners in clip space, (n, 8, 4), from matrices (n, 4, 4)."""
    return relief.grid.object_corners @ clip_from_object.swapaxes(-1, -2)


def in_view(corners: Array) -> Array:
    xyz, w = corners[..., :3], corners[..., 3:]
    return ~((xyz > w).all(-2) | (xyz < -w).all(-2)).any(-1)


def screen_areas(corners: Array, viewport: tuple[int, int]) -> Array:
    """In pixels, of the rectangle around each box."""
    screen = np.clip(corners[..., :2] / np.maximum(corners[..., 3:], 1e-9), -1, 1)
    return np.ptp(screen, axis=1).prod(1) * viewport[0] * viewport[1] / 4


def levels_for(
    relief: ReliefSet, clip_from_object: Array, depths: Array, viewport: tuple[int, int], pinned: Array
) -> Array:
    """The fractional level whose texels look about a pixel wide at clip space's w `depths`, or `pinned` if not -1."""
    distance = np.maximum(depths, 1e-12)
    pixels = (np.linalg.norm(clip_from_object[:, :2, :3], axis=2) * viewport).max(1) * relief.grid.texel / 2
    octaves = np.log2(LARGEST_TEXEL * distance / pixels)
    level = np.floor(octaves) - 1 + np.minimum(octaves % 1 / LEVEL_BLEND, 1)
    return np.clip(np.where(pinned < 0, level, pinned), 0, len(relief.levels) - 1)


def centre_depths(relief: ReliefSet, view_from_object: Array) -> Array:
    """How far ahead of the eye each box's centre lies."""
    return -view_from_object[:, 2] @ relief.grid.centre


def pixels_across(relief: ReliefSet, clip_from_object: Array, viewport: tuple[int, int]) -> Array:
    """Of each instance's bounding sphere."""
    depths = clip_from_object[:, 3] @ relief.grid.centre
    pixels = (np.linalg.norm(clip_from_object[:, :2, :3], axis=2) * viewport).max(1)
    return pixels * relief.radius * relief.grid.texel / np.maximum(depths, 1e-12)


def far_shares(across: Array, handover: float) -> Array:
    """How much of each instance the far levels draw, by its pixels across."""
    way = np.clip((HANDOVER - across / handover) / (HANDOVER - 1), 0, 1)
    return way * way * (3 - 2 * way)
