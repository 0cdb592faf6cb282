"""The whole 3-D warp: reconstruct two reference frames, composite them, and fill the holes."""

from typing import NamedTuple

import numpy as np
from numba import prange

from ..geometry.vectors import Array
from ..runtime.jit import f32, i64, parallel_kernel
from .camera import Camera
from .composite import composite_row
from .holes import fill_row
from .reconstruct import limits_of, reconstruct
from .reference_frame import ReferenceFrame

_SAME_SURFACE = 6.0  # pixels' widths of depth


class Warped(NamedTuple):
    color: Array  # float32 (h, w, 4), as a reference's
    holes: float  # the share of the picture that neither reference saw
    sampling: float  # reference pixels for each of the other pixels, counted up to 1


@parallel_kernel
def _reconstruct_both(
    disparity_a: Array,
    disparity_b: Array,
    fringe_a: Array,
    fringe_b: Array,
    warps: Array,
    limits: Array,
    targets: Array,
) -> None:
    for k in prange(2):
        disparity, fringe = (disparity_b, fringe_b) if k else (disparity_a, fringe_a)
        rows = np.empty((2, 4, disparity.shape[1]), np.float32)
        reconstruct(disparity, fringe, warps[k], limits_of(limits[k]), rows, targets[k])


@parallel_kernel
def _composite_and_fill(
    a: Array, b: Array, targets: Array, share: float, warps: Array, limits: Array, full: float, colors: Array
) -> tuple[int, float]:
    disparity = np.empty(colors.shape[:2], np.float32)
    holes = 0
    sampled = 0.0
    for y in prange(len(colors)):
        sampled += composite_row(a, b, targets[:, y], share, limits_of(limits), full, colors[y], disparity[y])
    for y in prange(len(colors)):
        holes += fill_row(colors, disparity, i64(y), warps, limits_of(limits))
    return holes, sampled


class Warper:
    """Keeps its working memory from one frame to the next."""

    def __init__(self) -> None:
        self._targets = np.empty((2, 0, 0, 4), np.float32)

    def warp(self, a: ReferenceFrame, b: ReferenceFrame, share: float, camera: Camera, oversampling: int = 1) -> Warped:
        """`share` is b's weight, from 0 to 1. Each pixel is the mean of `oversampling` squared (4.3.5)."""
        width, height = camera.size
        fine = Camera(camera.view, camera.projection, (width * oversampling, height * oversampling))
        if self._targets.shape[1:3] != fine.size[::-1]:
            self._targets = np.empty((2, *fine.size[::-1], 4), np.float32)
        warps = np.array([each.camera.warp_to(fine) for each in (a, b)], np.float32)
        near = camera.clipping[0]
        shared = (1 / near if camera.is_perspective else -near, *camera.tolerance(_SAME_SURFACE))
        limits = np.array([(each.camera.pixel / fine.pixel, *shared) for each in (a, b)], np.float32)
        _reconstruct_both(a.disparity, b.disparity, a.fringe, b.fringe, warps, limits, self._targets)
        colors = np.empty((*fine.size[::-1], 4), np.float32)
        full = f32(1 / oversampling**2)
        holes, sampled = _composite_and_fill(
            a.padded, b.padded, self._targets, f32(share), warps, limits[0], full, colors
        )
        if oversampling > 1:
            colors = colors.reshape(height, oversampling, width, oversampling, 4).sum(1).sum(2) * np.float32(full)
        pixels = fine.size[0] * fine.size[1]
        return Warped(colors, holes / pixels, sampled / max(pixels - holes, 1))
