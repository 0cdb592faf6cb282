"""Warp a sheet row by row, and resample it in two pipelined 1-D passes (Oliveira 2000, 4.2), a step in each lane.

Each row is resampled once into a line (`lines.py`), and the gap between two lines is filled at once. That is over
twice as fast as `scan.py`, and gives the same edges to the bit. A strip that folds or shears is left to that.
"""

import numpy as np

from ..geometry.vectors import Array
from ..relief.payload import FULL_COVERAGE, NO_COVERAGE
from ..runtime.jit import i64, inline, routine
from ..runtime.lanes import WIDTH, bits_of, counting, load, repeated, store, where
from .clusters import CELL_WORDS, COVERAGE, DEPTHS, PACKET_WORDS, PLACE
from .depth_buffer import DepthBuffer, draw_cells, fill_gap
from .lines import SLOT_WORDS, Slots, find_steps, line_at, resample_row, resample_side, step_of, warp_row
from .sheets import MAX_WIDTH

_WHOLE = (FULL_COVERAGE - NO_COVERAGE) * 0x01010101  # the word COVERAGE
# A band's memory holds three slots, and then the packets of one strip.
_PACKETS = 3 * SLOT_WORDS
SHEET_WORDS = _PACKETS + CELL_WORDS * (MAX_WIDTH + 1)


@inline
def _fill_between(slots: Slots, last: int, buffer: DepthBuffer, memory: Array) -> None:
    """The second pass."""
    low, high = slots
    start = min(step_of(memory, low), step_of(memory, high))
    stop = max(step_of(memory, low + last), step_of(memory, high + last))
    for step in range(start, stop, WIDTH):
        steps = counting() + step
        fill_gap(line_at(memory, low, step), line_at(memory, high, step), steps, steps < stop, buffer)


@inline
def _as_packets(sheet: np.record, row: int, depths: Array, memory: Array) -> int:
    """The strip above a row. Returns where its packets end."""
    at, above, own = _PACKETS, (row - 1) * sheet.columns, row * sheet.columns
    for k in range(0, sheet.columns - 1, WIDTH):
        cells = counting() + k
        store(memory, at + PLACE * WIDTH, cells + (sheet.column + 1 | sheet.row + row << 16))
        store(memory, at + COVERAGE * WIDTH, where(cells < sheet.columns - 1, repeated(_WHOLE), 0))
        for corner, vertex in enumerate((above, above + 1, own, own + 1)):
            store(memory, at + (DEPTHS + corner) * WIDTH, bits_of(load(depths, vertex + k)))
        at += PACKET_WORDS
    return at


@routine
def draw_sheet(sheet: np.record, depths: Array, how: np.record, buffer: DepthBuffer, memory: Array) -> None:
    """`depths` starts with its first vertex.

    The next row is warped between a row's two passes. No step then reads what the one before is still writing.
    """
    last, before, own, after = i64(sheet.columns - 1), i64(0), i64(SLOT_WORDS), i64(2 * SLOT_WORDS)
    was_straight = is_straight = keeps_up = False
    for row in range(-1, sheet.rows):
        can_fill = was_straight and is_straight and keeps_up
        if is_straight:
            resample_row(own, last, memory)
        if can_fill:
            for column in (0, last):
                resample_side((before, own), column, memory)
        was_straight = is_straight
        if row + 1 < sheet.rows:
            is_ahead = warp_row(sheet, row + 1, depths, how, after, memory)
            is_unfolded, keeps_up = find_steps((own, after), last + 1, how.scan_size, memory)
            is_straight = is_ahead and is_unfolded
        if can_fill:
            _fill_between((before, own), last, buffer, memory)
        elif row > 0:
            draw_cells(memory, _PACKETS, _as_packets(sheet, row, depths, memory), how, buffer)
        before, own, after = own, after, before
