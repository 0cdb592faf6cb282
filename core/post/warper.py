"""The whole 3-D warp: reconstruct two reference frames, composite them, and fill the holes."""

from typing import NamedTuple

import numpy as np
from numba import prange

from ..jit import f32, i64, parallel_kernel
from ..model import Array
from .camera import Camera
from .composite import composite_row
from .holes import fill_row
from .reconstruct import limits_of, reconstruct
from .reference import Reference

_SAME_SURFACE = 6.0  # pixels' widths of depth


class Warped(NamedTuple):
    color: Array  # float32 (h, w, 4), as a reference's
    holes: float  # the share of the picture that neither reference saw
    sampling: float  # reference pixels for each of the other pixels, counted up to 1


@parallel_kernel
def _reconstruct_both(
    nearness_a: Array, nearness_b: Array, fringe_a: Array, fringe_b: Array, warps: Array, limits: Array, targets: Array
) -> None:
    for k in prange(2):
        nearness, fringe = (nearness_b, fringe_b) if k else (nearness_a, fringe_a)
        rows = np.empty((2, 4, nearness.shape[1]), np.float32)
        reconstruct(nearness, fringe, warps[k], limits_of(limits[k]), rows, targets[k])


@parallel_kernel
def _finish(
    a: Array, b: Array, targets: Array, share: float, warps: Array, limits: Array, full: float, colors: Array
) -> tuple[int, float]:
    nearness, holes, sampled = np.empty(colors.shape[:2], np.float32), 0, 0.0
    for y in prange(len(colors)):
        sampled += composite_row(a, b, targets[:, y], share, limits_of(limits), full, colors[y], nearness[y])
    for y in prange(len(colors)):
        holes += fill_row(colors, nearness, i64(y), warps, limits_of(limits))
    return holes, sampled


class Warper:
    """Keeps its working memory from one frame to the next."""

    def __init__(self) -> None:
        self._targets = np.empty((2, 0, 0, 4), np.float32)

    def warp(self, a: Reference, b: Reference, share: float, camera: Camera, oversampling: int = 1) -> Warped:
        """`share` is b's weight, from 0 to 1. Each pixel is the mean of `oversampling` squared (4.3.5)."""
        width, height = camera.size
        fine = Camera(camera.view, camera.projection, (width * oversampling, height * oversampling))
        if self._targets.shape[1:3] != fine.size[::-1]:
            self._targets = np.empty((2, *fine.size[::-1], 4), np.float32)
        warps = np.array([each.camera.warp_to(fine) for each in (a, b)], np.float32)
        near = camera.clipping[0]
        shared = (1 / near if camera.is_perspective else -near, *camera.tolerance(_SAME_SURFACE))
        limits = np.array([(each.camera.pixel / fine.pixel, *shared) for each in (a, b)], np.float32)
        _reconstruct_both(a.nearness, b.nearness, a.fringe, b.fringe, warps, limits, self._targets)
        colors = np.empty((*fine.size[::-1], 4), np.float32)
        full = f32(1 / oversampling**2)
        holes, sampled = _finish(a.padded, b.padded, self._targets, f32(share), warps, limits[0], full, colors)
        if oversampling > 1:
            colors = colors.reshape(height, oversampling, width, oversampling, 4).sum(1).sum(2) * np.float32(full)
        pixels = fine.size[0] * fine.size[1]
        return Warped(colors, holes / pixels, sampled / max(pixels - holes, 1))
