"""Draw the visible clusters, in bands of the target's rows that threads take in turn."""

from typing import NamedTuple

from numba import prange

from ..geometry.vectors import Array
from ..relief.payload import TEXEL_WORDS
from ..runtime.jit import i64, inline, parallel_kernel, routine, take_number
from ..runtime.lanes import align_stack, prefetch
from .blending import blend
from .clusters import PACKET_WORDS
from .fragments import EMPTY_WORD, SOFT_COUNT, STRAY_COUNT, TAKERS, Band, note_strays, take_in
from .packets import Run, draw_packets


class _Source(NamedTuple):
    """Of `Clusters`, and their payload."""

    packets: Array
    starts: Array
    payload: Array


@inline
def _run_of(source: _Source, cluster: int) -> Run:
    packet, vertex = source.starts[cluster]
    return Run(PACKET_WORDS * packet, PACKET_WORDS * source.starts[cluster + 1, 0], 2 * vertex)


@inline
def _clear(image: Array, first: int, end: int) -> int:
    """Returns up to which word it is clear now."""
    own = image[first:end]
    for index in range(len(own)):
        own[index] = EMPTY_WORD
    return max(first, end)


@routine
def _draw_band(source: _Source, scannings: Array, visible: Array, pitch: int, band: Band) -> None:
    align_stack()
    band.memory[SOFT_COUNT] = band.memory[STRAY_COUNT] = 0
    cleared, last = band.first, len(visible) - 1
    for index in range(len(visible)):
        entry, upcoming = visible[index], visible[min(index + 1, last)].cluster
        prefetch(source.starts, 2 * visible[min(index + 3, last)].cluster)  # what `_run_of` will soon read
        cleared = _clear(band.image, cleared, min((entry.bottom + 1) * pitch, band.end))
        runs = _run_of(source, entry.cluster), _run_of(source, upcoming)
        draw_packets(source.packets, source.payload, *runs, scannings[entry.face], band)
    _clear(band.image, cleared, band.end)
    note_strays(band)


@parallel_kernel
def draw_bands(
    packets: Array,
    starts: Array,
    payload: Array,
    scannings: Array,
    visible: Array,
    bands: Array,
    image: Array,
    memory: Array,
    soft: Array,
    strays: Array,
) -> tuple[int, int]:
    """Each cluster is warped once. What it draws outside its band is handed over when all have been drawn.

    The last three have a row for each band. Returns the words that a row of `soft` and one of `strays` needed. If
    either is too short, the image is not whole.
    """
    count, pitch, words, flat = len(bands) - 1, image.shape[1] * TEXEL_WORDS, image.reshape(-1), packets.reshape(-1)
    for row in memory:
        row[TAKERS] = 0
    for turn in prange(count):
        for later in range(count):  # its own bands first, which its cache may still hold
            k = (i64(turn) + later) % count
            if take_number(memory[k, TAKERS:]):
                continue
            band = Band(words, bands[k, 0] * pitch, bands[k + 1, 0] * pitch, memory[k], soft[k], strays[k])
            own = visible[bands[k, 1] : bands[k + 1, 1]]
            _draw_band(_Source(flat, starts, payload), scannings, own, pitch, band)
    for turn in prange(count):
        k = i64(turn)
        band = Band(words, bands[k, 0] * pitch, bands[k + 1, 0] * pitch, memory[k], soft[k], strays[k])
        for other in range(count):
            if other != k:
                take_in(strays[other], memory[other], band)
        if 0 < TEXEL_WORDS * band.memory[SOFT_COUNT] <= len(band.soft):
            blend(band)
    most_soft = most_strays = 0
    for row in memory[:count]:
        most_soft, most_strays = max(most_soft, row[SOFT_COUNT]), max(most_strays, row[STRAY_COUNT])
    return TEXEL_WORDS * most_soft, TEXEL_WORDS * most_strays
