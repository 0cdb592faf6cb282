"""Pipelined 1-D resampling (Oliveira 2000, 4.2), eight samples at a time.

Each source row is resampled at whole steps of the *scan* axis into a line. The gap between two lines is then filled
along the *fill* axis, at once. This is free of both errors of the plain two-pass warp (4.1.1): no intermediate image
exists in which one texel could hide another, and lines carry final coordinates, not displacements, so that straight
edges stay straight. A depth test settles what no order can: which of several faces and layers is in front.
"""

from typing import NamedTuple

import numpy as np

from ..geometry.vectors import Array
from ..relief.payload import DRAWN_COVERAGE, NO_COVERAGE, TEXEL, TOP_BYTE
from ..runtime.jit import f32, i64, inline, u64
from ..runtime.lanes import (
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
from .targets import MAX_TARGET_SIZE

EMPTY = f32(1e30)  # the pseudodepth of a target texel that nothing covers
TEXEL_WORDS = TEXEL.itemsize // 4
LOW, HIGH, ADDRESS = 1, 2, 3  # words of a TEXEL, after its pseudodepth
_EVEN_BYTES = 0x00FF00FF

# A thread's memory is planes of floats. A *slot* holds a warped row, and the line that is resampled from it.
_ROW, _LINE, _QUEUE = MAX_WIDTH + 2 * WIDTH, MAX_TARGET_SIZE + 6 * WIDTH, 256 + 2 * WIDTH
# Of each vertex. STEP is the first whole one at or after SCAN.
SCAN, FILL, PSEUDODEPTH, STEP = (k * _ROW for k in range(4))
_LINE_FILL, _LINE_PSEUDODEPTH, _LINE_LOW, _LINE_HIGH = (4 * _ROW + k * _LINE for k in range(4))
SLOT = 4 * _ROW + 4 * _LINE
# After two slots come the texels that wait for the depth test, which runs faster over many at once.
_WAITING = 2 * SLOT
FRAGMENT_COUNT = _WAITING + 4 * _QUEUE  # where the thread counts its soft fragments
MEMORY_SIZE = FRAGMENT_COUNT + 2 * WIDTH  # so that the next thread's is aligned like this one's


class PatchVertices(NamedTuple):
    """For each vertex of a level's patches."""

    depth: Array
    low: Array  # the payload's halves, as the bits of floats
    high: Array


class Row(NamedTuple):
    slot: int
    first: int  # its first vertex in the source


class Band(NamedTuple):
    """The part of a target that one thread draws, addressed along the scan and fill axes."""

    image: Array  # float32, flat
    scan_stride: int  # in words
    fill_stride: int
    scan_range: tuple[float, float]
    fill_range: tuple[float, float]
    floats: Array  # the thread's memory
    ints: Array  # the same memory
    fragments: Array  # float32, flat: soft texels as the queue has them, which `blending` composites afterwards


class _Samples(NamedTuple):
    """Points of the warped surface, one in each lane."""

    fill: Lanes
    pseudodepth: Lanes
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
    fill = a.fill + (b.fill - a.fill) * fraction
    pseudodepth = a.pseudodepth + (b.pseudodepth - a.pseudodepth) * fraction
    return _Samples(fill, pseudodepth, _mix_bytes(a.low, b.low, weight), _mix_bytes(a.high, b.high, weight))


@inline
def _vertices(source: PatchVertices, row: Row, k: int, offsets: Lanes, band: Band) -> tuple[Lanes, _Samples]:
    """The scan and the rest of vertices k + offsets."""
    at, first = row.slot + k, row.first + k
    fill, pseudodepth = pick(load(band.floats, at + FILL), offsets), pick(load(band.floats, at + PSEUDODEPTH), offsets)
    low, high = pick(load(source.low, first), offsets), pick(load(source.high, first), offsets)
    return pick(load(band.floats, at + SCAN), offsets), _Samples(fill, pseudodepth, low, high)


@inline
def _read_line(memory: Array, at: int) -> _Samples:
    return _Samples(
        load(memory, at + _LINE_FILL),
        load(memory, at + _LINE_PSEUDODEPTH),
        load(memory, at + _LINE_LOW),
        load(memory, at + _LINE_HIGH),
    )


@inline
def step_of(row: Row, k: int, band: Band) -> int:
    return i64(band.ints[u64(row.slot + STEP + k)])


@inline
def resample_row(source: PatchVertices, row: Row, k: int, last: int, band: Band) -> None:
    """The first pass, from vertex k to `last`, over which scan never falls. Writes past the line's end."""
    step, stop = step_of(row, k, band), step_of(row, last, band)
    beyond = load(band.ints, row.slot + STEP + last + 1)
    store(band.ints, row.slot + STEP + last + 1, repeated(MAX_TARGET_SIZE + 2 * WIDTH))  # so that no search passes it
    while step < stop:
        steps = counting() + step
        edge = repeated(WIDTH)
        for ahead in range(1, WIDTH + 1):
            edge = edge - where(steps < step_of(row, k + ahead, band), repeated(1), 0)
        (a_scan, a), (b_scan, b) = _vertices(source, row, k, edge, band), _vertices(source, row, k + 1, edge, band)
        s = _between(a, b, (to_floats(steps) - a_scan) / (b_scan - a_scan))
        store(band.floats, row.slot + _LINE_FILL + step, s.fill)
        store(band.floats, row.slot + _LINE_PSEUDODEPTH + step, s.pseudodepth)
        store(band.floats, row.slot + _LINE_LOW + step, s.low)
        store(band.floats, row.slot + _LINE_HIGH + step, s.high)
        step += count_lanes(as_number(edge < WIDTH))
        k += lane(edge, WIDTH - 1)
    store(band.ints, row.slot + STEP + last + 1, beyond)


@inline
def _payload(source: PatchVertices, vertex: tuple[Row, int]) -> Lanes:
    """Its halves in the first two lanes."""
    at = u64(vertex[0].first + vertex[1])
    return where(counting() < 1, repeated(source.low[at]), source.high[at])


@inline
def resample_edge(source: PatchVertices, left: tuple[Row, int], right: tuple[Row, int], slot: int, band: Band) -> None:
    """The first pass along one edge between any two vertices, into a slot's line. It is seldom over a step long."""
    memory = band.floats
    a = left[0].slot + left[1]
    b = right[0].slot + right[1]
    a_bytes, b_bytes = _payload(source, left), _payload(source, right)
    for step in range(step_of(*left, band), step_of(*right, band)):
        fraction = (f32(step) - memory[u64(a + SCAN)]) / (memory[u64(b + SCAN)] - memory[u64(a + SCAN)])
        for plane, line in ((FILL, _LINE_FILL), (PSEUDODEPTH, _LINE_PSEUDODEPTH)):
            memory[u64(slot + line + step)] = (
                memory[u64(a + plane)] + (memory[u64(b + plane)] - memory[u64(a + plane)]) * fraction
            )
        mixed = _mix_bytes(a_bytes, b_bytes, repeated(np.int32(fraction * f32(256))))
        memory[u64(slot + _LINE_LOW + step)], memory[u64(slot + _LINE_HIGH + step)] = lane(mixed, 0), lane(mixed, 1)


@inline
def flush(queued: int, band: Band) -> None:
    """The depth test. A soft fragment that passes is set aside, and counted even if there is no room for it."""
    for k in range(queued):
        entry = _WAITING + TEXEL_WORDS * k
        at = np.uint32(band.ints[u64(entry + ADDRESS)])
        if band.floats[u64(entry)] < band.image[at]:
            if band.ints[u64(entry + LOW)] >> TOP_BYTE >= DRAWN_COVERAGE:
                copy_record(band.image, at, band.floats, entry)
            else:
                place = TEXEL_WORDS * band.ints[FRAGMENT_COUNT]
                band.ints[FRAGMENT_COUNT] += 1
                if place < len(band.fragments):
                    copy_record(band.fragments, place, band.floats, entry)


@inline
def fill_between(low: int, high: int, step: int, stop: int, queued: int, band: Band) -> int:
    """The second pass, between two slots' lines. Returns how many texels are queued now.

    Where the lines cross over, the surface faces away and nothing is drawn.
    """
    while step < stop:
        steps = counting() + step
        a, b = _read_line(band.floats, low + step), _read_line(band.floats, high + step)
        place = ceil(greater(a.fill, band.fill_range[0]))
        end = where(steps < stop, lesser(b.fill, band.fill_range[1]), 0)
        while True:
            s = _between(a, b, (place - a.fill) / (b.fill - a.fill))
            shows = (bits_of(s.low) >> TOP_BYTE >= DRAWN_COVERAGE) | (bits_of(s.high) >> TOP_BYTE >= NO_COVERAGE + 1)
            covered = as_number((place < end) & shows)
            order = packing(covered)
            addresses = steps * band.scan_stride + to_ints(place) * band.fill_stride
            prefetch(band.image, lane(addresses, 0))
            prefetch(band.image, lane(addresses, WIDTH // 2))
            fields = (
                pick(s.pseudodepth, order),
                pick(s.low, order),
                pick(s.high, order),
                pick(from_bits(addresses), order),
            )
            store_records(band.floats, _WAITING + TEXEL_WORDS * queued, fields)
            queued += count_lanes(covered)
            place = place + 1
            if queued > _QUEUE - 2 * WIDTH:
                flush(queued, band)
                queued = 0
            if not as_number(place < end):
                break
        step += WIDTH
    return queued
