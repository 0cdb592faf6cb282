"""Composite a band's soft fragments front to back, over what is opaque behind them: an A-buffer (Carpenter 1984).

No order of cells is front to back across faces and layers, so each texel's fragments are chained and then sorted.
"""

import numpy as np

from ..geometry.vectors import Array
from ..relief.color import LINEAR_OF_BYTE, SRGB_OF_ROOT
from ..relief.payload import EMPTY, FULL_COVERAGE, NO_COVERAGE, TEXEL_WORDS, TOP_BYTE
from ..runtime.jit import f32, i64, inline, routine
from ..runtime.lanes import as_float
from .fragments import ADDRESS, HIGH, LOW, SOFT_COUNT, Band, is_nearer, read

_STEPS = f32(FULL_COVERAGE - NO_COVERAGE)
_CLEAR = f32(0.004)  # the transmittance at which nothing behind can show


@inline
def _chain(fragments: Array, count: int, image: Array) -> None:
    """Link each fragment that is not hidden into its texel's list, nearest first. A link is a complemented index."""
    for k in range(count):
        own = TEXEL_WORDS * k
        texel = fragments[own + ADDRESS]
        if as_float(fragments[own]) >= as_float(image[texel]):
            continue
        before = -1
        after = image[texel + ADDRESS]
        while after < 0 and is_nearer(read(fragments, ~after), fragments, own):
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
    opaque_at = texel[0]
    sums = f32(0), f32(0), f32(0), f32(0), f32(0), f32(0)
    clear = f32(1)
    most = f32(0)
    link = texel[ADDRESS]
    texel[ADDRESS] = 0
    while link < 0 and clear > _CLEAR:
        own = ~link
        weight = clear * f32((fragments[own + HIGH] >> TOP_BYTE) - NO_COVERAGE) / _STEPS
        sums = _added(sums, fragments[own + LOW], fragments[own + HIGH], weight)
        clear -= weight
        if weight > most:
            most = weight
            texel[0] = fragments[own]
        link = fragments[own + ADDRESS]
    if most == 0:
        return
    if as_float(opaque_at) < EMPTY:
        sums = _added(sums, texel[LOW], texel[HIGH], clear)
        if clear > most:
            texel[0] = opaque_at
        clear = f32(0)
    _store(sums, f32(1) - clear, texel)


@routine
def blend(band: Band) -> None:
    _chain(band.soft, band.memory[SOFT_COUNT], band.image)
    for texel in range(band.first, band.end, TEXEL_WORDS):
        if band.image[texel + ADDRESS] < 0:
            _composite(band.soft, band.image[texel : texel + TEXEL_WORDS])
