"""The first of the two passes over a sheet: warp a row, and resample it into a *line* at whole steps of the scan axis.

Both are kept in a *slot* of a band's memory, as planes. A processor overlaps short loops better than long ones, so the
work is cut into several, and some loops begin their next turn early.
"""

from typing import NamedTuple

import numpy as np

from ..geometry.vectors import Array
from ..runtime.jit import f32, i64, inline, u64
from ..runtime.lanes import (
    CACHE_LINE,
    WIDTH,
    Lanes,
    as_number,
    bits_of,
    ceil,
    count_lanes,
    counting,
    from_bits,
    greater,
    lane,
    lesser,
    load,
    pick,
    prefetch,
    repeated,
    store,
    to_floats,
    to_ints,
    where,
)
from .fitting import MAX_TARGET_SIZE
from .scan import NEAREST, forms_of, mix, warped
from .sheets import MAX_WIDTH

# A row may trail the next along the scan axis by so many cells, and by so many texels of the target. Beyond that,
# filling between them would blend texels that are not neighbours (4.1.1.2).
_MAX_LAG, _MAX_SHEAR = f32(2), f32(3)
_LOOK_AHEAD = 3 * (MAX_WIDTH + 1)  # vertices
_GROUP = 1 if WIDTH == 8 else 4  # of edges, in the search for a step's. Among eight, asking each is quickest
_FAR_BEFORE = int(np.float32(-1e30).view(np.int32))

# A line's planes are a little longer than a whole number of pages, so that they fall on different parts of the cache.
_ROW, _LINE = MAX_WIDTH + 1 + 3 * CACHE_LINE, MAX_TARGET_SIZE + 10 * CACHE_LINE
_SCAN = CACHE_LINE  # the word before it stands for a vertex far before the first
_STEP, _VERTEX_SAMPLES = _SCAN + _ROW, _SCAN + 2 * _ROW  # _STEP is the first whole one at or after _SCAN
_LINE_SAMPLES = _VERTEX_SAMPLES + 2 * _ROW
SLOT_WORDS = _LINE_SAMPLES + 2 * _LINE

Slots = tuple[int, int]  # of a row and of the next


class Samples(NamedTuple):
    """Points of the warped surface, one in each lane."""

    fill: Lanes
    pseudodepth: Lanes


@inline
def _read(memory: Array, at: int, plane: int) -> Samples:
    return Samples(from_bits(load(memory, at)), from_bits(load(memory, at + plane)))


@inline
def _write(memory: Array, at: int, plane: int, samples: Samples) -> None:
    store(memory, at, bits_of(samples.fill))
    store(memory, at + plane, bits_of(samples.pseudodepth))


@inline
def line_at(memory: Array, slot: int, step: int) -> Samples:
    return _read(memory, slot + _LINE_SAMPLES + step, _LINE)


@inline
def step_of(memory: Array, vertex: int) -> int:
    """`vertex` counts from the start of its slot."""
    return i64(memory[u64(vertex + _STEP)])


@inline
def _scans(memory: Array, vertex: int) -> Lanes:
    return from_bits(load(memory, vertex + _SCAN))


@inline
def _vertices(memory: Array, at: int, offsets: Lanes) -> Samples:
    """Those that lie `offsets` after one in a slot."""
    fill, pseudodepth = _read(memory, at + _VERTEX_SAMPLES, _ROW)
    return Samples(pick(fill, offsets), pick(pseudodepth, offsets))


@inline
def _resampled(memory: Array, start: int, end: int, offsets: Lanes, steps: Lanes) -> Samples:
    starts, ends = _scans(memory, start), _scans(memory, end)
    share = (to_floats(steps) - pick(starts, offsets)) * pick(1 / (ends - starts), offsets)
    a, b = _vertices(memory, start, offsets), _vertices(memory, end, offsets)
    return Samples(mix(a.fill, b.fill, share), mix(a.pseudodepth, b.pseudodepth, share))


@inline
def warp_row(sheet: np.record, row: int, depths: Array, how: np.record, slot: int, memory: Array) -> bool:
    """Returns whether it is ahead of the eye."""
    first, forms = row * sheet.columns, forms_of(how.warp)
    columns, rows = to_floats(counting() + sheet.column), repeated(f32(sheet.row + row))
    nearest, end = repeated(f32(1)), f32(sheet.column + sheet.columns)
    for k in range(0, sheet.columns, WIDTH):
        prefetch(depths, first + k + _LOOK_AHEAD)
        scan, fill, pseudodepth, t = warped(forms, columns, rows, load(depths, first + k))
        store(memory, slot + _SCAN + k, bits_of(scan))
        _write(memory, slot + _VERTEX_SAMPLES + k, _ROW, Samples(fill, pseudodepth))
        nearest = lesser(nearest, where(columns < end, t, 1))
        columns = columns + WIDTH
    return not as_number(nearest < NEAREST)


@inline
def find_steps(slots: Slots, count: int, scan_size: float, memory: Array) -> tuple[bool, bool]:
    """Of the second row's vertices. Returns whether it is unfolded, and whether it keeps up with the first."""
    (before, slot), folds, shears = slots, 0, 0
    memory[u64(slot + _SCAN - 1)] = _FAR_BEFORE
    for k in range(0, count, WIDTH):
        scan, there = _scans(memory, slot + k), (1 << min(count - k, WIDTH)) - 1
        # Holding steps within the target is the 1-D clipping of 6.3: an edge outside it has none to resample.
        store(memory, slot + _STEP + k, to_ints(ceil(lesser(greater(scan, 0), scan_size))))
        advance, lag = scan - _scans(memory, slot + k - 1), scan - _scans(memory, before + k)
        folds |= there & as_number(advance <= 0)
        shears |= there & as_number(greater(lag, lag * -1) >= lesser(advance * _MAX_LAG, _MAX_SHEAR))
    store(memory, slot + _STEP + count, repeated(_LINE))  # so that no search passes the end
    return not folds, not shears


@inline
def _edges_of(steps: Lanes, vertex: int, memory: Array) -> Lanes:
    """Which edge after a vertex each step lies on: first among groups, then within them. A bisection waits longer."""
    group, ends = repeated(WIDTH - _GROUP), vertex + _STEP + 1
    for k in range(_GROUP, WIDTH, _GROUP):
        group = group - where(steps < memory[u64(ends + k - 1)], repeated(_GROUP), 0)
    edge = group + (_GROUP - 1)
    for k in range(_GROUP - 1):
        edge = edge - where(steps < pick(load(memory, ends + k), group), repeated(1), 0)
    return edge


@inline
def resample_row(slot: int, last: int, memory: Array) -> None:
    """Writes past the line's end."""
    vertex, step, stop = slot, step_of(memory, slot), step_of(memory, slot + last)
    offsets = _edges_of(counting() + step, vertex, memory)
    while step < stop:
        next_step = min(step + WIDTH, step_of(memory, vertex + WIDTH))
        next_vertex = vertex + count_lanes(as_number(load(memory, vertex + _STEP + 1) <= next_step))
        samples = _resampled(memory, vertex, vertex + 1, offsets, counting() + step)
        offsets = _edges_of(counting() + next_step, next_vertex, memory)
        _write(memory, slot + _LINE_SAMPLES + step, _LINE, samples)
        vertex, step = next_vertex, next_step


@inline
def resample_side(slots: Slots, column: int, memory: Array) -> None:
    """Complete the line that ends sooner, along the strip's side. That has fewer steps than there are lanes."""
    low, high = slots
    low_step, high_step = step_of(memory, low + column), step_of(memory, high + column)
    if low_step != high_step:
        step, stop = min(low_step, high_step), max(low_step, high_step)
        at = (low if (low_step < high_step) == (column > 0) else high) + _LINE_SAMPLES + step
        side = _resampled(memory, low + column, high + column, repeated(0), counting() + step)
        for k in range(stop - step):
            memory[u64(at + k)] = lane(bits_of(side.fill), k)
            memory[u64(at + _LINE + k)] = lane(bits_of(side.pseudodepth), k)
