"""What one thread warps a panel onto: pseudodepths alone, of which the least at each texel stays.

A panel needs no more. With its depth, a texel of the target is a point in space, and the panel has only one texel
under that point. So the shader finds the attributes by the inverse warp (Oliveira 2000, 6.2), with no search.
"""

from typing import NamedTuple

import numpy as np

from ..geometry.vectors import Array
from ..runtime.jit import inline, routine, u64
from ..runtime.lanes import (
    WIDTH,
    Lanes,
    as_number,
    counting,
    lane,
    load,
    multiply_add,
    to_ints,
    where,
)
from .clusters import COVERAGE, PACKET_WORDS
from .lines import Samples
from .scan import fragment_at, places_of, span_at, steps_of, warped_packet

SPARE = WIDTH


class DepthBuffer(NamedTuple):
    """Some places along the fill axis, with a row of all steps for each."""

    pseudodepths: Array  # flat float32, with SPARE words after the last row
    first: int  # place
    end: int
    width: int


@inline
def _places(low: Lanes, high: Lanes, step: Lanes, is_wanted: Lanes, buffer: DepthBuffer) -> tuple[Lanes, Lanes, Lanes]:
    """Those that `places_of` finds within the buffer, and the first one's address."""
    place, end = places_of(low, high, is_wanted, buffer.first, buffer.end)
    return place, end, (to_ints(place) - buffer.first) * buffer.width + step


@inline
def _put(pseudodepth: Lanes, address: Lanes, mask: Lanes, into: Array) -> None:
    """With no branch, as none could be foreseen: the other lanes go to the spare words."""
    address = where(mask, address, counting() + (len(into) - SPARE))
    for k in range(WIDTH):
        at = u64(lane(address, k))
        into[at] = min(into[at], lane(pseudodepth, k))


@inline
def fill_gap(low: Samples, high: Samples, step: Lanes, is_wanted: Lanes, buffer: DepthBuffer) -> None:
    """Between two lines. Where they cross over, the surface faces away."""
    place, end, address = _places(low.fill, high.fill, step, is_wanted, buffer)
    slope = (high.pseudodepth - low.pseudodepth) / (high.fill - low.fill)
    while as_number(place < end):
        _put(multiply_add(place - low.fill, slope, low.pseudodepth), address, place < end, buffer.pseudodepths)
        place, address = place + 1, address + buffer.width


@routine
def draw_cells(packets: Array, first: int, end: int, how: np.record, buffer: DepthBuffer) -> None:
    """The packets between two words."""
    for packet in range(first, end, PACKET_WORDS):
        coverage, cells = load(packets, packet + COVERAGE * WIDTH), warped_packet(packets, packet, how)
        step, stop = steps_of(cells, coverage, how.scan_size)
        while as_number(step < stop):
            low, high = span_at(cells, step)
            place, last, address = _places(low.fill, high.fill, to_ints(step), step < stop, buffer)
            while as_number(place < last):
                fragment = fragment_at((low, high), place, coverage)
                _put(fragment.pseudodepth, address, fragment.is_opaque & (place < last), buffer.pseudodepths)
                place, address = place + 1, address + buffer.width
            step = step + 1
