"""Orthographic capture along one axis: every sheet of surface in every texel, with its exact area.

Triangles are clipped to texels rather than sampled at their centres, so nothing is too thin to be found, and one pass
gives all depth layers of both faces on the axis.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numba import prange

from ..geometry.vectors import ROTATED_GRID, Array
from ..relief.model import Face
from ..runtime.jit import f64, i64, inline, kernel, parallel_kernel, routine
from ..settings import MAX_SAMPLES
from .surfels import FULL, SURFEL, Surfel, merge, sort_surfels

# A point on a triangle, as its weights on the second and third corners in 65535ths.
SAMPLE = np.dtype([("triangle", "i4"), ("b", "u2"), ("c", "u2")])

MAX_SLOPE = 5.0  # 79 degrees. Another face always sees such a triangle better
_TIE_BREAK = (1.0, 1.0013, 1.0029)
_SMALLEST_AREA = 1e-9
_TEXELS_PER_BAND = 1 << 16  # bounds the memory that unmerged pieces take
# A texel's first sample may be its only one, so it is drawn this close to the centre. It takes another corner of the
# grid in each texel, so that a pattern too fine for the texels shows as contrast between them.
_FIRST_SAMPLE_REACH = 0.35


class _Edges(NamedTuple):
    """A triangle as a face sees it: one corner, and the edges to the other two."""

    u: float
    v: float
    depth: float
    bu: float
    bv: float
    b_depth: float
    cu: float
    cv: float
    c_depth: float


class _Rows(NamedTuple):
    axes: tuple[int, int, int]  # u, v, depth
    width: int
    first_row: int
    end_row: int


@inline
def _edges(corners: Array, axes: tuple[int, int, int]) -> _Edges:
    u, v, d = f64(corners[0, axes[0]]), f64(corners[0, axes[1]]), f64(corners[0, axes[2]])
    bu, bv, bd = corners[1, axes[0]] - u, corners[1, axes[1]] - v, corners[1, axes[2]] - d
    return _Edges(u, v, d, bu, bv, bd, corners[2, axes[0]] - u, corners[2, axes[1]] - v, corners[2, axes[2]] - d)


@inline
def _twice_area(t: _Edges) -> float:
    return t.bu * t.cv - t.cu * t.bv


@inline
def _slopes(t: _Edges) -> tuple[float, float]:
    area = _twice_area(t)
    return (t.b_depth * t.cv - t.c_depth * t.bv) / area, (t.c_depth * t.bu - t.b_depth * t.cu) / area


@inline
def _weights(t: _Edges, u: float, v: float) -> tuple[float, float]:
    area = _twice_area(t)
    return ((u - t.u) * t.cv - (v - t.v) * t.cu) / area, ((v - t.v) * t.bu - (u - t.u) * t.bv) / area


@inline
def _rows(t: _Edges, band: _Rows) -> tuple[int, int]:
    """The rows of the band that a triangle touches: none if it is degenerate or too steep."""
    if abs(_twice_area(t)) < _SMALLEST_AREA:
        return 0, 0
    slope_u, slope_v = _slopes(t)
    if max(abs(slope_u), abs(slope_v)) > MAX_SLOPE:
        return 0, 0
    low, high = t.v + min(0.0, t.bv, t.cv), t.v + max(0.0, t.bv, t.cv)
    return max(int(np.floor(low)), band.first_row), min(int(np.ceil(high)), band.end_row)


@inline
def _edge_in_row(t: _Edges, edge: int, row: int) -> tuple[float, float, float, float]:
    """An edge cut to a row, as u0, v0, u1, v1 with v measured from the row. v0 == v1 if it is flat or misses."""
    u0, v0 = ((0.0, 0.0), (t.bu, t.bv), (t.cu, t.cv))[edge]
    u1, v1 = ((t.bu, t.bv), (t.cu, t.cv), (0.0, 0.0))[edge]
    u0 += t.u
    v0 = v0 + t.v - row
    u1 += t.u
    v1 = v1 + t.v - row
    start, end = min(max(v0, 0.0), 1.0), min(max(v1, 0.0), 1.0)
    if start == end:
        return u0, start, u0, start
    run = (u1 - u0) / (v1 - v0)
    return u0 + (start - v0) * run, start, u0 + (end - v0) * run, end


@inline
def _columns(t: _Edges, row: int, width: int) -> tuple[int, int]:
    low = float(width)
    high = 0.0
    for edge in range(3):
        u0, v0, u1, v1 = _edge_in_row(t, edge, row)
        if v0 != v1:
            low, high = min(low, u0, u1), max(high, u0, u1)
    return max(int(np.floor(low)), 0), min(int(np.ceil(high)), width)


@inline
def _moments(u0: float, v0: float, u1: float, v1: float) -> tuple[float, float, float]:
    """Area and first moments of the part of the unit square left of an edge, signed by the edge's direction.

    Summed over a polygon's edges these are the polygon's own, clipped to the square (Green's theorem).
    """
    rise = v1 - v0
    if rise == 0 or max(u0, u1) <= 0:
        return 0.0, 0.0, 0.0
    if min(u0, u1) >= 1:
        return rise, rise / 2, rise * (v0 + v1) / 2
    if u0 > u1:
        u0, v0, u1, v1 = u1, v1, u0, v0
    enter, leave = max(u0, 0.0), min(u1, 1.0)
    v_enter = v0 if u0 >= 0 else v0 + (v1 - v0) * (enter - u0) / (u1 - u0)
    v_leave = v1 if u1 <= 1 else v0 + (v1 - v0) * (leave - u0) / (u1 - u0)
    inside, beyond = np.copysign(v_leave - v_enter, rise), np.copysign(v1 - v_leave, rise)
    area = inside * (enter + leave) / 2 + beyond
    moment_u = inside * (enter * enter + enter * leave + leave * leave) / 6 + beyond / 2
    moment_v = inside * (enter * (2 * v_enter + v_leave) + leave * (v_enter + 2 * v_leave)) / 6
    return area, moment_u, moment_v + beyond * (v_leave + v1) / 2


@inline
def _is_seen_best(slope_u: float, slope_v: float, axes: tuple[int, int, int]) -> bool:
    """Whether this axis sees a plane more squarely than the other two. A tie goes to the later axis."""
    return max(abs(slope_u) * _TIE_BREAK[axes[0]], abs(slope_v) * _TIE_BREAK[axes[1]]) < _TIE_BREAK[axes[2]]


@routine
def _cut_triangle(t: _Edges, index: int, band: _Rows, pieces: Array, slot: int) -> None:
    slope_u, slope_v = _slopes(t)
    own_share = np.sqrt(1 + slope_u**2 + slope_v**2) if _is_seen_best(slope_u, slope_v, band.axes) else 0.0
    winding = 1 if _twice_area(t) > 0 else -1
    for row in range(*_rows(t, band)):
        edges = _edge_in_row(t, 0, row), _edge_in_row(t, 1, row), _edge_in_row(t, 2, row)
        for column in range(*_columns(t, row, band.width)):
            area = moment_u = moment_v = 0.0
            for u0, v0, u1, v1 in edges:
                more = _moments(u0 - column, v0, u1 - column, v1)
                area, moment_u, moment_v = area + more[0], moment_u + more[1], moment_v + more[2]
            piece = pieces[slot]
            slot += 1
            piece.area = area * winding if area * winding > _SMALLEST_AREA else 0
            if piece.area > 0:
                u, v = column + moment_u / area, row + moment_v / area
                piece.dexel = row * band.width + column
                piece.u = u
                piece.v = v
                piece.depth = t.depth + slope_u * (u - t.u) + slope_v * (v - t.v)
                piece.slope_u, piece.slope_v = slope_u, slope_v
                piece.winding = winding
                piece.source = index
                piece.own_area = piece.area * own_share
                piece.porous = piece.soft = piece.views = 0


@kernel
def _count_pieces(triangles: Array, band: _Rows) -> Array:
    start = np.zeros(len(triangles) + 1, np.int64)
    for index in range(len(triangles)):
        t = _edges(triangles[index], band.axes)
        count = 0
        for row in range(*_rows(t, band)):
            first, end = _columns(t, row, band.width)
            count += max(end - first, 0)
        start[index + 1] = start[index] + count
    return start


@parallel_kernel
def _cut(triangles: Array, axes: Array, bounds: Array, start: Array, pieces: Array) -> None:
    for index in prange(len(triangles)):
        if start[index + 1] > start[index]:
            band = _Rows((axes[0], axes[1], axes[2]), bounds[0], bounds[1], bounds[2])
            _cut_triangle(_edges(triangles[index], band.axes), i64(index), band, pieces, start[index])


@inline
def _set_sample(sample: np.record, triangle: int, b: float, c: float) -> None:
    # Drawn a little towards the middle, so that a ray aimed there cannot slip past the triangle's edge.
    b, c = max(b, 0.0), max(c, 0.0)
    scale = 0.9994 / max(b + c, 1.0)
    sample.triangle = triangle
    sample.b = (0.0002 + b * scale) * 65535
    sample.c = (0.0002 + c * scale) * 65535


@inline
def _sample_piece(t: _Edges, piece: Surfel, start: float, samples: Array) -> None:
    """Take the grid points that lie on the piece. It also offers its centroid for those that miss the whole sheet.

    `start` is the share of the sheet's area that comes before the piece. A negative triangle marks an offer.
    """
    i, j = int(piece.u), int(piece.v)
    for k in range(MAX_SAMPLES):
        u, v = ROTATED_GRID[(k + i + 2 * j) % MAX_SAMPLES]
        reach = 1.0 if k else _FIRST_SAMPLE_REACH
        b, c = _weights(t, i + 0.5 + (u - 0.5) * reach, j + 0.5 + (v - 0.5) * reach)
        if min(b, c, 1 - b - c) >= 0:
            _set_sample(samples[k], piece.source, b, c)
        elif samples[k].triangle < 0 and start * MAX_SAMPLES <= k + 0.5:
            b, c = _weights(t, f64(piece.u), f64(piece.v))
            _set_sample(samples[k], ~piece.source, b, c)


@parallel_kernel
def _place_samples(triangles: Array, axes: Array, pieces: Array, start: Array, owner: Array, samples: Array) -> None:
    total, passed = np.zeros(len(samples), np.float32), np.zeros(len(samples), np.float32)
    for dexel in prange(len(start) - 1):
        for index in range(start[dexel], start[dexel + 1]):
            total[owner[index]] += pieces[index].area
        for index in range(start[dexel], start[dexel + 1]):
            piece, sheet = pieces[index], owner[index]
            t = _edges(triangles[piece.source], (axes[0], axes[1], axes[2]))
            _sample_piece(t, piece, passed[sheet] / total[sheet], samples[sheet])
            passed[sheet] += piece.area


def rasterize(triangles: Array, face: Face, size: tuple[int, int]) -> Iterator[tuple[Array, Array, Array]]:
    """Band by band: the sorted surfels along a face's axis, their samples (n, MAX_SAMPLES), and which are *layered*,
    as a decal is on its wall.

    `triangles` is float32 (n, 3, 3) in grid space. Depth is the grid coordinate, whichever way the face looks.
    """
    width, height = size
    rows = max(_TEXELS_PER_BAND // width, 1)
    axes = np.array((face.u_axis, face.v_axis, face.axis), np.int64)
    for first_row in range(0, height, rows):
        band = _Rows((face.u_axis, face.v_axis, face.axis), width, first_row, min(first_row + rows, height))
        start = _count_pieces(triangles, band)
        pieces = np.empty(start[-1], SURFEL)
        _cut(triangles, axes, np.array(band[1:], np.int64), start, pieces)
        pieces, start = sort_surfels(pieces, first_row * width, (band.end_row - first_row) * width)
        sheets, owner = merge(pieces, start)
        samples = np.full((len(sheets), MAX_SAMPLES), -1, np.int64).view(SAMPLE)
        _place_samples(triangles, axes, pieces, start, owner, samples)
        np.maximum(samples["triangle"], ~samples["triangle"], out=samples["triangle"])
        yield sheets, samples, np.bincount(owner, pieces["area"], len(sheets)) > FULL


@inline
def _aim(triangles: Array, sample: np.record, face: int, ray: Array) -> None:
    t = _edges(triangles[sample.triangle], (0, 1, 2))
    b, c = sample.b / 65535, sample.c / 65535
    point = t.u + b * t.bu + c * t.cu, t.v + b * t.bv + c * t.cv, t.depth + b * t.b_depth + c * t.c_depth
    normal = t.bv * t.c_depth - t.b_depth * t.cv, t.b_depth * t.cu - t.bu * t.c_depth, _twice_area(t)
    outward = -normal[face >> 1] if face & 1 else normal[face >> 1]
    scale = np.copysign(1 / np.sqrt(normal[0] ** 2 + normal[1] ** 2 + normal[2] ** 2), outward)
    for k in range(3):
        ray[0, k] = point[k]
        ray[1, k] = normal[k] * scale


@parallel_kernel
def _aim_all(triangles: Array, samples: Array, faces: Array, rays: Array) -> None:
    for texel in prange(len(samples)):
        for k in range(samples.shape[1]):
            _aim(triangles, samples[texel, k], faces[texel], rays[texel, k])


def sample_rays(triangles: Array, samples: Array, faces: Array) -> Array:
    """For samples (n, k), the point and its normal on the side that each row's face sees: float32 (n * k, 2, 3)."""
    rays = np.empty((*samples.shape, 2, 3), np.float32)
    _aim_all(triangles, np.ascontiguousarray(samples), faces, rays)
    return rays.reshape(-1, 2, 3)
