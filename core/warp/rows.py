"""Warp a sheet row by row, and resample it in two pipelined 1-D passes (Oliveira 2000, 4.2), a step in each lane.

Each row is resampled once into a line, with its payload (`lines.py`), and the gap between two lines is filled at once.
That takes half the time that `scan.py` would, and gives the same edges to the bit. A strip that folds or shears is left
to that.
"""

import numpy as np

from ..geometry.vectors import Array
from ..relief.payload import FULL_COVERAGE, NO_COVERAGE, TEXEL_WORDS
from ..runtime.jit import i64, inline, routine
from ..runtime.lanes import (
    CACHE_LINE,
    WIDTH,
    Lanes,
    as_number,
    bits_of,
    ceil,
    counting,
    greater,
    lesser,
    load,
    prefetch,
    repeated,
    store,
    to_ints,
    where,
)
from .clusters import CELL_WORDS, COVERAGE, DEPTHS, PACKET_WORDS, PLACE, VERTICES
from .fragments import QUEUE, QUEUE_WORDS, Band, enqueue, put_opaque
from .lines import SLOT_WORDS, Slots, between, find_steps, line_at, resample_row, resample_side, step_of, warp_row
from .scan import Run, address_of, draw_packets
from .sheets import MAX_WIDTH

_EVERY_BYTE = 0x01010101
# In a band's memory, three slots follow the queue. Then come the packets of one strip.
_PACKETS = QUEUE_WORDS + 3 * SLOT_WORDS
MEMORY_SIZE = _PACKETS + CELL_WORDS * (MAX_WIDTH + 1)


@inline
def _gap(slots: Slots, step: int, how: np.record, memory: Array) -> tuple[Lanes, Lanes, Lanes]:
    """Between two lines: the first whole place, its share of the way, and the share that each further one adds."""
    low, high = line_at(memory, slots[0], step).fill, line_at(memory, slots[1], step).fill
    place, scale = ceil(lesser(greater(low, 0), how.fill_size)), 1 / (high - low)
    return place, (place - low) * scale, scale


@inline
def _queue_texels(slots: Slots, step: int, share: Lanes, address: Lanes, mask: Lanes, queued: int, band: Band) -> int:
    _, pseudodepth, low, high = between(
        line_at(band.memory, slots[0], step), line_at(band.memory, slots[1], step), share
    )
    queued = enqueue((bits_of(pseudodepth), low, high, address), mask, queued, band)
    if queued <= QUEUE:
        return queued
    put_opaque(queued, band)
    return 0


@inline
def _fill_between(slots: Slots, last: int, how: np.record, queued: int, band: Band) -> int:
    """The second pass. Where the lines cross over, the surface faces away. Returns how many texels are queued now."""
    (low, high), memory = slots, band.memory
    start = min(step_of(memory, low), step_of(memory, high))
    stop = max(step_of(memory, low + last), step_of(memory, high + last))
    upcoming = _gap(slots, start, how, memory)
    for step in range(start, stop, WIDTH):
        (place, share, scale), upcoming = upcoming, _gap(slots, step + WIDTH, how, memory)
        end = where(counting() + step < stop, lesser(line_at(memory, high, step).fill, how.fill_size), 0)
        address = address_of(counting() + step, to_ints(place), how)
        queued = _queue_texels(slots, step, share, address, place < end, queued, band)
        while as_number(place + 1 < end):
            place, address = place + 1, address + how.fill_stride
            share = (place - line_at(memory, low, step).fill) * scale
            queued = _queue_texels(slots, step, share, address, place < end, queued, band)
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
    before, own, after = i64(QUEUE_WORDS), i64(QUEUE_WORDS + SLOT_WORDS), i64(QUEUE_WORDS + 2 * SLOT_WORDS)
    was_straight = is_straight = keeps_up = False
    queued = 0
    for row in range(-1, sheet.rows):
        can_fill, start = was_straight and is_straight and keeps_up, first + row * sheet.columns
        if is_straight:
            resample_row(own, last, memory)
        if can_fill:
            for column in (0, last):
                resample_side((before, own), column, memory)
        was_straight = is_straight
        if row + 1 < sheet.rows:
            is_ahead = warp_row(sheet, row + 1, start + sheet.columns, source, how, after, memory)
            is_unfolded, keeps_up = find_steps((own, after), last + 1, how.scan_size, memory)
            is_straight = is_ahead and is_unfolded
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
