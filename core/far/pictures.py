"""Pre-warp a set for one orthographic viewpoint, finely, and average that down to a small picture."""

import numpy as np
from numba import prange

from ..geometry.inverses import inverse
from ..geometry.vectors import Array
from ..relief.color import LINEAR_OF_BYTE
from ..relief.model import level_to_average
from ..relief.payload import DRAWN_COVERAGE, EMPTY, FULL_COVERAGE, NO_COVERAGE, texels_of
from ..runtime.jit import f32, inline, parallel_kernel
from ..warp.levels import WarpLevels
from ..warp.prewarp import Prewarper
from ..warp.targets import plan_targets
from .plan import far_space

# Texels of the pre-warp's target along a pixel. Two, in place of three, halve the time and add about 1% to the error.
# So a picture has three as long as its target stays small.
_LEAST_FINENESS, _FINENESS, _SMALL_TARGET = 2, 3, 336
_TAPS = 4  # along a pixel
# A picture's values, each premultiplied by the last: the payload's two halves as linear numbers, the height towards the
# viewer in radii, and how much of the pixel is covered.
LOW, HIGH, HEIGHT, ALPHA = slice(0, 3), slice(3, 6), 6, 7


@inline
def _add_tap(target: Array, x: float, y: float, to_height: Array, pixel: Array) -> None:
    column, row = int(x + f32(0.5)), int(y + f32(0.5))
    if min(x, y) < 0 or row >= target.shape[0] or column >= target.shape[1]:
        return
    texel = target[row, column]
    if texel.pseudodepth >= EMPTY:
        return
    is_opaque = texel.payload.coverage >= DRAWN_COVERAGE
    alpha = f32(1) if is_opaque else f32(texel.payload.opacity - NO_COVERAGE) / f32(FULL_COVERAGE - NO_COVERAGE)
    alpha *= f32(1 / _TAPS**2)
    for k in range(3):
        pixel[k] += alpha * LINEAR_OF_BYTE[texel.payload.low[k]]
        pixel[3 + k] += alpha * f32(texel.payload.high[k]) * f32(1 / 255)
    height = to_height[0] * f32(column) + to_height[1] * f32(row) + to_height[2] * texel.pseudodepth + to_height[3]
    pixel[HEIGHT] += alpha * height
    pixel[ALPHA] += alpha


@parallel_kernel
def _average(target: Array, to_target: Array, to_height: Array, picture: Array) -> None:
    """`to_target` (2, 3) takes a place in the picture to the target, and `to_height` (4,) a point of that to radii."""
    for row in prange(picture.shape[0]):
        for column in range(picture.shape[1]):
            for tap in range(_TAPS * _TAPS):
                # Sheared, so that no two taps share a row or a column, which resolves level and upright edges finely.
                across, up = tap % _TAPS, tap // _TAPS
                x = f32(column) + (f32(across) + (f32(up) + f32(0.5)) / f32(_TAPS)) / f32(_TAPS)
                y = f32(row) + (f32(up) + (f32(_TAPS - across) - f32(0.5)) / f32(_TAPS)) / f32(_TAPS)
                on_x = to_target[0, 0] * x + to_target[0, 1] * y + to_target[0, 2]
                on_y = to_target[1, 0] * x + to_target[1, 1] * y + to_target[1, 2]
                _add_tap(target, on_x, on_y, to_height, picture[row, column])


class Photographer:
    """Of one set, with its bounding sphere `pixels` across, in pictures that are `side` square."""

    def __init__(self, levels: WarpLevels, pixels: int, side: int, finest: int = 0) -> None:
        """Laying a level out takes as long as twenty pictures, so several photographers may share them."""
        self.relief = relief = levels.relief
        level = max(level_to_average(relief, 2 * relief.radius / pixels), finest)
        self._level, self._grid, far_from_grid = levels[level], relief.levels[level][0].grid, far_space(relief)
        self._far_from_level = far_from_grid @ np.diag([2.0**level] * 3 + [1])
        self._prewarper, self._side, self._zoom = Prewarper(), side, pixels / side

    def take(self, axes: Array, content: str) -> Array:
        """float32 (side, side, 8), bottom row first. `axes` are the view's, and `content` is the payload's."""
        side, view_from_level = self._side, np.eye(4)
        view_from_level[:3] = axes @ self._far_from_level[:3]
        clip_from_level = np.diag([self._zoom, self._zoom, -0.25, 1]) @ view_from_level
        pixel_to_clip = np.array([(2 / side, 0, -1), (0, 2 / side, -1), (0, 0, 0), (0, 0, 1)])
        picture = np.zeros((side, side, ALPHA + 1), np.float32)
        finely = max(_LEAST_FINENESS * side, min(_FINENESS * side, _SMALL_TARGET))
        for planned in plan_targets(self._grid, clip_from_level, (finely, finely)):
            target, image = self._prewarper.warp(self._level.clusters, self._level.payload(content), planned)
            to_target = target.warp[:2] @ inverse(clip_from_level) @ pixel_to_clip
            to_height = view_from_level[2] @ inverse(target.warp)
            _average(texels_of(image), to_target.astype(np.float32), to_height.astype(np.float32), picture)
        return picture
