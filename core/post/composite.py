"""Choose and blend among the candidates of two reference frames (4.3.3), and fetch their colours."""

from ..geometry.vectors import Array
from ..runtime.jit import f32, inline, routine
from ..runtime.lanes import Lanes, counting, greater, lane, lesser, load, pick, repeated, where
from .reconstruct import DENSITY, DISPARITY, NOTHING, Limits, U, V
from .reference_frame import BORDER

_EDGE = f32(0.25)  # what a candidate at the edge of a surface counts for, as it may hold some of another


@inline
def _catmull_rom(f: float) -> tuple[float, float, float, float]:
    g = f32(1) - f
    before, after = f32(-0.5) * f * g * g, f32(-0.5) * f * f * g
    return before, g - f32(2) * before + after, f - f32(2) * after + before, after


@inline
def _pair(first: float, second: float) -> Lanes:
    return where(counting() < 4, repeated(first), repeated(second))


@inline
def _fetch(colors: Array, u: float, v: float) -> Lanes:
    """RGBA twice over. The filter is cubic, to stay sharp, but held within the nearest four, or a lamp would ring."""
    u = min(max(u + f32(BORDER), f32(1)), f32(colors.shape[1] - 3))
    v = min(max(v + f32(BORDER), f32(1)), f32(colors.shape[0] - 3))
    across = _catmull_rom(u - f32(int(u)))
    up = _catmull_rom(v - f32(int(v)))
    pitch = 4 * colors.shape[1]
    first = (int(v) - 1) * pitch + 4 * (int(u) - 1)
    left = _pair(across[0], across[1])
    right = _pair(across[2], across[3])
    total = repeated(f32(0))
    for k in range(4):
        total = total + (load(colors, first + k * pitch) * left + load(colors, first + k * pitch + 8) * right) * up[k]
    low, high = load(colors, first + pitch + 4), load(colors, first + 2 * pitch + 4)
    least = lesser(low, high)
    most = greater(low, high)
    swap = counting() + 4 & 7
    return lesser(greater(total + pick(total, swap), lesser(least, pick(least, swap))), greater(most, pick(most, swap)))


@inline
def _worth(candidate: Array, weight: float, full: float) -> float:
    """A reference counts for less where it has fewer samples than `full`, which is one for each pixel of the result."""
    sampling = min(abs(candidate[DENSITY]) / full, f32(1))
    return (weight * sampling * sampling + f32(1e-9)) * (_EDGE if candidate[DENSITY] < 0 else f32(1))


@routine
def composite_row(
    a: Array, b: Array, candidates: Array, weight: float, limits: Limits, full: float, colors: Array, disparity: Array
) -> float:
    """From the padded colours of two references, and a row of each one's candidates.

    `weight` is b's, and falls to 0 before b is dropped, so that nothing pops. Returns the sum over the row of how well
    its pixels are sampled, each from 0 to 1.
    """
    sampled = f32(0)
    for x in range(len(disparity)):
        one, other = candidates[0, x], candidates[1, x]
        disparity[x] = nearest = max(one[DISPARITY], other[DISPARITY])
        if nearest == NOTHING:
            continue
        is_first = one[DISPARITY] == nearest
        front, back = (one, other) if is_first else (other, one)
        share = f32(is_first)
        if nearest - back[DISPARITY] <= limits.relative * nearest + limits.absolute:
            worth = _worth(one, f32(1) - weight, full)
            share = worth / (worth + _worth(other, weight, full))
            sampled += min(max(abs(one[DENSITY]), abs(other[DENSITY])) / full, f32(1))
        else:
            if front[DENSITY] < 0 and back[DISPARITY] != NOTHING:  # the two disagree on just where an outline runs
                share = f32(1) - weight
            sampled += min(abs(front[DENSITY]) / full, f32(1))
        color = repeated(f32(0))
        if share > 0:
            color = _fetch(a, one[U], one[V]) * share
        if share < 1:
            color = color + _fetch(b, other[U], other[V]) * (f32(1) - share)
        for k in range(4):
            colors[x, k] = lane(color, k)
    return sampled
