"""Pipelined 1-D resampling (Oliveira 2000, 4.2), eight samples at a time.

Each source row is resampled at whole steps of the *scan* axis into a line. The gap between two lines is then filled
along the *fill* axis, at once. This is free of both errors of the plain two-pass warp (4.1.1): no intermediate image
exists in which one texel could hide another, and lines carry final coordinates, not displacements, so that straight
edges stay straight. A depth test settles what no order can: which of several faces and layers is in front.
"""

from typing import NamedTuple

import numpy as np

from ..jit import f32, i64, inline, u64
from ..model import Array
from .lanes import (
    WIDTH,
    Lanes,
    as_number,
    bits_of,
    ceil,
    copy_record,
    count_lanes,
    counting,
    from_bits,
    greater,
    lane,
    lesser,
    load,
    packing,
    pick,
    prefetch,
    repeated,
    store,
    store_records,
    to_floats,
    to_ints,
    where,
)
from .patches import MAX_WIDTH
from .payload import DRAWN_COVERAGE
from .targets import MAX_TARGET_SIZE

EMPTY = f32(1e30)  # the key of a target texel that nothing covers
TEXEL_WORDS = 4  # key, the payload's two halves, and its own address, which only the queue needs
_EVEN_BYTES = 0x00FF00FF

# A thread's memory is planes of floats. A *slot* holds a warped row, and the line that is resampled from it.
_ROW, _LINE, _QUEUE = MAX_WIDTH + 2 * WIDTH, MAX_TARGET_SIZE + 6 * WIDTH, 256 + 2 * WIDTH
SCAN, FILL, KEY, STEP = (k * _ROW for k in range(4))  # of each vertex. STEP is the first whole one at or after SCAN
_LINE_FILL, _LINE_KEY, _LINE_LOW, _LINE_HIGH = (4 * _ROW + k * _LINE for k in range(4))
SLOT = 4 * _ROW + 4 * _LINE
# After two slots come the texels that wait for the depth test, which runs faster over many at once.
_WAITING = 2 * SLOT
MEMORY_SIZE = 2 * SLOT + 4 * _QUEUE


class Source(NamedTuple):
    """For each vertex of a level's patches."""

    depth: Array
    low: Array  # the payload's halves, as the bits of floats
    high: Array


class Row(NamedTuple):
    slot: int
    first: int  # its first vertex in the source


class Canvas(NamedTuple):
    """The part of a target that one thread draws, addressed along the scan and fill axes."""

    image: Array  # float32, flat
    scan_stride: int  # in words
    fill_stride: int
    scan_range: tuple[float, float]
    fill_range: tuple[float, float]
    floats: Array  # the thread's memory
    ints: Array  # the same memory


class _Samples(NamedTuple):
    """Points of the warped surface, one in each lane."""

    fill: Lanes
    key: Lanes
    low: Lanes
    high: Lanes


@inline
def _mix_bytes(a: Lanes, b: Lanes, weight: Lanes) -> Lanes:
    """Interpolate the four bytes of each lane, two at a time, by 256ths."""
    even_a, even_b = bits_of(a) & _EVEN_BYTES, bits_of(b) & _EVEN_BYTES
    odd_a, odd_b = bits_of(a) >> 8 & _EVEN_BYTES, bits_of(b) >> 8 & _EVEN_BYTES
    even = (even_a << 8) + (even_b - even_a) * weight + 0x00800080
    odd = (odd_a << 8) + (odd_b - odd_a) * weight + 0x00800080
    return from_bits(even >> 8 & _EVEN_BYTES | odd & ~_EVEN_BYTES)


@inline
def _between(a: _Samples, b: _Samples, fraction: Lanes) -> _Samples:
    weight = to_ints(fraction * 256)
    fill, key = a.fill + (b.fill - a.fill) * fraction, a.key + (b.key - a.key) * fraction
    return _Samples(fill, key, _mix_bytes(a.low, b.low, weight), _mix_bytes(a.high, b.high, weight))


@inline
def _vertices(source: Source, row: Row, k: int, offsets: Lanes, canvas: Canvas) -> tuple[Lanes, _Samples]:
    """The scan and the rest of vertices k + offsets."""
    at, first = row.slot + k, row.first + k
    fill, key = pick(load(canvas.floats, at + FILL), offsets), pick(load(canvas.floats, at + KEY), offsets)
    low, high = pick(load(source.low, first), offsets), pick(load(source.high, first), offsets)
    return pick(load(canvas.floats, at + SCAN), offsets), _Samples(fill, key, low, high)


@inline
def _read_line(memory: Array, at: int) -> _Samples:
    return _Samples(
        load(memory, at + _LINE_FILL),
        load(memory, at + _LINE_KEY),
        load(memory, at + _LINE_LOW),
        load(memory, at + _LINE_HIGH),
    )


@inline
def step_of(row: Row, k: int, canvas: Canvas) -> int:
    return i64(canvas.ints[u64(row.slot + STEP + k)])


@inline
def resample_row(source: Source, row: Row, k: int, last: int, canvas: Canvas) -> None:
    """The first pass, from vertex k to `last`, over which scan never falls. Writes past the line's end."""
    step, stop = step_of(row, k, canvas), step_of(row, last, canvas)
    beyond = load(canvas.ints, row.slot + STEP + last + 1)
    store(canvas.ints, row.slot + STEP + last + 1, repeated(MAX_TARGET_SIZE + 2 * WIDTH))  # so that no search passes it
    while step < stop:
        steps, edge = counting() + step, repeated(WIDTH)
        for ahead in range(1, WIDTH + 1):
            edge = edge - where(steps < step_of(row, k + ahead, canvas), repeated(1), 0)
        (a_scan, a), (b_scan, b) = _vertices(source, row, k, edge, canvas), _vertices(source, row, k + 1, edge, canvas)
        s = _between(a, b, (to_floats(steps) - a_scan) / (b_scan - a_scan))
        store(canvas.floats, row.slot + _LINE_FILL + step, s.fill)
        store(canvas.floats, row.slot + _LINE_KEY + step, s.key)
        store(canvas.floats, row.slot + _LINE_LOW + step, s.low)
        store(canvas.floats, row.slot + _LINE_HIGH + step, s.high)
        step, k = step + count_lanes(as_number(edge < WIDTH)), k + lane(edge, WIDTH - 1)
    store(canvas.ints, row.slot + STEP + last + 1, beyond)


@inline
def _payload(source: Source, vertex: tuple[Row, int]) -> Lanes:
    """Its halves in the first two lanes."""
    at = u64(vertex[0].first + vertex[1])
    return where(counting() < 1, repeated(source.low[at]), source.high[at])


@inline
def resample_edge(source: Source, left: tuple[Row, int], right: tuple[Row, int], slot: int, canvas: Canvas) -> None:
    """The first pass along one edge between any two vertices, into a slot's line. It is seldom over a step long."""
    memory, a, b = canvas.floats, left[0].slot + left[1], right[0].slot + right[1]
    a_bytes, b_bytes = _payload(source, left), _payload(source, right)
    for step in range(step_of(*left, canvas), step_of(*right, canvas)):
        fraction = (f32(step) - memory[u64(a + SCAN)]) / (memory[u64(b + SCAN)] - memory[u64(a + SCAN)])
        for plane, line in ((FILL, _LINE_FILL), (KEY, _LINE_KEY)):
            memory[u64(slot + line + step)] = (
                memory[u64(a + plane)] + (memory[u64(b + plane)] - memory[u64(a + plane)]) * fraction
            )
        mixed = _mix_bytes(a_bytes, b_bytes, repeated(np.int32(fraction * f32(256))))
        memory[u64(slot + _LINE_LOW + step)], memory[u64(slot + _LINE_HIGH + step)] = lane(mixed, 0), lane(mixed, 1)


@inline
def flush(queued: int, canvas: Canvas) -> None:
    """The depth test."""
    for k in range(queued):
        entry = _WAITING + TEXEL_WORDS * k
        at = np.uint32(canvas.ints[u64(entry + 3)])
        if canvas.floats[u64(entry)] < canvas.image[at]:
            copy_record(canvas.image, at, canvas.floats, entry)


@inline
def fill_between(low: int, high: int, step: int, stop: int, queued: int, canvas: Canvas) -> int:
    """The second pass, between two slots' lines. Returns how many texels are queued now.

    Where the lines cross over, the surface faces away and nothing is drawn.
    """
    while step < stop:
        steps = counting() + step
        a, b = _read_line(canvas.floats, low + step), _read_line(canvas.floats, high + step)
        place = ceil(greater(a.fill, canvas.fill_range[0]))
        end = where(steps < stop, lesser(b.fill, canvas.fill_range[1]), 0)
        while True:
            s = _between(a, b, (place - a.fill) / (b.fill - a.fill))
            covered = as_number((place < end) & (bits_of(s.low) >> 24 >= DRAWN_COVERAGE))
            order, addresses = packing(covered), steps * canvas.scan_stride + to_ints(place) * canvas.fill_stride
            prefetch(canvas.image, lane(addresses, 0))
            prefetch(canvas.image, lane(addresses, WIDTH // 2))
            fields = pick(s.key, order), pick(s.low, order), pick(s.high, order), pick(from_bits(addresses), order)
            store_records(canvas.floats, _WAITING + TEXEL_WORDS * queued, fields)
            queued, place = queued + count_lanes(covered), place + 1
            if queued > _QUEUE - 2 * WIDTH:
                flush(queued, canvas)
                queued = 0
            if not as_number(place < end):
                break
        step += WIDTH
    return queued
