"""Warp one patch row by row, and resample the strip between each two rows."""

from typing import NamedTuple

import numpy as np

from ..geometry.vectors import Array
from ..runtime.jit import f32, i64, inline, routine
from ..runtime.lanes import (
    WIDTH,
    Lanes,
    as_number,
    ceil,
    counting,
    first_lane,
    greater,
    lesser,
    load,
    pick,
    prefetch,
    store,
    to_floats,
    to_ints,
    where,
)
from .resample import (
    FILL,
    PSEUDODEPTH,
    SCAN,
    SLOT,
    STEP,
    Band,
    PatchVertices,
    Row,
    fill_between,
    resample_edge,
    resample_row,
    step_of,
)

NEAREST = f32(1e-4)  # the least t that is drawn; t is 0 at the eye and 1 on the target plane
_MAX_SHEAR = f32(3)  # target texels
MAX_LAG = f32(2)  # cells by which a row may trail the next along the scan axis
# Vertices. The processor does not foresee a walk that goes forward along rows and backward between them.
_LOOK_AHEAD = 224

Vertex = tuple[Row, int]


class Walk(NamedTuple):
    backwards: bool  # take the rows from the last
    falling: bool  # fill falls with the row, where a surface faces the eye
    may_face_away: bool  # some of the cells
    may_shear: bool  # some of the cells


Form = tuple[float, float, float]  # of one row: the value at column 0 and depth 0, and what it gains with each


@inline
def _along_row(warp: Array, k: int, row: int) -> Form:
    return warp[k, 1] * f32(row) + warp[k, 3], warp[k, 0], warp[k, 2]


@inline
def _evaluate(form: Form, u: Lanes, depth: Lanes) -> Lanes:
    return form[1] * u + (form[2] * depth + form[0])


@inline
def _warp_row(
    warp: Array, patch: np.record, number: int, source: PatchVertices, row: Row, upcoming: int, band: Band
) -> tuple[int, int]:
    """Apply the pre-warping equations. Returns the edges, as bits, that are ahead of the eye and that advance."""
    v = patch.row + number
    count = i64(patch.columns)
    columns = to_floats(counting() + patch.column)
    scan_form, fill_form = _along_row(warp, 0, v), _along_row(warp, 1, v)
    pseudodepth_form, t_form = _along_row(warp, 2, v), _along_row(warp, 3, v)
    ahead = advances = k = 0
    carried = counting()  # its first lane is the step of the vertex before each eight
    while k < count:
        prefetch(source.depth, upcoming + k)
        prefetch(source.low, upcoming + k)
        prefetch(source.high, upcoming + k)
        depth = load(source.depth, row.first + k)
        t = _evaluate(t_form, columns, depth)
        inverse = 1 / greater(t, NEAREST)
        scan = _evaluate(scan_form, columns, depth) * inverse
        store(band.floats, row.slot + SCAN + k, scan)
        store(band.floats, row.slot + FILL + k, _evaluate(fill_form, columns, depth) * inverse)
        store(band.floats, row.slot + PSEUDODEPTH + k, _evaluate(pseudodepth_form, columns, depth) * inverse)
        # Holding steps within the band is the 1-D clipping of 6.3: an edge outside it has none to resample.
        steps = to_ints(ceil(lesser(greater(scan, band.scan_range[0]), band.scan_range[1])))
        store(band.ints, row.slot + STEP + k, steps)
        turned = pick(steps, counting() - 1)
        advances |= as_number(where(counting() < 1, carried, turned) <= steps) << k
        carried = turned
        ahead |= as_number(t >= NEAREST) << k
        k += WIDTH
        columns = columns + WIDTH
    return ahead & ahead >> 1, advances >> 1


@inline
def _places(row: Row, k: int, band: Band) -> tuple[Lanes, Lanes]:
    return load(band.floats, row.slot + SCAN + k), load(band.floats, row.slot + FILL + k)


@inline
def _turns_left(a: tuple[Lanes, Lanes], b: tuple[Lanes, Lanes], c: tuple[Lanes, Lanes]) -> Lanes:
    return (c[0] - a[0]) * (b[1] - a[1]) < (b[0] - a[0]) * (c[1] - a[1])


@inline
def _facing_eye(low: Row, high: Row, count: int, band: Band) -> int:
    """The cells of a strip, as bits, of which either triangle faces the eye."""
    cells = k = 0
    while k < count - 1:
        a, b = _places(low, k, band), _places(low, k + 1, band)
        c, d = _places(high, k + 1, band), _places(high, k, band)
        cells |= as_number(_turns_left(a, b, c) | _turns_left(a, c, d)) << k
        k += WIDTH
    return cells


@inline
def _sheared(low: Row, high: Row, count: int, band: Band) -> int:
    """The cells of a strip, as bits, whose two rows lie so far apart along the scan that filling between them would
    blend texels that are not neighbours (4.1.1.2)."""
    cells = k = 0
    while k < count - 1:
        scan = _places(low, k, band)[0]
        apart = scan - _places(high, k, band)[0]
        most = lesser((_places(low, k + 1, band)[0] - scan) * MAX_LAG, _MAX_SHEAR)
        cells |= as_number(greater(apart, apart * -1) >= most) << k
        k += WIDTH
    return cells


@inline
def _resample_side(source: PatchVertices, start: Vertex, end: Vertex, slots: tuple[int, int], band: Band) -> None:
    """Resample an edge of an outline: into the low line if it runs forward along the scan axis, else into the high."""
    step, stop = step_of(*start, band), step_of(*end, band)
    if step != stop:
        left, right, slot = (start, end, slots[0]) if step < stop else (end, start, slots[1])
        resample_edge(source, left, right, slot, band)


@inline
def _draw_run(source: PatchVertices, low: Row, high: Row, first: int, last: int, queued: int, band: Band) -> int:
    """Between two resampled rows, from vertex `first` to `last`. The run's two ends complete the lines."""
    _resample_side(source, (high, first), (low, first), (low.slot, high.slot), band)
    _resample_side(source, (low, last), (high, last), (low.slot, high.slot), band)
    step = min(step_of(low, first, band), step_of(high, first, band))
    stop = max(step_of(low, last, band), step_of(high, last, band))
    return fill_between(low.slot, high.slot, step, stop, queued, band)


@inline
def _faces_eye(a: Vertex, b: Vertex, c: Vertex, band: Band) -> bool:
    return as_number(_turns_left(_places(*a, band), _places(*b, band), _places(*c, band))) & 1 == 1


@routine
def _draw_folded(source: PatchVertices, low: Row, high: Row, cells: int, queued: int, band: Band) -> int:
    """Cells, a bit for each, in which a row folds back or shears. They are drawn as triangles, whose edges cannot."""
    while cells:
        k = first_lane(cells)
        cells &= cells - 1
        a = (low, k)
        for b, c in (((low, k + 1), (high, k + 1)), ((high, k + 1), (high, k))):
            if _faces_eye(a, b, c, band):
                for start, end in ((a, b), (b, c), (c, a)):
                    _resample_side(source, start, end, (0, SLOT), band)
                steps = step_of(*a, band), step_of(*b, band), step_of(*c, band)
                queued = fill_between(0, SLOT, min(steps), max(steps), queued, band)
    return queued


@inline
def draw_patch(patch: np.record, source: PatchVertices, warp: Array, walk: Walk, queued: int, band: Band) -> int:
    """`warp` is float32 (4, 4), from (column, row, depth, 1) to (scan * t, fill * t, pseudodepth * t, t)."""
    backwards, falling, may_face_away, may_shear = walk
    every_cell = (1 << patch.columns - 1) - 1
    before = Row(SLOT, 0)
    was_ahead = 0
    did_advance = 0
    is_resampled = False
    for turn in range(patch.rows):
        number = patch.rows - 1 - turn if backwards else turn
        row = Row(SLOT - before.slot, patch.first + number * i64(patch.columns))
        upcoming = row.first + (-_LOOK_AHEAD if backwards else _LOOK_AHEAD)
        ahead, advances = _warp_row(warp, patch, number, source, row, upcoming, band)
        low, high = (row, before) if backwards != falling else (before, row)
        drawn = ahead & was_ahead & every_cell
        if may_face_away and drawn:
            drawn &= _facing_eye(low, high, i64(patch.columns), band)
        simple = drawn & advances & did_advance
        if may_shear and simple:
            simple &= ~_sheared(low, high, i64(patch.columns), band)
        runs = simple
        while runs:
            first = first_lane(runs)
            last = first + first_lane(~(runs >> first))
            runs = runs >> last << last
            if not (is_resampled and simple == every_cell):
                resample_row(source, before, first, last, band)
            resample_row(source, row, first, last, band)
            queued = _draw_run(source, low, high, first, last, queued, band)
        if drawn != simple:
            queued = _draw_folded(source, low, high, drawn & ~simple, queued, band)
        before = row
        was_ahead = ahead
        did_advance = advances
        is_resampled = simple == every_cell
    return queued
