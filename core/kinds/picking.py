"""Which instances of a set show within a rectangle of the screen, told by their texels."""

from functools import cache, partial

import numpy as np

from ..geometry.vectors import Array
from ..relief.model import ReliefSet, level_near
from ..relief.on_screen import centre_depths, clip_corners, in_view
from .table import kind_of

_COARSER = 2  # levels above the one that is drawn, so that texels lie about four pixels apart
_FINEST = 256  # texels of resolution
_REACH = 0.75  # of the way from a texel to the next


def depths_within(
    relief: ReliefSet, view_from_object: Array, projection: Array, viewport: tuple[int, int], corners: Array
) -> Array:
    """For each instance, how far ahead of the eye its nearest texel in the rectangle lies, or infinity.

    `corners` are two opposite ones, (2, 2) in pixels.
    """
    kind, (low, high) = kind_of(relief), 2 * np.sort(corners, axis=0) / viewport - 1
    half = np.maximum((high - low) / 2, 1 / np.array(viewport))
    narrowed = projection.copy()  # so that the rectangle is all that is in view
    narrowed[:2] = (projection[:2] - np.outer((low + high) / 2, projection[3])) / half[:, None]
    boxes = clip_corners(relief, narrowed @ view_from_object)
    is_wholly_in = (np.abs(boxes[..., :3]) <= boxes[..., 3:]).all((1, 2))
    depths = np.where(is_wholly_in, centre_depths(relief, view_from_object), np.inf)
    unsure = np.flatnonzero((in_view(boxes) | kind.has_panes) & ~is_wholly_in)
    drawn = kind.levels_on_screen(relief, projection @ view_from_object[unsure], viewport, np.full(len(unsure), -1))
    levels = np.clip(drawn.astype(int) + _COARSER, level_near(relief, _FINEST), len(relief.levels) - 1)
    texels_of = cache(partial(kind.texels_in_space, relief))
    for number, level in zip(unsure, levels.tolist(), strict=True):
        points, spacing = texels_of(level)
        matrix = narrowed @ view_from_object[number]
        clip = points @ matrix[:, :3].T + matrix[:, 3]
        reach = np.outer(_REACH * spacing, np.linalg.norm(matrix[:2, :3], axis=1))
        shows = (np.abs(clip[:, :2]) <= clip[:, 3:] + reach).all(1) & (clip[:, 2] >= -clip[:, 3])
        ahead = -view_from_object[number, 2]
        depths[number] = (points[shows] @ ahead[:3] + ahead[3]).min(initial=np.inf)
    return depths
