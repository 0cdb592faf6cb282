"""Turn a run of packets into fragments, and hand those to the depth test."""

from typing import NamedTuple

import numpy as np

from ..geometry.vectors import Array
from ..runtime.jit import inline
from ..runtime.lanes import (
    CACHE_LINE,
    WIDTH,
    Lanes,
    as_number,
    bits_of,
    load,
    prefetch,
    to_ints,
    where,
)
from .clusters import COVERAGE, PACKET_WORDS, VERTICES
from .fragments import QUEUE, Band, enqueue, flush
from .scan import Fragment, fragment_at, places_of, span_at, steps_of, warped_packet

_SOFT = -(1 << 31)


class Run(NamedTuple):
    """Packets that share a list of vertices. All are words."""

    first: int
    end: int
    vertices: int  # where that list starts in the payload


@inline
def _within(fragment: Fragment) -> Lanes:
    """The word WITHIN."""
    word = to_ints(fragment.along * 256) | to_ints(fragment.across * 256) << 16
    return where(fragment.is_opaque, word, word | _SOFT)


@inline
def draw_packets(packets: Array, payload: Array, run: Run, upcoming: Run, how: np.record, band: Band) -> None:
    """Meanwhile the `upcoming` run is fetched into the cache, a little with each packet."""
    queued = 0
    for first in range(run.first, run.end, PACKET_WORDS):
        for word in range(0, PACKET_WORDS, CACHE_LINE):
            prefetch(packets, upcoming.first + first - run.first + word)
        for word in range(0, 4 * WIDTH, CACHE_LINE):
            prefetch(payload, upcoming.vertices + (first - run.first) // 2 + word)
        coverage, vertices = load(packets, first + COVERAGE * WIDTH), load(packets, first + VERTICES * WIDTH)
        cells = warped_packet(packets, first, how)
        step, stop = steps_of(cells, coverage, how.scan_size)
        while as_number(step < stop):
            low, high = span_at(cells, step)
            place, end = places_of(low.fill, high.fill, step < stop, 0, how.fill_size)
            address = to_ints(step) * how.scan_stride + to_ints(place) * how.fill_stride + how.origin
            while as_number(place < end):
                fragment = fragment_at((low, high), place, coverage)
                words = bits_of(fragment.pseudodepth), vertices, _within(fragment), address
                queued = enqueue(words, (fragment.is_opaque | (coverage < 0)) & (place < end), queued, band)
                if queued > QUEUE:
                    flush(queued, payload, run.vertices, band)
                    queued = 0
                place = place + 1
                address = address + how.fill_stride
            step = step + 1
    flush(queued, payload, run.vertices, band)
