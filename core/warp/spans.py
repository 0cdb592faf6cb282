"""The part that all resamplers of Oliveira's chapter 4 share: one span of texels, resampled along one line.

A *sample* is float32 (SIZE,): two numbers of geometry, whose meaning is the resampler's, and from VALUES on the
payload's bytes but for its opacity, as a panel is solid.
A sample that has not been written has EMPTY as its second number.
"""

import numpy as np

from ..geometry.vectors import Array
from ..relief.payload import EMPTY, PAYLOAD
from ..runtime.jit import f32, inline

ROW, PSEUDODEPTH, VALUES = range(3)
SIZE = VALUES + PAYLOAD.itemsize - 1


@inline
def is_written(sample: Array) -> bool:
    return sample[PSEUDODEPTH] < EMPTY


@inline
def _mix(a: Array, b: Array, share: float, kept: float, first: int, end: int, into: Array) -> None:
    for k in range(first, end):
        into[k] = into[k] * kept + (a[k] + (b[k] - a[k]) * share) * (1 - kept)


@inline
def centres(start: float, end: float, length: int) -> tuple[int, int]:
    """The range of a line's texels whose centres, which lie on whole numbers, are within a span."""
    return int(np.ceil(min(max(start, 0), length))), int(np.ceil(min(max(end, 0), length)))


@inline
def resample_span(a: Array, b: Array, start: float, end: float, backwards: bool, smooth: bool, line: Array) -> None:
    """From sample `a` at `start` to `b` at `end`, over what `line` holds. A span that runs backwards faces away.

    If `smooth`, a texel's payload is the mean over all spans that cross it (2.5.1), which come from its far end if
    `backwards`. Geometry is always that at the centre.
    """
    if end <= start:
        return
    scale = 1 / (end - start)
    for k in range(*centres(start, end, len(line))):
        _mix(a, b, (f32(k) - start) * scale, f32(0), 0, VALUES if smooth else SIZE, line[k])
    if smooth:
        for k in range(*centres(start - f32(0.5), end + f32(0.5), len(line))):
            low, high = max(start, f32(k - 0.5)), min(end, f32(k + 0.5))
            done = f32(k + 0.5) - high if backwards else low - f32(k - 0.5)
            if high > low:
                _mix(a, b, ((low + high) / 2 - start) * scale, done / (done + high - low), VALUES, SIZE, line[k])


@inline
def in_order(turn: int, spans: int, epipole: int) -> int:
    """Occlusion-compatible order (3.7): up from the first span to the epipole, then down to it from the last."""
    return turn if turn < epipole else spans - 1 - (turn - epipole)
