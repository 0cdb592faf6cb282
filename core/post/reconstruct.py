"""Warp one reference frame: a mesh within each surface, and splats along its edges (4.3.1, 4.3.2).

Only where each pixel comes from is drawn. Colours are fetched afterwards, once for each pixel that shows.
"""

from typing import NamedTuple

import numpy as np

from ..geometry.vectors import Array
from ..runtime.jit import f32, inline, routine

# A candidate pixel: its disparity, its place in the reference, and the area there that it stands for, which is negative
# at the edge of a surface.
DISPARITY, U, V, DENSITY = range(4)
NOTHING = f32(-1e30)  # the disparity where there is none
# Neighbours that land farther apart than this many times what is expected lie on different surfaces.
_SEGMENTATION = f32(2.3)
_LARGEST = f32(16)  # pixels. A sample that is magnified further is of no use
_SLACK = f32(1e-3)  # of a triangle, by which it overlaps its neighbours


class Sample(NamedTuple):
    x: float
    y: float
    disparity: float
    size: float  # of a reference pixel that faced its camera; 0 if the sample is clipped


class Limits(NamedTuple):
    magnification: float  # a sample's size, times its homogeneous coordinate
    nearest: float  # the disparity of the near plane
    relative: float  # as `Camera.tolerance`, within which two candidates are one surface
    absolute: float


@inline
def limits_of(values: Array) -> Limits:
    return Limits(values[0], values[1], values[2], values[3])


@inline
def _warp_row(warp: Array, disparity: Array, v: int, limits: Limits, row: Array) -> None:
    x0 = warp[0, 1] * f32(v) + warp[0, 3]
    y0 = warp[1, 1] * f32(v) + warp[1, 3]
    n0 = warp[2, 1] * f32(v) + warp[2, 3]
    w0 = warp[3, 1] * f32(v) + warp[3, 3]
    for u in range(len(disparity)):
        n = disparity[u]
        scale = f32(1) / max(warp[3, 0] * f32(u) + warp[3, 2] * n + w0, f32(1e-9))
        near = (warp[2, 0] * f32(u) + warp[2, 2] * n + n0) * scale
        size = limits.magnification * scale
        row[0, u] = (warp[0, 0] * f32(u) + warp[0, 2] * n + x0) * scale
        row[1, u] = (warp[1, 0] * f32(u) + warp[1, 2] * n + y0) * scale
        row[2, u] = near
        row[3, u] = size if (size < _LARGEST) & (near < limits.nearest) else f32(0)


@inline
def _sample(row: Array, u: int) -> Sample:
    return Sample(row[0, np.uintp(u)], row[1, np.uintp(u)], row[2, np.uintp(u)], row[3, np.uintp(u)])


@inline
def _pixels(low: float, high: float, count: int) -> tuple[int, int]:
    """Those whose centres lie between two places, clipped to the picture (5.6)."""
    return int(np.ceil(min(max(low, f32(0)), f32(count)))), int(np.ceil(min(max(high, f32(0)), f32(count))))


@inline
def _offer(target: Array, x: int, y: int, disparity: float, u: float, v: float, density: float) -> None:
    pixel = target[np.uintp(y), np.uintp(x)]
    if disparity > pixel[DISPARITY]:
        pixel[DISPARITY], pixel[U], pixel[V], pixel[DENSITY] = disparity, u, v, density


@inline
def _splat(s: Sample, u: int, v: int, limits: Limits, target: Array) -> None:
    """Half a sample all round, which a mesh alone would shave off. Just behind that mesh, where they overlap."""
    if s.size > 0:
        reach = s.size * f32(0.55)
        behind = s.disparity - (limits.relative * s.disparity + limits.absolute) / 2
        for y in range(*_pixels(s.y - reach, s.y + reach, target.shape[0])):
            for x in range(*_pixels(s.x - reach, s.x + reach, target.shape[1])):
                along, up = (f32(x) - s.x) / s.size, (f32(y) - s.y) / s.size
                _offer(target, x, y, behind, f32(u) + along, f32(v) + up, f32(-1) / (s.size * s.size))


@inline
def _within(a: Sample, b: Sample, c: Sample, x: int, y: int) -> tuple[float, float, float]:
    """A pixel's shares of the edges from a to b and from a to c, and one over the area that they span."""
    bx = b.x - a.x
    by = b.y - a.y
    cx = c.x - a.x
    cy = c.y - a.y
    px = f32(x) - a.x
    py = f32(y) - a.y
    density = f32(1) / max(bx * cy - by * cx, f32(1e-9))
    return (px * cy - py * cx) * density, (bx * py - by * px) * density, density


@inline
def _draw_quad(a: Sample, b: Sample, c: Sample, d: Sample, u: int, v: int, sign: float, target: Array) -> None:
    """`a` is the sample at (u, v), `b` is beside it, `c` above it, and `d` opposite."""
    left, right = _pixels(min(a.x, b.x, c.x, d.x) - _SLACK, max(a.x, b.x, c.x, d.x), target.shape[1])
    for y in range(*_pixels(min(a.y, b.y, c.y, d.y) - _SLACK, max(a.y, b.y, c.y, d.y), target.shape[0])):
        for x in range(left, right):
            is_far = (c.x - b.x) * (f32(y) - b.y) < (c.y - b.y) * (f32(x) - b.x)
            p, q, r = (d, c, b) if is_far else (a, b, c)
            s, t, density = _within(p, q, r, x, y)
            if (min(s, t) >= -_SLACK) & (s + t <= f32(1) + _SLACK):
                disparity = p.disparity + s * (q.disparity - p.disparity) + t * (r.disparity - p.disparity)
                s, t = (f32(1) - s, f32(1) - t) if is_far else (s, t)
                _offer(target, x, y, disparity, f32(u) + s, f32(v) + t, sign * density)


@inline
def _apart(a: Sample, b: Sample) -> float:
    return max(abs(a.x - b.x), abs(a.y - b.y))


@routine
def reconstruct(disparity: Array, fringe: Array, warp: Array, limits: Limits, rows: Array, target: Array) -> None:
    """Into candidates (height, width, 4). `warp` is float32, and `rows` is scratch (2, 4, the reference's width)."""
    target[..., DISPARITY] = NOTHING
    height, width = disparity.shape
    _warp_row(warp, disparity[0], 0, limits, rows[0])
    for v in range(height - 1):
        low, high = rows[v & 1], rows[~v & 1]
        _warp_row(warp, disparity[v + 1], v + 1, limits, high)
        for u in range(width - 1):
            a, b, c, d = _sample(low, u), _sample(low, u + 1), _sample(high, u), _sample(high, u + 1)
            longest = max(_apart(a, b), _apart(a, c), _apart(d, b), _apart(d, c))
            joined = longest < _SEGMENTATION * min(a.size, b.size, c.size, d.size)
            if joined:
                is_edge = fringe[v, u] | fringe[v, u + 1] | fringe[v + 1, u] | fringe[v + 1, u + 1]
                _draw_quad(a, b, c, d, u, v, f32(-1 if is_edge else 1), target)
            if not joined or u == 0 or v == 0 or u == width - 2 or v == height - 2:
                for k, corner in enumerate((a, b, c, d)):
                    _splat(corner, u + (k & 1), v + (k >> 1), limits, target)
