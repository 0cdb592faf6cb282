"""Find the patches that can show on a target, and the rows of it that each can reach. Eight patches at a time."""

import numpy as np

from ..geometry.vectors import Array
from ..runtime.jit import i64, inline, routine
from ..runtime.lanes import WIDTH, Lanes, as_number, counting, first_lane, greater, lane, lesser, load, to_ints
from .patches import COLUMN, DEPTH, ROW, SLOPE_ACROSS, SLOPE_ALONG
from .strips import MAX_LAG, NEAREST

Interval = tuple[Lanes, Lanes]  # least and greatest

VISIBLE = np.dtype(
    [
        ("patch", "i4"),
        ("top", "i2"),  # the rows of the target that it can reach
        ("bottom", "i2"),
        ("cost", "i2"),  # of drawing it, roughly, in vertices
        ("may_face_away", "?"),
        ("may_shear", "?"),
        ("before_epipole", "?"),
    ],
    align=True,
)
_CLIFF = 4  # texels of depth from one row to the next. Only a panel's skin is as steep
_ROW_COST = 10  # what starting a row costs
_HIDDEN_COST = 0.2  # of a strip that turns out to face away, where drawing it adds 1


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
def _scan_gain(warp: Array, k: int, scan: Interval) -> Interval:
    """What the scan coordinate gains with source coordinate k, times t."""
    lost = _times(scan, warp[3, k])
    return warp[0, k] - lost[1], warp[0, k] - lost[0]


@inline
def _may_shear(warp: Array, bounds: Array, first: int, scan: Interval) -> int:
    """A bit for each patch that has cliffs, or in which a row may advance too little beside its lag behind the next."""
    rise, with_depth = _bound(bounds, SLOPE_ACROSS, first), _scan_gain(warp, 2, scan)
    advance = _scan_gain(warp, 0, scan)[0] + _product(with_depth, _bound(bounds, SLOPE_ALONG, first))[0]
    with_row, with_rise = _scan_gain(warp, 1, scan), _product(with_depth, rise)
    lag = greater(with_row[1] + with_rise[1], (with_row[0] + with_rise[0]) * -1)
    return as_number(rise[0] < -_CLIFF) | as_number(rise[1] >= _CLIFF) | as_number(lag >= advance * MAX_LAG)


@routine
def cull(bounds: Array, this: np.record, width: int, height: int, visible: Array) -> None:
    """List one face's patches that may show, from `visible[this.first]` on, and note the rectangle around them."""
    warp, eye = this.warp, this.eye
    count = this.first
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
        left, right = _reach(_form(warp, i64(this.scans_rows), u, v, depth), inverse, width)
        top, bottom = _reach(_form(warp, 1 - i64(this.scans_rows), u, v, depth), inverse, height)
        facing = most / (most - lesser(least, 0) + 1e-37)
        cost = to_ints((u[1] - u[0] + _ROW_COST) * (v[1] - v[0] + 1) * (facing + _HIDDEN_COST))
        may_face_away = as_number(least < 0)
        before_epipole = as_number(v[0] * eye[3] < eye[1])
        may_shear = _may_shear(warp, bounds, first, _product(_form(warp, 0, u, v, depth), inverse))
        on_target = (t[1] >= NEAREST) & (left < right) & (top < bottom)
        shows = as_number((counting() < this.end - first) & (most >= 0) & on_target)
        while shows:
            k = first_lane(shows)
            shows &= shows - 1
            entry = visible[count]
            count += 1
            entry.patch = first + k
            entry.top = lane(top, k)
            entry.bottom = lane(bottom, k)
            entry.cost = lane(cost, k)
            entry.may_face_away = may_face_away >> k & 1
            entry.before_epipole = before_epipole >> k & 1
            entry.may_shear = may_shear >> k & 1
            this.left, this.right = min(this.left, lane(left, k)), max(this.right, lane(right, k))
            this.top, this.bottom = min(this.top, entry.top), max(this.bottom, entry.bottom)
    this.end_visible = count
