"""Draw a panel's visible clusters. Each band has a depth buffer of its own, for all the rows that it can reach.

Only depth is warped. With colour and normal, the warp would take 1.6 times as long, and upload four times as much.
"""

import numpy as np
from numba import prange

from ..geometry.vectors import Array
from ..relief.payload import EMPTY
from ..runtime.jit import i64, inline, parallel_kernel, routine
from .clusters import PACKET_WORDS
from .depth_buffer import SPARE, DepthBuffer, draw_cells
from .rows import draw_sheet

# A band's places along the fill axis, and the words between which its buffer lies.
REACH = np.dtype([("first", "i8"), ("end", "i8"), ("start", "i8"), ("stop", "i8")])


@routine
def _find_reaches(visible: Array, bands: Array, how: np.record, image: Array, reaches: Array) -> int:
    """Returns the words that all buffers need."""
    words, (height, width) = 0, image.shape
    for k in range(len(bands) - 1):
        top, bottom = bands[k, 0], min(bands[k, 0] + 1, height)
        for entry in visible[bands[k, 1] : bands[k + 1, 1]]:
            top, bottom = min(top, entry.top), max(bottom, min(entry.bottom + 1, height))
        reach = reaches[k]
        reach.first, reach.end = (top, bottom) if how.fill_stride > 0 else (height - bottom, height - top)
        reach.start = words
        words += (bottom - top) * width + SPARE
        reach.stop = words
    return words


@inline
def _clear(pseudodepths: Array) -> None:
    for index in range(len(pseudodepths)):
        pseudodepths[index] = EMPTY


@routine
def _draw_band(
    source: tuple[Array, Array, Array, Array], visible: Array, how: np.record, buffer: DepthBuffer, memory: Array
) -> None:
    packets, starts, sheets, depths = source
    _clear(buffer.pseudodepths)
    for entry in visible:
        packet, vertex = starts[entry.cluster]
        if entry.cluster < len(sheets):
            draw_sheet(sheets[entry.cluster], depths[vertex:], how, buffer, memory)
        else:
            draw_cells(packets, PACKET_WORDS * packet, PACKET_WORDS * starts[entry.cluster + 1, 0], how, buffer)


@routine
def _merge(buffers: Array, reaches: Array, how: np.record, top: int, bottom: int, image: Array) -> None:
    """Into some rows of the image. Most lie in one buffer alone, and a copy takes a fraction of a comparison's time."""
    for y in range(top, bottom):
        row, place, is_written = image[y], y if how.fill_stride > 0 else len(image) - 1 - y, False
        for reach in reaches:
            if reach.first <= place < reach.end:
                drawn = buffers[reach.start + (place - reach.first) * len(row) :]
                for x in range(len(row)):
                    row[x] = min(row[x], drawn[x]) if is_written else drawn[x]
                is_written = True
        if not is_written:
            _clear(row)


@parallel_kernel
def draw_depth_bands(
    packets: Array,
    starts: Array,
    sheets: Array,
    depths: Array,
    scanning: Array,
    visible: Array,
    bands: Array,
    image: Array,
    memory: Array,
    reaches: Array,
    buffers: Array,
) -> int:
    """Scans by the first of `scanning`. Returns the words that `buffers` needs. With fewer, nothing is drawn."""
    count, flat = len(bands) - 1, packets.reshape(-1)
    needed = _find_reaches(visible, bands, scanning[0], image, reaches)
    if needed <= len(buffers):
        for turn in prange(count):
            k = i64(turn)
            reach, own = reaches[k], visible[bands[k, 1] : bands[k + 1, 1]]
            buffer = DepthBuffer(buffers[reach.start : reach.stop], reach.first, reach.end, image.shape[1])
            _draw_band((flat, starts, sheets, depths), own, scanning[0], buffer, memory[k])
        for turn in prange(count):
            k = i64(turn)
            _merge(buffers, reaches[:count], scanning[0], bands[k, 0], bands[k + 1, 0], image)
    return needed
