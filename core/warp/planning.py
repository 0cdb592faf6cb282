"""What comes before a pre-warp: the equations for each face, the clusters that may show, and their bands."""

import numpy as np
from numba import prange

from ..geometry.vectors import Array
from ..relief.model import U_AXIS, V_AXIS
from ..relief.payload import TEXEL_WORDS
from ..runtime.jit import f64, i64, inline, parallel_kernel, routine
from .culling import cull

_USUAL_SLOPE = 0.5
_LEAST_ROWS, _LEAST_VERTICES = 24, 3000  # for each band. For fewer, waking a thread costs more than it saves
# Each of a thread's bands is half of the one before, so that those which others take over at the end are small.
BANDS_PER_THREAD = 4

# How one face is warped.
PASS = np.dtype(
    [
        ("warp", "f4", (4, 4)),  # as the target's, but from (column, row, depth, 1)
        ("eye", "f4", 4),  # homogeneous (column, row, depth)
        ("face", "i8"),
        ("first", "i8"),  # its clusters
        ("end", "i8"),
        ("shown", "i8"),  # how many of those may show
        ("left", "i8"),  # the rectangle of the target that they can reach
        ("top", "i8"),
        ("right", "i8"),
        ("bottom", "i8"),
        ("is_mirrored", "?"),  # whether a cell that faces the eye is
    ],
    align=True,
)


@inline
def _minor(m: Array, a: int, b: int, c: int) -> float:
    """The determinant of three columns of the rows that give the target's column, its row and t."""
    x0, x1, x2 = f64(m[0, a]), f64(m[0, b]), f64(m[0, c])
    y0, y1, y2 = f64(m[1, a]), f64(m[1, b]), f64(m[1, c])
    return x0 * (y1 * m[3, c] - y2 * m[3, b]) - x1 * (y0 * m[3, c] - y2 * m[3, a]) + x2 * (y0 * m[3, b] - y1 * m[3, a])


@routine
def _plan_passes(warp: Array, ranges: Array, passes: Array) -> None:
    for face in range(6):
        axis, this = face >> 1, passes[face]
        this.face = face
        this.first, this.end = ranges[face]
        m = this.warp
        for k in range(4):
            m[k, 0], m[k, 1] = warp[k, U_AXIS[axis]], warp[k, V_AXIS[axis]]
            m[k, 2] = warp[k, axis] * (1 if face & 1 else -1)
            m[k, 3] = warp[k, 3] + (warp[k, U_AXIS[axis]] + warp[k, V_AXIS[axis]]) / 2
        # The eye is the point that column, row and t all send to zero. Scaled so that its pseudodepth is negative.
        eye = _minor(m, 1, 2, 3), -_minor(m, 0, 2, 3), _minor(m, 0, 1, 3), -_minor(m, 0, 1, 2)
        this.is_mirrored = m[2, 0] * eye[0] + m[2, 1] * eye[1] + m[2, 2] * eye[2] + m[2, 3] * eye[3] < 0
        for k in range(4):
            this.eye[k] = eye[k] if this.is_mirrored else -eye[k]


@inline
def _extent(warp: Array, k: int, middle: float) -> float:
    """About how far a cell reaches along one axis of the target, at `middle` on that, times t."""
    along, across = warp[k, 0] - middle * warp[3, 0], warp[k, 1] - middle * warp[3, 1]
    return float(abs(along) + abs(across) + _USUAL_SLOPE * abs(warp[k, 2] - middle * warp[3, 2]))


@routine
def _plan_scannings(
    passes: Array, is_panel: bool, left: int, top: int, right: int, bottom: int, scannings: Array
) -> None:
    """For the target as it is cropped. A step of the first pass costs most, so it goes where cells are narrowest."""
    starts, sizes, strides = (left, top), (right - left, bottom - top), (TEXEL_WORDS, TEXEL_WORDS * (right - left))
    for face in range(6):
        warp, how = passes[face].warp, scannings[face]
        is_flatter = _extent(warp, 1, (top + bottom) / 2) < _extent(warp, 0, (left + right) / 2)
        scan = i64(is_flatter and not is_panel)  # a panel's target has been turned so that their rows run alike
        fill = 1 - scan
        is_reversed = passes[face].is_mirrored != (scan == 1)
        heading, first = (-1, sizes[fill] - 1) if is_reversed else (1, 0)
        for k in range(4):
            how.warp[0, k] = warp[scan, k] - starts[scan] * warp[3, k]
            how.warp[1, k] = heading * (warp[fill, k] - (starts[fill] + first) * warp[3, k])
            how.warp[2, k], how.warp[3, k] = warp[2, k], warp[3, k]
        how.scan_size, how.fill_size = sizes[scan], sizes[fill]
        how.origin, how.scan_stride, how.fill_stride = first * strides[fill], strides[scan], heading * strides[fill]


@routine
def _crop(passes: Array, size: tuple[int, int]) -> tuple[int, int, int, int]:
    """The rectangle around what may show, with a texel to spare."""
    left, top = size
    right = bottom = 0
    for this in passes:
        left, top = min(left, this.left), min(top, this.top)
        right, bottom = max(right, this.right), max(bottom, this.bottom)
    left, top = max(min(left, right) - 1, 0), max(min(top, bottom) - 1, 0)
    return left, top, min(right + 2, size[0]), min(bottom + 2, size[1])


@inline
def _middle(entry: np.record) -> int:
    return i64(entry.top + entry.bottom) >> 1


@routine
def _share_out(passes: Array, lists: Array, top: int, each: int, starts: Array, bands: Array) -> None:
    """Sort the clusters by their middle rows, counted from `top`, and give every thread `each` bands of them.

    A thread then works its way down a band, which keeps the rows that it draws on in its cache. Each of `bands`
    gets its first row and its first entry in the second of `lists`. `starts` has room for a number more than rows.
    """
    found, visible, total = lists[0], lists[1], 0
    for row in range(len(starts)):
        starts[row] = 0
    for this in passes:
        for entry in found[this.first : this.first + this.shown]:
            entry.top, entry.bottom = entry.top - top, entry.bottom - top
            starts[_middle(entry) + 1] += 1
            total += entry.cost
    for row in range(1, len(starts)):
        starts[row] += starts[row - 1]
    for this in passes:
        for entry in found[this.first : this.first + this.shown]:
            visible[starts[_middle(entry)]] = entry
            starts[_middle(entry)] += 1
    done = index = 0
    for band in range(len(bands) - 1):
        threads_worth = band // each + (1 - 0.5 ** (band % each)) / (1 - 0.5**each)
        while done * (len(bands) - 1) < total * each * threads_worth:
            done += visible[index].cost
            index += 1
        bands[band, 0], bands[band, 1] = _middle(visible[index - 1]) if index else 0, index
    bands[-1, 0], bands[-1, 1] = len(starts) - 1, starts[-1]


@parallel_kernel
def plan(
    warp: Array,
    size: tuple[int, int],
    bounds: Array,
    starts: Array,
    ranges: Array,
    is_panel: bool,
    threads: int,
    passes: Array,
    scannings: Array,
    visible: Array,
    rows: Array,
    bands: Array,
) -> tuple[tuple[int, int, int, int], int]:
    """For a target and some `Clusters`. Returns the part of the target that is drawn on, and the number of bands.

    The last five are filled in. `visible` has two rows: the clusters as they were found, and sorted.
    """
    _plan_passes(warp, ranges, passes)
    width, height = size
    for turn in prange(6):
        cull(bounds, starts, passes[i64(turn)], (width, height), visible[0])
    left, top, right, bottom = _crop(passes, size)
    _plan_scannings(passes, is_panel, left, top, right, bottom, scannings)
    most = max(min(len(bands) - 1, (bottom - top) // _LEAST_ROWS, starts[-1, 1] // _LEAST_VERTICES), 1)
    # A panel's sheets are even in cost, and so tall that the bands' buffers overlap by much.
    each = 1 if is_panel or threads == 1 else min(max(most // threads, 1), BANDS_PER_THREAD)
    count = min(each * threads, most)
    _share_out(passes, visible, top, each, rows[: bottom - top + 1], bands[: count + 1])
    return (left, top, right, bottom), count
