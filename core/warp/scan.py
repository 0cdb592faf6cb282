"""Warp cells, with one in each lane, and find the texels of the target that they cover.

That takes two 1-D passes (Oliveira 2000, 4.2). The first resamples a cell's edges at whole steps of the *scan* axis.
The second fills the gap between the edge by which that line enters the cell and the one by which it leaves, along the
*fill* axis. This is free of both errors of the plain two-pass warp (4.1.1): no intermediate image exists in which one
texel could hide another, and edges carry final coordinates, not displacements, so that straight lines stay straight.

Neighbouring cells compute a shared edge by the same steps, and so to the same bits. Otherwise pinholes would open.
"""

from typing import NamedTuple

import numpy as np

from ..geometry.vectors import Array
from ..relief.payload import DRAWN_COVERAGE, NO_COVERAGE
from ..runtime.jit import f32, inline
from ..runtime.lanes import (
    WIDTH,
    Lanes,
    ceil,
    from_bits,
    greater,
    lesser,
    load,
    multiply_add,
    repeated,
    to_floats,
    where,
)
from .clusters import DEPTHS, PLACE

NEAREST = f32(1e-4)  # the least t that is drawn; t is 0 at the eye and 1 on the target plane
_NEVER = f32(1e30)
_OPAQUE = f32(DRAWN_COVERAGE - NO_COVERAGE - 0.5)

# How one face is scanned. The fill axis runs so that it rises with the row, where a cell faces the eye.
SCANNING = np.dtype(
    [
        ("warp", "f4", (4, 4)),  # from (column, row, depth, 1) to (scan * t, fill * t, pseudodepth * t, t)
        ("scan_size", "f4"),  # of the target
        ("fill_size", "f4"),
        ("origin", "i4"),  # the word of the target at which both are 0, and the words that each step adds
        ("scan_stride", "i4"),
        ("fill_stride", "i4"),
    ]
)


class _Corner(NamedTuple):
    scan: Lanes
    fill: Lanes
    pseudodepth: Lanes
    t: Lanes


class _Point(NamedTuple):
    """Where a line of the scan meets a cell."""

    fill: Lanes
    pseudodepth: Lanes
    along: Lanes  # from 0 to 1 within the cell
    across: Lanes


class Fragment(NamedTuple):
    """The point of a cell that lies at a texel of the target."""

    pseudodepth: Lanes
    along: Lanes
    across: Lanes
    is_opaque: Lanes


_Form = tuple[float, float, float, float]
_Forms = tuple[_Form, _Form, _Form, _Form]
_Span = tuple[_Point, _Point]
_Cells = tuple[_Corner, _Corner, _Corner, _Corner]  # top left, top right, bottom left and bottom right


@inline
def forms_of(warp: Array) -> _Forms:
    """The matrix as plain numbers. From an array, a loop would read them again after each of its stores."""
    return _four(warp[0]), _four(warp[1]), _four(warp[2]), _four(warp[3])


@inline
def _four(row: Array) -> _Form:
    return row[0], row[1], row[2], row[3]


@inline
def _applied(form: _Form, column: Lanes, row: Lanes, depth: Lanes) -> Lanes:
    return multiply_add(depth, form[2], multiply_add(column, form[0], multiply_add(row, form[1], form[3])))


@inline
def warped(forms: _Forms, column: Lanes, row: Lanes, depth: Lanes) -> _Corner:
    """The pre-warping equations."""
    t = _applied(forms[3], column, row, depth)
    inverse = 1 / t
    scan, fill = _applied(forms[0], column, row, depth), _applied(forms[1], column, row, depth)
    return _Corner(scan * inverse, fill * inverse, _applied(forms[2], column, row, depth) * inverse, t)


@inline
def _faces_eye(a: _Corner, b: _Corner, c: _Corner) -> Lanes:
    return (c.scan - a.scan) * (b.fill - a.fill) < (b.scan - a.scan) * (c.fill - a.fill)


@inline
def mix(a: Lanes, b: Lanes, share: Lanes) -> Lanes:
    return multiply_add(b - a, share, a)


@inline
def _resampled(start: _Corner, end: _Corner, step: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The first pass: an edge's fill and pseudodepth at a step, and how far along the edge that is."""
    share = (step - start.scan) * (1 / (end.scan - start.scan))
    return mix(start.fill, end.fill, share), mix(start.pseudodepth, end.pseudodepth, share), share


@inline
def _either(is_first: Lanes, a: _Point, b: _Point) -> _Point:
    return _Point(
        where(is_first, a.fill, b.fill),
        where(is_first, a.pseudodepth, b.pseudodepth),
        where(is_first, a.along, b.along),
        where(is_first, a.across, b.across),
    )


@inline
def _widened(span: _Span, point: _Point, start: _Corner, end: _Corner, step: Lanes) -> _Span:
    """By a point of an edge. The line enters by an edge that runs forward on the way round the cell."""
    low, high = span
    enters = (start.scan <= step) & (step < end.scan) & (point.fill < low.fill)
    leaves = (end.scan <= step) & (step < start.scan) & (high.fill < point.fill)
    return _either(enters, point, low), _either(leaves, point, high)


@inline
def span_at(cells: _Cells, step: Lanes) -> _Span:
    """Where a step's line first enters a cell, and last leaves it. If the cell faces away there, it leaves first."""
    (a, b, c, d), zero, one = cells, repeated(f32(0)), repeated(f32(1))
    fill, pseudodepth, share = _resampled(a, b, step)
    span = _Point(repeated(_NEVER), pseudodepth, share, zero), _Point(repeated(-_NEVER), pseudodepth, share, zero)
    span = _widened(span, _Point(fill, pseudodepth, share, zero), a, b, step)
    fill, pseudodepth, share = _resampled(b, d, step)
    span = _widened(span, _Point(fill, pseudodepth, one, share), b, d, step)
    fill, pseudodepth, share = _resampled(c, d, step)
    span = _widened(span, _Point(fill, pseudodepth, share, one), d, c, step)
    fill, pseudodepth, share = _resampled(a, c, step)
    return _widened(span, _Point(fill, pseudodepth, zero, share), c, a, step)


@inline
def _is_opaque(coverage: Lanes, along: Lanes, across: Lanes) -> Lanes:
    a, b = to_floats(coverage & 127), to_floats(coverage >> 8 & 127)
    c, d = to_floats(coverage >> 16 & 127), to_floats(coverage >> 24 & 127)
    return mix(mix(a, b, along), mix(c, d, along), across) >= _OPAQUE


@inline
def places_of(low: Lanes, high: Lanes, is_wanted: Lanes, first: float, end: float) -> tuple[Lanes, Lanes]:
    """Between two points on the fill axis, and within two limits: the first whole place, and where they end."""
    return ceil(lesser(greater(low, first), end)), where(is_wanted, lesser(high, end), 0)


@inline
def fragment_at(span: _Span, place: Lanes, coverage: Lanes) -> Fragment:
    """The second pass: the point at a place along the fill axis."""
    low, high = span
    share = (place - low.fill) * (1 / (high.fill - low.fill))
    along, across = mix(low.along, high.along, share), mix(low.across, high.across, share)
    return Fragment(mix(low.pseudodepth, high.pseudodepth, share), along, across, _is_opaque(coverage, along, across))


@inline
def warped_packet(packets: Array, first: int, how: np.record) -> _Cells:
    forms = forms_of(how.warp)
    place, depths = load(packets, first + PLACE * WIDTH), first + DEPTHS * WIDTH
    right, bottom = to_floats(place & 0xFFFF), to_floats(place >> 16)
    return (
        warped(forms, right - 1, bottom - 1, from_bits(load(packets, depths))),
        warped(forms, right, bottom - 1, from_bits(load(packets, depths + WIDTH))),
        warped(forms, right - 1, bottom, from_bits(load(packets, depths + 2 * WIDTH))),
        warped(forms, right, bottom, from_bits(load(packets, depths + 3 * WIDTH))),
    )


@inline
def steps_of(cells: _Cells, coverage: Lanes, scan_size: float) -> tuple[Lanes, Lanes]:
    """The first step of each cell, and where it stops. One that cannot show has none."""
    a, b, c, d = cells
    is_ahead = lesser(lesser(a.t, b.t), lesser(c.t, d.t)) >= NEAREST
    shows = is_ahead & (coverage != 0) & (_faces_eye(a, b, d) | _faces_eye(a, d, c))
    least, most = (
        lesser(lesser(a.scan, b.scan), lesser(c.scan, d.scan)),
        greater(greater(a.scan, b.scan), greater(c.scan, d.scan)),
    )
    return ceil(lesser(greater(least, 0), scan_size)), where(shows, lesser(most, scan_size), 0)
