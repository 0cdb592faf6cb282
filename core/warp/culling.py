"""Find the patches that can show on a target, and the rows of it that each can reach. Eight patches at a time."""

import numpy as np

from ..jit import i64, inline
from ..model import Array
from .lanes import WIDTH, Lanes, as_number, counting, first_lane, greater, lane, lesser, load, to_ints
from .patches import COLUMN, DEPTH, ROW, SLOPE_ACROSS, SLOPE_ALONG
from .strips import NEAREST

Interval = tuple[Lanes, Lanes]  # least and greatest

# A patch, the part of the target that it can reach, and roughly what share of it faces the eye: 1 if all does.
VISIBLE = np.dtype(
    [("patch", "i4"), ("top", "i2"), ("bottom", "i2"), ("left", "i2"), ("right", "i2"), ("facing", "f4")]
)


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


@inline
def cull(bounds: Array, this: np.record, size: tuple[int, int], visible: Array, count: int) -> int:
    """Add one face's patches that may show to `visible`, which has `count` already. Returns the new count."""
    warp, eye = this.warp, this.eye
    for first in range(this.first, this.end, WIDTH):
        u, v, depth = _bound(bounds, COLUMN, first), _bound(bounds, ROW, first), _bound(bounds, DEPTH, first)
        # The most that any normal, (slope along, slope across, -1), points towards the eye.
        along = _product((eye[0] - eye[3] * u[0], eye[0] - eye[3] * u[1]), _bound(bounds, SLOPE_ALONG, first))
        across = _product((eye[1] - eye[3] * v[0], eye[1] - eye[3] * v[1]), _bound(bounds, SLOPE_ACROSS, first))
        facing = along[1] + across[1] - (eye[2] - eye[3] * depth[1])
        share = facing / (facing - lesser(along[0] + across[0] - (eye[2] - eye[3] * depth[0]), 0) + 1e-37)
        t = _form(warp, 3, u, v, depth)
        inverse = 1 / greater(t[1], NEAREST), 1 / greater(t[0], NEAREST)
        left, right = _reach(_form(warp, i64(this.scans_rows), u, v, depth), inverse, size[0])
        top, bottom = _reach(_form(warp, 1 - i64(this.scans_rows), u, v, depth), inverse, size[1])
        shows = as_number(
            (counting() < this.end - first) & (facing >= 0) & (t[1] >= NEAREST) & (left < right) & (top < bottom)
        )
        while shows:
            k, shows = first_lane(shows), shows & shows - 1
            entry, count = visible[count], count + 1
            entry.patch, entry.top, entry.bottom = first + k, lane(top, k), lane(bottom, k)
            entry.left, entry.right, entry.facing = lane(left, k), lane(right, k), lane(share, k)
    return count
