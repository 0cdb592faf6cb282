"""Composite a band's soft fragments front to back, over what is opaque behind them: an A-buffer (Carpenter 1984).

No order of patches is front to back across faces and layers, so each texel's fragments are chained and then sorted.
"""

import numpy as np

from ..geometry.vectors import Array
from ..relief.color import LINEAR_OF_BYTE, SRGB_OF_ROOT
from ..relief.payload import FULL_COVERAGE, NO_COVERAGE, TOP_BYTE
from ..runtime.jit import f32, i64, inline, routine
from .resample import ADDRESS, EMPTY, HIGH, LOW, TEXEL_WORDS

_STEPS = f32(FULL_COVERAGE - NO_COVERAGE)
_CLEAR = f32(0.004)  # the transmittance at which nothing behind can show


@inline
def _chain(fragments: Array, count: int, image: Array) -> None:
    """Link each fragment into its texel's list, nearest first. All is int32, and a link is a complemented index."""
    depths = fragments.view(np.float32)
    for k in range(count):
        own = TEXEL_WORDS * k
        texel = fragments[own + ADDRESS]
        before = -1
        after = image[texel + ADDRESS]
        while after < 0 and depths[~after] < depths[own]:
            before = ~after
            after = fragments[before + ADDRESS]
        fragments[own + ADDRESS] = after
        if before < 0:
            image[texel + ADDRESS] = ~own
        else:
            fragments[before + ADDRESS] = ~own


Sums = tuple[float, float, float, float, float, float]  # of a payload's values, linear and weighted


@inline
def _added(sums: Sums, low: int, high: int, weight: float) -> Sums:
    return (
        sums[0] + weight * LINEAR_OF_BYTE[low & 255],
        sums[1] + weight * LINEAR_OF_BYTE[low >> 8 & 255],
        sums[2] + weight * LINEAR_OF_BYTE[low >> 16 & 255],
        sums[3] + weight * f32(high & 255),
        sums[4] + weight * f32(high >> 8 & 255),
        sums[5] + weight * f32(high >> 16 & 255),
    )


@inline
def _store(sums: Sums, alpha: float, texel: Array) -> None:
    opacity = NO_COVERAGE + int(alpha * _STEPS + f32(0.5))
    low = (FULL_COVERAGE if opacity == FULL_COVERAGE else NO_COVERAGE) << TOP_BYTE
    high = opacity << TOP_BYTE
    for k in range(3):
        root = np.sqrt(min(sums[k] / alpha, f32(1)))
        low |= i64(SRGB_OF_ROOT[int(root * f32(len(SRGB_OF_ROOT) - 1) + f32(0.5))]) << 8 * k
        high |= min(int(sums[3 + k] / alpha + f32(0.5)), 255) << 8 * k
    texel[LOW], texel[HIGH] = low, high


@inline
def _composite(fragments: Array, texel: Array) -> None:
    """The texel takes the depth of whatever gives it most."""
    depths, depth = fragments.view(np.float32), texel.view(np.float32)
    opaque_at = depth[0]
    sums = f32(0), f32(0), f32(0), f32(0), f32(0), f32(0)
    clear = f32(1)
    most = f32(0)
    link = texel[ADDRESS]
    texel[ADDRESS] = 0
    while link < 0 and depths[~link] < opaque_at and clear > _CLEAR:
        own = ~link
        weight = clear * f32((fragments[own + HIGH] >> TOP_BYTE) - NO_COVERAGE) / _STEPS
        sums = _added(sums, fragments[own + LOW], fragments[own + HIGH], weight)
        clear -= weight
        if weight > most:
            most = weight
            depth[0] = depths[own]
        link = fragments[own + ADDRESS]
    if most == 0:
        return
    if opaque_at < EMPTY:
        sums = _added(sums, texel[LOW], texel[HIGH], clear)
        if clear > most:
            depth[0] = opaque_at
        clear = f32(0)
    _store(sums, f32(1) - clear, texel)


@routine
def blend(fragments: Array, count: int, image: Array, first: int, end: int) -> None:
    """`fragments` and `image` are flat int32. The band is the image's words from `first` to `end`."""
    _chain(fragments, count, image)
    for texel in range(first, end, TEXEL_WORDS):
        if image[texel + ADDRESS] < 0:
            _composite(fragments, image[texel : texel + TEXEL_WORDS])
