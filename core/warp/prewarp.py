"""Pre-warp a whole level onto a target: cull its patches, split the target among threads, and draw them in order."""

from typing import NamedTuple

import numpy as np
from numba import get_num_threads, prange

from ..jit import inline, kernel, parallel_kernel, routine
from ..model import U_AXIS, V_AXIS, Array
from .patches import MAX_WIDTH, Patches
from .resample import EMPTY, NEAREST, SAMPLE, Canvas, Scratch, draw_patch
from .targets import MAX_TARGET_SIZE, Target

f32 = np.float32

_MIN_BAND = 24  # target rows. A patch that straddles two bands is warped by both threads
_SERIAL_VERTICES = 8000  # below this, waking threads costs more than they save

# How one face is warped.
_PASS = np.dtype(
    [
        ("warp", "f4", (4, 4)),  # as `draw_patch` takes it
        ("eye", "f4", 4),  # homogeneous (column, row, depth)
        ("first", "i8"),  # its patches
        ("end", "i8"),
        ("scans_rows", "?"),  # whether the scan axis is the target's rows rather than its columns
        ("falling", "?"),
    ],
    align=True,
)


class Warped(NamedTuple):
    """A pre-warped image, in the prewarper's own memory: valid until its next warp."""

    keys: Array  # float32 (height, width); EMPTY where nothing is
    payloads: Array  # uint64 (height, width); undefined where nothing is


class Prewarper:
    """Owns all the memory that warps need. It grows to the largest warp so far, so a steady view allocates none."""

    def __init__(self) -> None:
        threads = get_num_threads()
        self._keys, self._payloads = np.empty(0, f32), np.empty(0, np.uint64)
        self._extents = np.empty((0, 2), np.int16)
        self._passes = np.zeros(6, _PASS)
        self._work = np.empty(MAX_TARGET_SIZE + 1, np.int64)
        self._bands = np.empty(threads + 1, np.int64)
        self._rows = np.empty((threads, 2, 4, MAX_WIDTH + 16), f32)
        self._lines = np.empty((threads, 2, MAX_TARGET_SIZE), SAMPLE)

    def warp(self, patches: Patches, payload: Array, target: Target) -> Warped:
        """`payload` is laid out by `patches.gather`."""
        width, height = target.size
        if len(self._keys) < width * height:
            room = width * height * 5 // 4
            self._keys, self._payloads = np.empty(room, f32), np.empty(room, np.uint64)
        if len(self._extents) < len(patches.records):
            self._extents = np.empty((len(patches.records), 2), np.int16)
        threads = min(get_num_threads(), len(self._rows), max(height // _MIN_BAND, 1))
        bands = self._bands[: (threads if len(payload) > _SERIAL_VERTICES else 1) + 1]
        keys, payloads = self._keys[: width * height], self._payloads[: width * height]
        _plan_passes(target.warp, target.axis, patches.groups, self._passes)
        _cull(patches.records, self._passes, width, height, self._extents)
        _balance(patches.records, self._passes, self._extents, self._work[: height + 1], bands)
        _draw(
            patches.records, patches.depth, payload, self._passes, self._extents, bands, width,
            keys, payloads, self._rows, self._lines,
        )  # fmt: skip
        return Warped(keys.reshape(height, width), payloads.reshape(height, width))


@inline
def _minor(m: Array, a: int, b: int, c: int) -> float:
    """The determinant of three columns of the rows that give scan, fill and t."""
    x0, x1, x2 = np.float64(m[0, a]), np.float64(m[0, b]), np.float64(m[0, c])
    y0, y1, y2 = np.float64(m[1, a]), np.float64(m[1, b]), np.float64(m[1, c])
    return x0 * (y1 * m[3, c] - y2 * m[3, b]) - x1 * (y0 * m[3, c] - y2 * m[3, a]) + x2 * (y0 * m[3, b] - y1 * m[3, a])


@kernel
def _plan_passes(warp: Array, target_axis: int, groups: Array, passes: Array) -> None:
    # On a face parallel to the target, scan along the axis with less parallax, where rows fold least.
    parallax_u = abs(warp[0, target_axis] / warp[0, U_AXIS[target_axis]])
    parallax_v = abs(warp[1, target_axis] / warp[1, V_AXIS[target_axis]])
    for face in range(6):
        axis, this = face >> 1, passes[face]
        # On a perpendicular face, scan along the axis that it shares with the target, where rows cannot fold.
        along_v = parallax_v < parallax_u if axis == target_axis else U_AXIS[axis] == target_axis
        along, across = (V_AXIS[axis], U_AXIS[axis]) if along_v else (U_AXIS[axis], V_AXIS[axis])
        this.first, this.end = groups[2 * face + along_v], groups[2 * face + along_v + 1]
        this.scans_rows = along == V_AXIS[target_axis]
        for k in range(4):
            row = warp[k ^ 1 if k < 2 and this.scans_rows else k]
            this.warp[k, 0], this.warp[k, 1], this.warp[k, 2] = (
                row[along],
                row[across],
                row[axis] * (1 if face & 1 else -1),
            )
            this.warp[k, 3] = row[3] + (row[along] + row[across]) / 2
        # The eye is the point that scan, fill and t all send to zero. Scaled so that its key is negative.
        m = this.warp
        eye = _minor(m, 1, 2, 3), -_minor(m, 0, 2, 3), _minor(m, 0, 1, 3), -_minor(m, 0, 1, 2)
        this.falling = m[2, 0] * eye[0] + m[2, 1] * eye[1] + m[2, 2] * eye[2] + m[2, 3] * eye[3] < 0
        for k in range(4):
            this.eye[k] = eye[k] if this.falling else -eye[k]


@inline
def _span(row: Array, patch: np.record) -> tuple[float, float]:
    """The least and greatest value of a linear form over a patch's bounding box."""
    half_u, half_v = f32(patch.columns - 1) * f32(0.5), f32(patch.rows - 1) * f32(0.5)
    half_depth = (patch.depth[1] - patch.depth[0]) * f32(0.5)
    middle = row[0] * (f32(patch.column) + half_u) + row[1] * (f32(patch.row) + half_v)
    middle += row[2] * (patch.depth[0] + half_depth) + row[3]
    reach = abs(row[0]) * half_u + abs(row[1]) * half_v + abs(row[2]) * half_depth
    return middle - reach, middle + reach


@inline
def _greatest_product(a0: float, a1: float, b: Array) -> float:
    return max(a0 * b[0], a0 * b[1], a1 * b[0], a1 * b[1])


@inline
def _faces_away(patch: np.record, eye: Array) -> bool:
    """Whether every normal (slope along, slope across, -1) of the patch points away from the eye."""
    u, v = eye[0] - eye[3] * f32(patch.column), eye[1] - eye[3] * f32(patch.row)
    along = _greatest_product(u, u - eye[3] * f32(patch.columns - 1), patch.slope_along)
    across = _greatest_product(v, v - eye[3] * f32(patch.rows - 1), patch.slope_across)
    return along + across - (eye[2] - eye[3] * patch.depth[1]) < 0


@inline
def _reach(numerator: tuple[float, float], t: tuple[float, float], size: int) -> tuple[int, int]:
    """The target texels that numerator / t can reach."""
    low, high = min(numerator[0] / t[0], numerator[0] / t[1]), max(numerator[1] / t[0], numerator[1] / t[1])
    return int(min(max(low, f32(0)), f32(size))), int(min(max(high + f32(1.01), f32(0)), f32(size)))


@inline
def _rows_reached(patch: np.record, this: np.record, width: int, height: int) -> tuple[int, int]:
    t = _span(this.warp[3], patch)
    if t[1] < NEAREST or _faces_away(patch, this.eye):
        return 0, 0
    t = max(t[0], NEAREST), t[1]
    left, right = _reach(_span(this.warp[1 if this.scans_rows else 0], patch), t, width)
    return _reach(_span(this.warp[0 if this.scans_rows else 1], patch), t, height) if left < right else (0, 0)


@kernel
def _cull(records: Array, passes: Array, width: int, height: int, extents: Array) -> None:
    for this in passes:
        for index in range(this.first, this.end):
            extents[index, 0], extents[index, 1] = _rows_reached(records[index], this, width, height)


@kernel
def _balance(records: Array, passes: Array, extents: Array, work: Array, bands: Array) -> None:
    """Cut the target's rows into bands that hold equally many vertices."""
    work[:] = 0
    for this in passes:
        for index in range(this.first, this.end):
            if extents[index, 0] < extents[index, 1]:
                work[(extents[index, 0] + extents[index, 1]) >> 1] += (records[index].columns + 8) * records[index].rows
    total, done, row = work.sum(), 0, 0
    for band in range(len(bands) - 1):
        while done * (len(bands) - 1) < total * band:
            done, row = done + work[row], row + 1
        bands[band] = min(row, len(work) - 1)
    bands[-1] = len(work) - 1


@routine
def _draw_face(
    records: Array, depth: Array, payload: Array, this: np.record, extents: Array, canvas: Canvas, scratch: Scratch
) -> None:
    """Walk away from the epipole on each side of it: the occlusion-compatible order (3.7), reversed.

    What is in front then comes first, and the depth test spares what it hides from being interpolated.
    """
    top, bottom = canvas.scan_range if this.scans_rows else canvas.fill_range
    for backwards in (False, True):
        for turn in range(this.end - this.first):
            index = this.end - 1 - turn if backwards else this.first + turn
            patch = records[index]
            if backwards != (patch.row * this.eye[3] < this.eye[1]):
                continue
            if max(extents[index, 0], top) < min(extents[index, 1], bottom):
                draw_patch(patch, depth, payload, this.warp, (backwards, this.falling), canvas, scratch)


@parallel_kernel
def _draw(
    records: Array, depth: Array, payload: Array, passes: Array, extents: Array, bands: Array, width: int,
    keys: Array, payloads: Array, rows: Array, lines: Array,
) -> None:  # fmt: skip
    for band in prange(len(bands) - 1):
        keys[bands[band] * width : bands[band + 1] * width] = EMPTY
        columns, own_rows = (f32(0), f32(width)), (f32(bands[band]), f32(bands[band + 1]))
        for face in range(6):
            if passes[face].scans_rows:
                canvas = Canvas(keys, payloads, width, 1, own_rows, columns)
            else:
                canvas = Canvas(keys, payloads, 1, width, columns, own_rows)
            _draw_face(records, depth, payload, passes[face], extents, canvas, Scratch(rows[band], lines[band]))
