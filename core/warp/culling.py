"""Find the clusters that can show on a target, and the rows of it that each can reach. Each lane takes one."""

import numpy as np

from ..geometry.vectors import Array
from ..runtime.jit import inline, routine
from ..runtime.lanes import (
    WIDTH,
    Lanes,
    as_number,
    counting,
    first_lane,
    greater,
    lane,
    lesser,
    load,
    to_floats,
    to_ints,
)
from .clusters import COLUMN, DEPTH, ROW, SLOPE_ACROSS, SLOPE_ALONG
from .scan import NEAREST

Interval = tuple[Lanes, Lanes]  # least and greatest

# `top` and `bottom` are the rows of the target that it can reach, and `cost` is roughly what it takes to draw.
VISIBLE = np.dtype([("cluster", "i4"), ("face", "i2"), ("top", "i2"), ("bottom", "i2"), ("cost", "i4")], align=True)
_HIDDEN_COST, _SHOWN_COST = 10, 20  # of a vertex that turns out to face away, and what each texel along its cell adds


@inline
def _bound(bounds: Array, which: int, first: int) -> Interval:
    return load(bounds, 2 * which * bounds.shape[2] + first), load(bounds, (2 * which + 1) * bounds.shape[2] + first)


@inline
def _times(a: Interval, factor: float | Lanes) -> Interval:
    return lesser(a[0] * factor, a[1] * factor), greater(a[0] * factor, a[1] * factor)


@inline
def _product(a: Interval, b: Interval) -> Interval:
    one, other = _times(a, b[0]), _times(a, b[1])
    return lesser(one[0], other[0]), greater(one[1], other[1])


@inline
def _form(warp: Array, k: int, u: Interval, v: Interval, depth: Interval) -> Interval:
    a, b, c = _times(u, warp[k, 0]), _times(v, warp[k, 1]), _times(depth, warp[k, 2])
    return a[0] + b[0] + c[0] + warp[k, 3], a[1] + b[1] + c[1] + warp[k, 3]


@inline
def _reach(numerator: Interval, inverse: Interval, size: int) -> Interval:
    low, high = _product(numerator, inverse)
    return to_ints(lesser(greater(low, 0), size)), to_ints(lesser(greater(high + 1.01, 0), size))


@routine
def cull(bounds: Array, starts: Array, this: np.record, size: tuple[int, int], visible: Array) -> None:
    """List one face's clusters that may show, from its first on, and note how many and the rectangle around them."""
    warp, eye, (width, height), count = this.warp, this.eye, size, this.first
    this.left = width
    this.top = height
    this.right = 0
    this.bottom = 0
    for first in range(this.first, this.end, WIDTH):
        u, v, depth = _bound(bounds, COLUMN, first), _bound(bounds, ROW, first), _bound(bounds, DEPTH, first)
        # The least and the most that any normal, (slope along, slope across, -1), points towards the eye.
        along = _product((eye[0] - eye[3] * u[0], eye[0] - eye[3] * u[1]), _bound(bounds, SLOPE_ALONG, first))
        across = _product((eye[1] - eye[3] * v[0], eye[1] - eye[3] * v[1]), _bound(bounds, SLOPE_ACROSS, first))
        least = along[0] + across[0] - (eye[2] - eye[3] * depth[0])
        most = along[1] + across[1] - (eye[2] - eye[3] * depth[1])
        t = _form(warp, 3, u, v, depth)
        inverse = 1 / greater(t[1], NEAREST), 1 / greater(t[0], NEAREST)
        left, right = _reach(_form(warp, 0, u, v, depth), inverse, width)
        top, bottom = _reach(_form(warp, 1, u, v, depth), inverse, height)
        facing = most / (most - lesser(least, 0) + 1e-37)
        magnified = to_floats(right - left + bottom - top) / (u[1] - u[0] + v[1] - v[0] + 2)
        cost = to_ints(facing * magnified * _SHOWN_COST + _HIDDEN_COST)
        on_target = (t[1] >= NEAREST) & (left < right) & (top < bottom)
        shows = as_number((counting() < this.end - first) & (most >= 0) & on_target)
        while shows:
            k = first_lane(shows)
            shows &= shows - 1
            entry = visible[count]
            count += 1
            entry.cluster = first + k
            entry.face = this.face
            entry.top = lane(top, k)
            entry.bottom = lane(bottom, k)
            entry.cost = lane(cost, k) * (starts[first + k + 1, 1] - starts[first + k, 1])
            this.left, this.right = min(this.left, lane(left, k)), max(this.right, lane(right, k))
            this.top, this.bottom = min(this.top, entry.top), max(this.bottom, entry.bottom)
    this.shown = count - this.first
