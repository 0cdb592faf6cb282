"""Warp one patch by pipelined 1-D resampling (Oliveira 2000, 4.2).

Each source row is resampled at whole steps of the *scan* axis into a line. The gap between two lines is then filled
along the *fill* axis, at once. This is free of both errors of the plain two-pass warp (4.1.1): no intermediate image
exists in which one texel could hide another, and lines carry final coordinates, not displacements, so that straight
edges stay straight. A depth test settles what no order can: which of several faces and layers is in front.
"""

from typing import NamedTuple

import numpy as np

from ..jit import inline, routine
from ..model import Array
from .payload import DRAWN_COVERAGE

f32, u64 = np.float32, np.uint64

EMPTY = f32(1e30)  # the key of a target texel that nothing covers
NEAREST = f32(1e-4)  # the least t that is drawn; t is 0 at the eye and 1 on the target plane
_EVEN_BYTES, _HALF = u64(0x00FF00FF00FF00FF), u64(0x0080008000800080)

SAMPLE = np.dtype([("fill", "f4"), ("key", "f4"), ("payload", "u8")])


class Vertex(NamedTuple):
    scan: float
    fill: float
    key: float
    payload: int


class Canvas(NamedTuple):
    """The part of a target that one thread draws, addressed along the scan and fill axes."""

    keys: Array  # float32, flat
    payloads: Array  # uint64, flat
    scan_stride: int
    fill_stride: int
    scan_range: tuple[float, float]
    fill_range: tuple[float, float]


class Scratch(NamedTuple):
    """One thread's memory for two source rows."""

    rows: Array  # float32 (2, 4, vertices): scan, fill, key and t of each warped vertex
    lines: Array  # SAMPLE (2, steps)


@inline
def _mix(a: int, b: int, fraction: float) -> int:
    """Interpolate eight bytes, four at a time."""
    weight = u64(np.int32(fraction * f32(256)))
    even_a, odd_a = a & _EVEN_BYTES, a >> u64(8) & _EVEN_BYTES
    even = (even_a << u64(8)) + ((b & _EVEN_BYTES) - even_a) * weight + _HALF
    odd = (odd_a << u64(8)) + ((b >> u64(8) & _EVEN_BYTES) - odd_a) * weight + _HALF
    return even >> u64(8) & _EVEN_BYTES | odd & ~_EVEN_BYTES


@inline
def _steps(start: float, end: float, limits: tuple[float, float]) -> range:
    """The whole numbers in [start, end) and within limits: the 1-D clipping of 6.3."""
    first, stop = np.ceil(min(max(start, limits[0]), limits[1])), np.ceil(min(max(end, limits[0]), limits[1]))
    return range(np.int32(first), np.int32(stop))


@inline
def _resample_edge(a: Vertex, b: Vertex, canvas: Canvas, line: Array) -> None:
    """The first pass, between two vertices with a.scan < b.scan."""
    for step in _steps(a.scan, b.scan, canvas.scan_range):
        fraction = (f32(step) - a.scan) / (b.scan - a.scan)
        sample = line[u64(step)]
        sample.fill, sample.key = a.fill + (b.fill - a.fill) * fraction, a.key + (b.key - a.key) * fraction
        sample.payload = _mix(a.payload, b.payload, fraction)


@inline
def _fill_between(low: Array, high: Array, start: float, end: float, canvas: Canvas) -> None:
    """The second pass. Where the lines cross over, the surface faces away and nothing is drawn."""
    for step in _steps(start, end, canvas.scan_range):
        a, b = low[u64(step)], high[u64(step)]
        for place in _steps(a.fill, b.fill, canvas.fill_range):
            fraction = (f32(place) - a.fill) / (b.fill - a.fill)
            key, address = (
                a.key + (b.key - a.key) * fraction,
                u64(step * canvas.scan_stride + place * canvas.fill_stride),
            )
            if key < canvas.keys[address]:
                payload = _mix(a.payload, b.payload, fraction)
                if payload >> u64(24) & u64(0xFF) >= u64(DRAWN_COVERAGE):
                    canvas.keys[address], canvas.payloads[address] = key, payload


@inline
def _vertex(row: Array, payload: Array, index: int) -> Vertex:
    return Vertex(row[0, u64(index)], row[1, u64(index)], row[2, u64(index)], payload[u64(index)])


@inline
def _warp_row(warp: Array, column: int, row: int, depth: Array, out: Array) -> bool:
    """Apply the pre-warping equations. Returns whether the row is in front of the eye and never folds back."""
    v = f32(row)
    r0, s0, z0, t0 = (
        warp[0, 1] * v + warp[0, 3],
        warp[1, 1] * v + warp[1, 3],
        warp[2, 1] * v + warp[2, 3],
        warp[3, 1] * v + warp[3, 3],
    )
    r_u, s_u, z_u, t_u = warp[0, 0], warp[1, 0], warp[2, 0], warp[3, 0]
    r_d, s_d, z_d, t_d = warp[0, 2], warp[1, 2], warp[2, 2], warp[3, 2]
    faults = 0
    for k in range(len(depth)):
        u, d = f32(np.int32(column + k)), depth[k]
        t = t0 + t_u * u + t_d * d
        inverse = f32(1) / max(t, NEAREST)
        out[0, k], out[1, k] = (r0 + r_u * u + r_d * d) * inverse, (s0 + s_u * u + s_d * d) * inverse
        out[2, k], out[3, k] = (z0 + z_u * u + z_d * d) * inverse, t
        faults += t < NEAREST
    for k in range(len(depth) - 1):
        faults += out[0, k + 1] < out[0, k]
    return faults == 0


@inline
def _resample_side(a: Vertex, b: Vertex, canvas: Canvas, if_forward: Array, if_backward: Array) -> None:
    """Resample an edge into one line or the other, by the way it runs along the scan axis."""
    if a.scan < b.scan:
        _resample_edge(a, b, canvas, if_forward)
    else:
        _resample_edge(b, a, canvas, if_backward)


@inline
def _draw_triangle(a: Vertex, b: Vertex, c: Vertex, canvas: Canvas, lines: Array) -> None:
    if (b.scan - a.scan) * (c.fill - a.fill) > (c.scan - a.scan) * (b.fill - a.fill):
        for start, end in ((a, b), (b, c), (c, a)):
            _resample_side(start, end, canvas, lines[0], lines[1])
        _fill_between(lines[0], lines[1], min(a.scan, b.scan, c.scan), max(a.scan, b.scan, c.scan), canvas)


@routine
def _draw_folded(
    low: Array, low_payload: Array, high: Array, high_payload: Array, canvas: Canvas, lines: Array
) -> None:
    """A strip whose rows fold back or pass the eye is drawn in triangles, whose edges cannot."""
    for k in range(len(low_payload) - 1):
        if min(low[3, k], low[3, k + 1], high[3, k], high[3, k + 1]) >= NEAREST:
            a, b = _vertex(low, low_payload, k), _vertex(low, low_payload, k + 1)
            c, d = _vertex(high, high_payload, k), _vertex(high, high_payload, k + 1)
            _draw_triangle(a, b, d, canvas, lines)
            _draw_triangle(a, d, c, canvas, lines)


@inline
def _resample_row(row: Array, payload: Array, canvas: Canvas, line: Array) -> None:
    a = _vertex(row, payload, 0)
    for k in range(1, len(payload)):
        b = _vertex(row, payload, k)
        _resample_edge(a, b, canvas, line)
        a = b


@routine
def draw_patch(
    patch: np.record,
    depth: Array,
    payload: Array,
    warp: Array,
    order: tuple[bool, bool],
    canvas: Canvas,
    scratch: Scratch,
) -> None:
    """`warp` is float32 (4, 4), from (column, row, depth, 1) to (scan * t, fill * t, key * t, t).

    `order` says whether to walk the rows backwards, and whether fill falls with the row on a surface that faces the eye.
    """
    backwards, falling = order
    count = np.int64(patch.columns)
    was_simple, before = False, 0
    for turn in range(patch.rows):
        row = patch.rows - 1 - turn if backwards else turn
        first, now = patch.first + row * count, turn & 1
        simple = _warp_row(warp, patch.column, patch.row + row, depth[first : first + count], scratch.rows[now])
        low, high = (now, 1 - now) if backwards != falling else (1 - now, now)
        low_first, high_first = (first, before) if low == now else (before, first)
        low_row, low_payload = scratch.rows[low], payload[low_first : low_first + count]
        high_row, high_payload = scratch.rows[high], payload[high_first : high_first + count]
        if turn and not (simple and was_simple):
            _draw_folded(low_row, low_payload, high_row, high_payload, canvas, scratch.lines)
        if simple:
            _resample_row(scratch.rows[now], payload[first : first + count], canvas, scratch.lines[now])
        if simple and was_simple:
            low_line, high_line = scratch.lines[low], scratch.lines[high]
            a, b = _vertex(low_row, low_payload, 0), _vertex(low_row, low_payload, count - 1)
            c, d = _vertex(high_row, high_payload, 0), _vertex(high_row, high_payload, count - 1)
            _resample_side(c, a, canvas, low_line, high_line)
            _resample_side(b, d, canvas, low_line, high_line)
            _fill_between(low_line, high_line, min(a.scan, c.scan), max(b.scan, d.scan), canvas)
        was_simple, before = simple, first
