"""How far one rendering is from another. docs/quality.md defines the measures."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import prange

from ..geometry.vectors import Array, normalized
from ..relief.color import to_bytes, to_srgb
from ..runtime.jit import i64, parallel_kernel

MATCH_TOLERANCE = 0.01  # of the box's diagonal
# An error map's sRGB colours, and the colour error in 8-bit levels from which it is wholly hot.
COLD, HOT, UNMATCHED, HOTTEST = (0.1, 0.2, 0.55), (1.0, 0.9, 0.1), (1.0, 0.1, 0.1), 32
_ERROR_PERCENTILE = 95
_SEARCH_RADIUS = 6  # pixels


class Arrays(NamedTuple):
    """A rendering, top row first."""

    color: Array  # (h, w, 4): linear base colour, straight alpha
    distance: Array  # (h, w): from the eye, inf where empty
    normal: Array  # (h, w, 3): world space


@dataclass(frozen=True)
class Score:
    iou: float
    match: float
    color: float  # 8-bit sRGB levels
    normal: float  # degrees


def _compare(truth: Arrays, test: Arrays, diagonal: float) -> tuple[Array, Array, Array, Array]:
    """Masks of the pixels that either covers, that both cover and that match; and the colour error of the last."""
    a, b = np.isfinite(truth.distance), np.isfinite(test.distance)
    gap = np.abs(np.where(a, truth.distance, 0) - np.where(b, test.distance, 0))
    matched = a & b & (gap < MATCH_TOLERANCE * diagonal)
    color = np.abs(to_srgb(truth.color[matched, :3]) - to_srgb(test.color[matched, :3])).mean(-1) * 255
    return a | b, a & b, matched, color


def score(pairs: Iterable[tuple[Arrays, Arrays]], diagonal: float) -> Score:
    """Pooled over pairs of the true rendering and the tested one."""
    sums = np.zeros(5)
    for truth, test in pairs:
        either, both, matched, color = _compare(truth, test, diagonal)
        cosine = (normalized(truth.normal[matched]) * normalized(test.normal[matched])).sum(-1)
        angle = np.degrees(np.arccos(np.clip(cosine, -1, 1)))
        sums += either.sum(), both.sum(), matched.sum(), color.sum(), angle.sum()
    return Score(*(sums[1:3] / max(sums[0], 1)).tolist(), *(sums[3:] / max(sums[2], 1)).tolist())


def error_picture(truth: Arrays, test: Arrays, diagonal: float) -> Array:
    """RGBA bytes: blue to yellow as the colour error grows, and red where the shapes disagree."""
    either, _, matched, color = _compare(truth, test, diagonal)
    heat, rgb = np.clip(color / HOTTEST, 0, 1)[:, None], np.full((*matched.shape, 3), UNMATCHED)
    rgb[matched] = (1 - heat) * COLD + heat * HOT
    return to_bytes(np.dstack([rgb, either]))


def color_picture(arrays: Arrays) -> Array:
    """RGBA bytes: the base colour, shaded a little by the normal so that the shape reads."""
    light = 0.55 + 0.45 * (normalized(arrays.normal) @ normalized(np.array([0.4, -0.5, 0.75])))
    return to_bytes(np.dstack([to_srgb(arrays.color[..., :3] * light[..., None]), np.isfinite(arrays.distance)]))


@parallel_kernel
def _nearest_gaps(a: Array, b: Array, directions: Array, limit: float) -> Array:
    """From each point that distances `a` show, how far it is to the nearest that `b` shows close by on screen."""
    height, width = a.shape
    gaps = np.zeros(a.shape)
    for turn in prange(height):
        y = i64(turn)
        for x in range(width):
            if a[y, x] < limit:
                least = limit**2
                for j in range(max(y - _SEARCH_RADIUS, 0), min(y + _SEARCH_RADIUS + 1, height)):
                    for i in range(max(x - _SEARCH_RADIUS, 0), min(x + _SEARCH_RADIUS + 1, width)):
                        if b[j, i] < limit:
                            squared = 0.0
                            for k in range(3):
                                squared += (a[y, x] * directions[y, x, k] - b[j, i] * directions[j, i, k]) ** 2
                            least = min(least, squared)
                gaps[y, x] = np.sqrt(least)
    return gaps


def shape_error(rays: list[Array], truths: list[Arrays], tests: list[Arrays], diagonal: float) -> float:
    """The distance within which nearly all that one rendering shows has a counterpart in the other, both ways.

    `rays` has the directions of each view's pixels.
    """
    gaps, limit = [np.zeros(1)], 1e3 * diagonal
    for directions, truth, test in zip(rays, truths, tests, strict=True):
        a, b = (np.ascontiguousarray(arrays.distance, np.float64) for arrays in (truth, test))
        gaps += [_nearest_gaps(own, other, directions, limit)[own < limit] for own, other in ((a, b), (b, a))]
    return min(float(np.percentile(np.concatenate(gaps), _ERROR_PERCENTILE)), diagonal)
