"""Warp a sheet row by row, and resample it in two pipelined 1-D passes (Oliveira 2000, 4.2), a step in each lane.

Each row is resampled once into a *line*, with its payload, and the gap between two lines is filled at once. That takes
half the time that `scan.py` would, and gives the same edges to the bit. A strip that folds or shears is left to that.
"""

from typing import NamedTuple

import numpy as np

from ..geometry.vectors import Array
from ..relief.payload import FULL_COVERAGE, NO_COVERAGE, TEXEL_WORDS
from ..runtime.jit import f32, i64, inline, routine, u64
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
    load_pairs,
    mix_bytes,
    pick,
    prefetch,
    repeated,
    store,
    to_floats,
    to_ints,
    where,
)
from .clusters import CELL_WORDS, COVERAGE, DEPTHS, PACKET_WORDS, PLACE, VERTICES
from .fragments import QUEUE, QUEUE_WORDS, Band, enqueue, put_opaque
from .scan import NEAREST, Run, address_of, draw_packets, forms_of, mix, warped
from .sheets import MAX_WIDTH
from .targets import MAX_TARGET_SIZE

# A row may trail the next along the scan axis by so many cells, and by so many texels of the target. Beyond that,
# filling between them would blend texels that are not neighbours (4.1.1.2).
_MAX_LAG, _MAX_SHEAR = f32(2), f32(3)
_EVERY_BYTE = 0x01010101
_LOOK_AHEAD = 3 * (MAX_WIDTH + 1)  # vertices

# In a band's memory, three *slots* follow the queue. Each holds a warped row and its line, as planes. Then come the
# packets of one strip.
_ROW, _LINE = MAX_WIDTH + 1 + 2 * WIDTH, MAX_TARGET_SIZE + 2 * WIDTH
_SCAN, _STEP, _VERTEX_SAMPLES = 0, _ROW, 2 * _ROW  # _STEP is the first whole one at or after _SCAN
_LINE_SAMPLES = _VERTEX_SAMPLES + 4 * _ROW
_SLOT = _LINE_SAMPLES + 4 * _LINE
_PACKETS = QUEUE_WORDS + 3 * _SLOT
MEMORY_SIZE = _PACKETS + CELL_WORDS * (MAX_WIDTH + 1)


class _Samples(NamedTuple):
    """Points of the warped surface, one in each lane."""

    fill: Lanes
    pseudodepth: Lanes
    low: Lanes  # the payload's halves
    high: Lanes


@inline
def _read(memory: Array, at: int, plane: int) -> _Samples:
    fill, pseudodepth = from_bits(load(memory, at)), from_bits(load(memory, at + plane))
    return _Samples(fill, pseudodepth, load(memory, at + 2 * plane), load(memory, at + 3 * plane))


@inline
def _write(memory: Array, at: int, plane: int, samples: _Samples) -> None:
    store(memory, at, bits_of(samples.fill))
    store(memory, at + plane, bits_of(samples.pseudodepth))
    store(memory, at + 2 * plane, samples.low)
    store(memory, at + 3 * plane, samples.high)


@inline
def _between(a: _Samples, b: _Samples, share: Lanes) -> _Samples:
    weight = to_ints(share * 256)
    low, high = mix_bytes(a.low, b.low, weight), mix_bytes(a.high, b.high, weight)
    return _Samples(mix(a.fill, b.fill, share), mix(a.pseudodepth, b.pseudodepth, share), low, high)


@inline
def _vertices(memory: Array, at: int, offsets: Lanes) -> _Samples:
    """Those that lie `offsets` after one in a slot."""
    fill, pseudodepth, low, high = _read(memory, at + _VERTEX_SAMPLES, _ROW)
    return _Samples(pick(fill, offsets), pick(pseudodepth, offsets), pick(low, offsets), pick(high, offsets))


@inline
def _resampled(memory: Array, start: int, end: int, offsets: Lanes, steps: Lanes) -> _Samples:
    start_scans, end_scans = from_bits(load(memory, start + _SCAN)), from_bits(load(memory, end + _SCAN))
    share = (to_floats(steps) - pick(start_scans, offsets)) * pick(1 / (end_scans - start_scans), offsets)
    return _between(_vertices(memory, start, offsets), _vertices(memory, end, offsets), share)


@inline
def _step(memory: Array, vertex: int) -> int:
    return i64(memory[u64(vertex + _STEP)])


@inline
def _warp_row(
    sheet: np.record,
    row: int,
    first: int,
    source: tuple[Array, Array],
    how: np.record,
    slots: tuple[int, int],
    memory: Array,
) -> tuple[bool, bool]:
    """Into the second slot. Returns whether it is ahead of the eye and unfolded, and keeps up with the first."""
    (depths, payload), (before, slot) = source, slots
    forms, count, scan_size = forms_of(how.warp), sheet.columns, how.scan_size
    columns, rows = to_floats(counting() + sheet.column), repeated(f32(sheet.row + row))
    folds = shears = counting() < 0
    carried = repeated(f32(-1e30))  # its first lane is the scan of the vertex before these lanes
    end = f32(sheet.column + count)
    for k in range(0, count, WIDTH):
        prefetch(depths, first + k + _LOOK_AHEAD)
        for half in range(0, 2 * WIDTH, CACHE_LINE):
            prefetch(payload, 2 * (first + k + _LOOK_AHEAD) + half)
        scan, fill, pseudodepth, t = warped(forms, columns, rows, load(depths, first + k))
        low, high = load_pairs(payload, 2 * (first + k))
        store(memory, slot + _SCAN + k, bits_of(scan))
        # Holding steps within the target is the 1-D clipping of 6.3: an edge outside it has none to resample.
        store(memory, slot + _STEP + k, to_ints(ceil(lesser(greater(scan, 0), scan_size))))
        _write(memory, slot + _VERTEX_SAMPLES + k, _ROW, _Samples(fill, pseudodepth, low, high))
        turned, is_there = pick(scan, counting() - 1), columns < end
        advance, lag = scan - where(counting() < 1, carried, turned), scan - from_bits(load(memory, before + _SCAN + k))
        folds = folds | is_there & ((t < NEAREST) | (advance <= 0))
        shears = shears | is_there & (greater(lag, lag * -1) >= lesser(advance * _MAX_LAG, _MAX_SHEAR))
        carried = turned
        columns = columns + WIDTH
    store(memory, slot + _STEP + count, repeated(_LINE))  # so that no search passes the end
    return not as_number(folds), not as_number(shears)


@inline
def _has_passed(steps: Lanes, ends: Lanes | int) -> Lanes:
    """1 or 0, by the sign bit."""
    return ends - (steps + 1) >> 31


@inline
def _edges_of(steps: Lanes, vertex: int, memory: Array) -> Lanes:
    """Which edge after a vertex each step lies on: first among fours, then within them. A bisection waits longer."""
    fours, ends = repeated(0), vertex + _STEP + 1
    for k in range(4, WIDTH, 4):
        fours = fours + (_has_passed(steps, memory[u64(ends + k - 1)]) << 2)
    first = _has_passed(steps, pick(load(memory, ends), fours))
    second = _has_passed(steps, pick(load(memory, ends + 1), fours))
    third = _has_passed(steps, pick(load(memory, ends + 2), fours))
    return fours + first + (second + third)


@inline
def _resample_row(slot: int, last: int, memory: Array) -> None:
    """The first pass. Writes past the line's end."""
    vertex, step, stop = slot, _step(memory, slot), _step(memory, slot + last)
    while step < stop:
        steps, ends = counting() + step, load(memory, vertex + _STEP + 1)
        samples = _resampled(memory, vertex, vertex + 1, _edges_of(steps, vertex, memory), steps)
        _write(memory, slot + _LINE_SAMPLES + step, _LINE, samples)
        step = min(step + WIDTH, _step(memory, vertex + WIDTH))
        vertex += count_lanes(as_number(ends <= step))


@inline
def _resample_side(slots: tuple[int, int], column: int, memory: Array) -> None:
    """Complete the line that ends sooner, along the strip's side. That has fewer steps than there are lanes."""
    low, high = slots
    low_step, high_step = _step(memory, low + column), _step(memory, high + column)
    if low_step != high_step:
        step, stop = min(low_step, high_step), max(low_step, high_step)
        at = (low if (low_step < high_step) == (column > 0) else high) + _LINE_SAMPLES + step
        side = _resampled(memory, low + column, high + column, repeated(0), counting() + step)
        planes = bits_of(side.fill), bits_of(side.pseudodepth), side.low, side.high
        for k in range(stop - step):
            for plane in range(4):
                memory[u64(at + plane * _LINE + k)] = lane(planes[plane], k)


@inline
def _fill_between(slots: tuple[int, int], last: int, how: np.record, queued: int, band: Band) -> int:
    """The second pass. Where the lines cross over, the surface faces away. Returns how many texels are queued now."""
    (low, high), memory = slots, band.memory
    stop = max(_step(memory, low + last), _step(memory, high + last))
    for step in range(min(_step(memory, low), _step(memory, high)), stop, WIDTH):
        a, b = _read(memory, low + _LINE_SAMPLES + step, _LINE), _read(memory, high + _LINE_SAMPLES + step, _LINE)
        steps, place, scale = counting() + step, ceil(lesser(greater(a.fill, 0), how.fill_size)), 1 / (b.fill - a.fill)
        end, address = where(steps < stop, lesser(b.fill, how.fill_size), 0), address_of(steps, to_ints(place), how)
        while True:
            _, pseudodepth, low_half, high_half = _between(a, b, (place - a.fill) * scale)
            queued = enqueue((bits_of(pseudodepth), low_half, high_half, address), place < end, queued, band)
            if queued > QUEUE:
                put_opaque(queued, band)
                queued = 0
            place = place + 1
            address = address + how.fill_stride
            if not as_number(place < end):
                break
    return queued


@inline
def _as_packets(sheet: np.record, row: int, first: int, depths: Array, memory: Array) -> int:
    """The strip above a row, whose first vertex is `first`. Returns where its packets end."""
    at, above = _PACKETS, first - sheet.columns
    corners = 1 << 8 | sheet.columns << 16 | sheet.columns + 1 << 24
    for k in range(0, sheet.columns - 1, WIDTH):
        cells, whole = counting() + k, repeated((FULL_COVERAGE - NO_COVERAGE) * _EVERY_BYTE)
        store(memory, at + PLACE * WIDTH, cells + (sheet.column + 1 | sheet.row + row << 16))
        store(memory, at + COVERAGE * WIDTH, where(cells < sheet.columns - 1, whole, 0))
        store(memory, at + VERTICES * WIDTH, cells * _EVERY_BYTE + corners)
        for corner, vertex in enumerate((above, above + 1, first, first + 1)):
            store(memory, at + (DEPTHS + corner) * WIDTH, bits_of(load(depths, vertex + k)))
        at += PACKET_WORDS
    return at


@routine
def draw_sheet(
    sheet: np.record, first: int, source: tuple[Array, Array], how: np.record, band: Band, ahead: int
) -> None:
    """`first` is its first vertex. Meanwhile as many texels of the image are fetched into the cache, from `ahead` on.

    The next row is warped between a row's two passes. No step then reads what the one before is still writing.
    """
    (depths, payload), memory, last = source, band.memory, i64(sheet.columns - 1)
    before, own, after = i64(QUEUE_WORDS), i64(QUEUE_WORDS + _SLOT), i64(QUEUE_WORDS + 2 * _SLOT)
    was_straight = is_straight = keeps_up = False
    queued = 0
    for row in range(-1, sheet.rows):
        can_fill, start = was_straight and is_straight and keeps_up, first + row * sheet.columns
        if is_straight:
            _resample_row(own, last, memory)
        if can_fill:
            for column in (0, last):
                _resample_side((before, own), column, memory)
        was_straight = is_straight
        if row + 1 < sheet.rows:
            is_straight, keeps_up = _warp_row(sheet, row + 1, start + sheet.columns, source, how, (own, after), memory)
        for word in range(0, TEXEL_WORDS * sheet.columns, CACHE_LINE):
            prefetch(band.image, ahead + TEXEL_WORDS * (start - first) + word)
        if can_fill:
            queued = _fill_between((before, own), last, how, queued, band)
        elif row > 0:
            put_opaque(queued, band)
            queued = 0
            run = Run(_PACKETS, _as_packets(sheet, row, start, depths, memory), 2 * (start - sheet.columns))
            draw_packets(memory, payload, run, run, how, band)
        before, own, after = own, after, before
    put_opaque(queued, band)
