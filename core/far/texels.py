"""What the far images hold of one picture: its values as bytes, at each mipmap. docs/format.md describes them.

Nothing is multiplied by coverage, as a block would then spend its few colours on the outline. Instead, each mipmap is a
mean by coverage, and what is empty takes the values of what is near.
"""

from functools import lru_cache

import numpy as np
from numba import prange

from ..geometry.vectors import Array
from ..relief.color import halved, to_bytes
from ..relief.payload import RMO_CHANNELS
from ..runtime.jit import f32, i64, inline, kernel, parallel_kernel
from .pictures import ALPHA, HEIGHT, HIGH, LOW, Photographer
from .plan import Plan, halvings

_HEIGHT_BLUR = 0.8  # pixels
# These make up for some of the blur that filtering and blending three pictures add. Coverage bears the least.
_SHARPENING, _MORE_WITHIN = np.float32(0.1), np.float32(0.12)
_CRISP_WITHIN = np.float32(0.36)  # against other crowns, the contrast that this wins back is worth a little more error
_EMPTY_WEIGHT = np.float32(0.02)  # of what is near, as a coverage


@lru_cache(64)
def _smoothing(count: int, blur: float) -> Array:
    distance = np.arange(count) / blur
    weights = (np.exp(-(distance**2) / 2) + 1e-2 / (1 + distance) ** 4).astype(np.float32)
    return weights[np.abs(np.subtract.outer(*[np.arange(count)] * 2))]


@parallel_kernel
def _weighed_rows(weights: Array, rows: Array) -> Array:
    """The product of two matrices. NumPy's would wake threads of its own, which then hold up the next pre-warp."""
    sums = np.zeros(rows.shape, np.float32)
    for row in prange(len(rows)):
        for other in range(len(rows)):
            weight, into, added = weights[row, other], sums[row], rows[other]
            for k in range(len(into)):
                into[k] += weight * added[k]
    return sums


def smooth_heights(picture: Array, blur: float = _HEIGHT_BLUR) -> Array:
    """Everywhere, also where nothing is: the shader looks a height up before it knows where the surface lies."""
    sums = picture[..., HEIGHT:].transpose(0, 2, 1)
    for _ in range(2):
        rows = np.ascontiguousarray(sums).reshape(len(sums), -1)
        sums = _weighed_rows(_smoothing(len(rows), blur), rows).reshape(sums.shape).T
    return sums[:, 0] / np.maximum(sums[:, 1], 1e-30)


@inline
def _edge(picture: Array, row: int, column: int, k: int) -> float:
    """By how much a value stands out from its four neighbours. Beyond the picture, all is empty."""
    edge = f32(4) * picture[row, column, k]
    for y, x in ((row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)):
        if 0 <= y < picture.shape[0] and 0 <= x < picture.shape[1]:
            edge -= picture[y, x, k]
    return f32(edge)


@parallel_kernel
def _sharpened(picture: Array, more: np.float32) -> Array:
    """Its coverage stays within 0 to 1, and the other values within their coverage."""
    sharp = np.zeros(picture.shape, np.float32)
    for turn in prange(len(picture)):
        row = i64(turn)
        for column in range(picture.shape[1]):
            alpha, outline = picture[row, column, ALPHA], _edge(picture, row, column, ALPHA)
            raised = alpha + _SHARPENING * outline
            if raised > 1e-6:
                for k in range(ALPHA + 1):
                    value, edge = picture[row, column, k], _edge(picture, row, column, k)
                    value += _SHARPENING * edge + more * (alpha * edge - value * outline)
                    sharp[row, column, k] = min(max(value / raised, 0), 1) * min(raised, 1)
    return sharp


def _pyramid(image: Array, count: int) -> list[Array]:
    return [image, *_pyramid(halved(image), count - 1)] if count > 1 else [image]


@kernel
def _filled(sums: Array, alpha: Array, coarser: Array) -> Array:
    """Means by coverage. Where there is little of that, they are those of the next mipmap."""
    means = np.empty(sums.shape, np.float32)
    for row in range(sums.shape[0]):
        for column in range(sums.shape[1]):
            near = coarser[min(row >> 1, len(coarser) - 1), min(column >> 1, coarser.shape[1] - 1)]
            missing = max(_EMPTY_WEIGHT - alpha[row, column, 0], f32(0))
            for k in range(len(near)):
                means[row, column, k] = (sums[row, column, k] + missing * near[k]) / (alpha[row, column, 0] + missing)
    return means


def _means(sums: Array, alphas: list[Array]) -> list[Array]:
    """From values that are multiplied by the finest of `alphas`, their mean at each of those."""
    levels = _pyramid(np.ascontiguousarray(sums, np.float32), len(alphas))
    means = [levels[-1].sum((0, 1), keepdims=True) / max(alphas[-1].sum(), np.float32(1e-6))]
    for level, alpha in zip(levels[::-1], alphas[::-1], strict=True):
        means.insert(0, _filled(level, alpha, means[0]))
    return means[:-1]


def texels_of(photographer: Photographer, plan: Plan, axes: Array, start: Array, size: Array) -> dict[str, list[Array]]:
    """uint8 (rows, columns, 4), from the size of a picture that is not halved, down to that of its alignment."""
    (left, top), (columns, rows) = start, -(-size // plan.alignment) * plan.alignment

    def take(content: str) -> Array:
        kept = photographer.take(axes, content)[top : top + rows, left : left + columns]
        return np.pad(kept, ((0, rows - kept.shape[0]), (0, columns - kept.shape[1]), (0, 0)))

    relief = photographer.relief
    wanted, surface = halvings(relief, plan), take("surface")
    heights = smooth_heights(surface)[..., None] / 2 + 0.5
    surface = _sharpened(surface, _CRISP_WITHIN if plan.is_crisp else _MORE_WITHIN)
    alphas = _pyramid(surface[..., ALPHA:].copy(), plan.alignment.bit_length())
    weights = _pyramid(alphas[0] + _EMPTY_WEIGHT, len(alphas))
    fourth = [alphas, list(map(np.divide, _pyramid(heights * weights[0], len(alphas)), weights))]
    with_color, with_shape = fourth[::-1] if plan.halved == "color" else fourth
    surface[..., LOW] *= np.array(plan.gains, np.float32)
    means = _means(surface[..., :HEIGHT], alphas)
    images = {
        "color": [np.dstack([np.sqrt(mean[..., LOW]), last]) for mean, last in zip(means, with_color, strict=True)],
        "shape": [np.dstack([mean[..., HIGH], last]) for mean, last in zip(means, with_shape, strict=True)],
    }
    material = _sharpened(take("material"), _MORE_WITHIN) if len(wanted) > 2 else surface
    if "finish" in wanted:
        behind = 0 * heights
        if "translucency" in relief.scales:
            behind = _sharpened(take("translucency"), _MORE_WITHIN)[..., HIGH.start]
        sums = np.dstack([material[..., HIGH], behind])
        sums[..., [k for k, name in enumerate(RMO_CHANNELS[:3]) if name not in relief.scales]] = alphas[0]
        images["finish"] = _means(sums, alphas)
    if "glow" in wanted:
        images["glow"] = list(map(np.sqrt, _means(np.dstack([material[..., LOW], alphas[0]]), alphas)))
    return {name: list(map(to_bytes, images[name][halving:])) for name, halving in wanted.items()}
