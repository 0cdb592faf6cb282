"""Warp one patch row by row, and resample the strip between each two rows."""

from typing import NamedTuple

import numpy as np

from ..jit import f32, i64, inline, routine
from ..model import Array
from .lanes import (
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
    KEY,
    SCAN,
    SLOT,
    STEP,
    Canvas,
    Row,
    Source,
    fill_between,
    resample_edge,
    resample_row,
    step_of,
)

NEAREST = f32(1e-4)  # the least t that is drawn; t is 0 at the eye and 1 on the target plane
_MAX_SHEAR = f32(3)  # target texels
_LOOK_AHEAD = (
    224  # vertices. The processor does not foresee a walk that goes forward along rows and backward between them
)

Vertex = tuple[Row, int]


class Walk(NamedTuple):
    backwards: bool  # take the rows from the last
    falling: bool  # fill falls with the row, where a surface faces the eye
    may_face_away: bool  # some of the cells
    has_cliffs: bool  # between its rows


Form = tuple[float, float, float]  # of one row: the value at column 0 and depth 0, and what it gains with each


@inline
def _along_row(warp: Array, k: int, row: int) -> Form:
    return warp[k, 1] * f32(row) + warp[k, 3], warp[k, 0], warp[k, 2]


@inline
def _evaluate(form: Form, u: Lanes, depth: Lanes) -> Lanes:
    return form[1] * u + (form[2] * depth + form[0])


@inline
def _warp_row(
    warp: Array, patch: np.record, number: int, source: Source, row: Row, upcoming: int, canvas: Canvas
) -> tuple[int, int]:
    """Apply the pre-warping equations. Returns the edges, as bits, that are ahead of the eye and that advance."""
    v, count, columns = patch.row + number, i64(patch.columns), to_floats(counting() + patch.column)
    scan_form, fill_form = _along_row(warp, 0, v), _along_row(warp, 1, v)
    key_form, t_form = _along_row(warp, 2, v), _along_row(warp, 3, v)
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
        store(canvas.floats, row.slot + SCAN + k, scan)
        store(canvas.floats, row.slot + FILL + k, _evaluate(fill_form, columns, depth) * inverse)
        store(canvas.floats, row.slot + KEY + k, _evaluate(key_form, columns, depth) * inverse)
        # Holding steps within the canvas is the 1-D clipping of 6.3: an edge outside it has none to resample.
        steps = to_ints(ceil(lesser(greater(scan, canvas.scan_range[0]), canvas.scan_range[1])))
        store(canvas.ints, row.slot + STEP + k, steps)
        turned = pick(steps, counting() - 1)
        advances, carried = advances | as_number(where(counting() < 1, carried, turned) <= steps) << k, turned
        ahead, k, columns = ahead | as_number(t >= NEAREST) << k, k + WIDTH, columns + WIDTH
    return ahead & ahead >> 1, advances >> 1


@inline
def _places(row: Row, k: int, canvas: Canvas) -> tuple[Lanes, Lanes]:
    return load(canvas.floats, row.slot + SCAN + k), load(canvas.floats, row.slot + FILL + k)


@inline
def _turns_left(a: tuple[Lanes, Lanes], b: tuple[Lanes, Lanes], c: tuple[Lanes, Lanes]) -> Lanes:
    return (c[0] - a[0]) * (b[1] - a[1]) < (b[0] - a[0]) * (c[1] - a[1])


@inline
def _facing_eye(low: Row, high: Row, count: int, canvas: Canvas) -> int:
    """The cells of a strip, as bits, of which either triangle faces the eye."""
    cells = k = 0
    while k < count - 1:
        a, b = _places(low, k, canvas), _places(low, k + 1, canvas)
        c, d = _places(high, k + 1, canvas), _places(high, k, canvas)
        cells, k = cells | as_number(_turns_left(a, b, c) | _turns_left(a, c, d)) << k, k + WIDTH
    return cells


@inline
def _sheared(low: Row, high: Row, count: int, canvas: Canvas) -> int:
    """The cells of a strip, as bits, whose two rows lie so far apart along the scan that filling between them would
    blend texels that are not neighbours (4.1.1.2)."""
    cells = k = 0
    while k < count - 1:
        apart = _places(low, k, canvas)[0] - _places(high, k, canvas)[0]
        cells, k = cells | as_number(apart * apart >= _MAX_SHEAR * _MAX_SHEAR) << k, k + WIDTH
    return cells


@inline
def _resample_side(source: Source, start: Vertex, end: Vertex, slots: tuple[int, int], canvas: Canvas) -> None:
    """Resample an edge of an outline: into the low line if it runs forward along the scan axis, else into the high."""
    step, stop = step_of(*start, canvas), step_of(*end, canvas)
    if step != stop:
        left, right, slot = (start, end, slots[0]) if step < stop else (end, start, slots[1])
        resample_edge(source, left, right, slot, canvas)


@inline
def _draw_run(source: Source, low: Row, high: Row, first: int, last: int, queued: int, canvas: Canvas) -> int:
    """Between two resampled rows, from vertex `first` to `last`. The run's two ends complete the lines."""
    _resample_side(source, (high, first), (low, first), (low.slot, high.slot), canvas)
    _resample_side(source, (low, last), (high, last), (low.slot, high.slot), canvas)
    step, stop = (
        min(step_of(low, first, canvas), step_of(high, first, canvas)),
        max(step_of(low, last, canvas), step_of(high, last, canvas)),
    )
    return fill_between(low.slot, high.slot, step, stop, queued, canvas)


@inline
def _faces_eye(a: Vertex, b: Vertex, c: Vertex, canvas: Canvas) -> bool:
    return as_number(_turns_left(_places(*a, canvas), _places(*b, canvas), _places(*c, canvas))) & 1 == 1


@routine
def _draw_folded(source: Source, low: Row, high: Row, cells: int, queued: int, canvas: Canvas) -> int:
    """Cells, a bit for each, in which a row folds back or shears. They are drawn as triangles, whose edges cannot."""
    while cells:
        k, cells = first_lane(cells), cells & cells - 1
        a = (low, k)
        for b, c in (((low, k + 1), (high, k + 1)), ((high, k + 1), (high, k))):
            if _faces_eye(a, b, c, canvas):
                for start, end in ((a, b), (b, c), (c, a)):
                    _resample_side(source, start, end, (0, SLOT), canvas)
                steps = step_of(*a, canvas), step_of(*b, canvas), step_of(*c, canvas)
                queued = fill_between(0, SLOT, min(steps), max(steps), queued, canvas)
    return queued


@inline
def draw_patch(patch: np.record, source: Source, warp: Array, walk: Walk, queued: int, canvas: Canvas) -> int:
    """`warp` is float32 (4, 4), from (column, row, depth, 1) to (scan * t, fill * t, key * t, t)."""
    backwards, falling, may_face_away, has_cliffs = walk
    every_cell = (1 << patch.columns - 1) - 1
    before, was_ahead, did_advance, is_resampled = Row(SLOT, 0), 0, 0, False
    for turn in range(patch.rows):
        number = patch.rows - 1 - turn if backwards else turn
        row = Row(SLOT - before.slot, patch.first + number * i64(patch.columns))
        upcoming = row.first + (-_LOOK_AHEAD if backwards else _LOOK_AHEAD)
        ahead, advances = _warp_row(warp, patch, number, source, row, upcoming, canvas)
        low, high = (row, before) if backwards != falling else (before, row)
        drawn = ahead & was_ahead & every_cell
        if may_face_away and drawn:
            drawn &= _facing_eye(low, high, i64(patch.columns), canvas)
        simple = drawn & advances & did_advance
        if has_cliffs and simple:
            simple &= ~_sheared(low, high, i64(patch.columns), canvas)
        runs = simple
        while runs:
            first = first_lane(runs)
            last = first + first_lane(~(runs >> first))
            runs = runs >> last << last
            if not (is_resampled and simple == every_cell):
                resample_row(source, before, first, last, canvas)
            resample_row(source, row, first, last, canvas)
            queued = _draw_run(source, low, high, first, last, queued, canvas)
        if drawn != simple:
            queued = _draw_folded(source, low, high, drawn & ~simple, queued, canvas)
        before, was_ahead, did_advance, is_resampled = row, ahead, advances, simple == every_cell
    return queued
