"""Pre-warp a whole level onto a target: cull its patches, split the target among threads, and draw them in order."""

import numpy as np
from numba import get_num_threads, prange

from ..geometry.vectors import Array
from ..relief.model import U_AXIS, V_AXIS
from ..runtime.jit import f32, f64, i64, inline, kernel, parallel_kernel, routine
from .blending import blend
from .culling import VISIBLE, cull
from .patches import Patches
from .resample import EMPTY, FRAGMENT_COUNT, MEMORY_SIZE, TEXEL_WORDS, Band, PatchVertices, flush
from .strips import Walk, draw_patch
from .targets import MAX_TARGET_SIZE, Target

_MIN_BAND = 24  # target rows. A patch that straddles two bands is warped by both threads
_SERIAL_VERTICES = 8000  # below this, waking threads costs more than they save

# How one face is warped.
_PASS = np.dtype(
    [
        ("warp", "f4", (4, 4)),  # as `draw_patch` takes it
        ("eye", "f4", 4),  # homogeneous (column, row, depth)
        ("first", "i8"),  # its patches
        ("end", "i8"),
        ("end_visible", "i8"),  # those that may show are listed from `first` to here
        ("left", "i8"),  # the rectangle of the target that they can reach
        ("top", "i8"),
        ("right", "i8"),
        ("bottom", "i8"),
        ("scans_rows", "?"),  # whether the scan axis is the target's rows rather than its columns
        ("falling", "?"),
    ],
    align=True,
)


class Prewarper:
    """Owns all the memory that warps need. It grows to the largest warp so far, so a steady view allocates none."""

    def __init__(self) -> None:
        threads = get_num_threads()
        self._image, self._visible = np.empty(0, np.float32), np.empty(0, VISIBLE)
        self._passes = np.zeros(6, _PASS)
        self._work, self._bands = np.empty(MAX_TARGET_SIZE, np.int64), np.empty(threads + 1, np.int64)
        self._memory = np.ones((threads, MEMORY_SIZE), np.float32)
        self._fragments = np.empty((threads, 0), np.float32)

    def warp(self, patches: Patches, payload: Array, target: Target) -> tuple[Target, Array]:
        """The target cropped to what can show on it, and its image. `payload` is laid out by `patches.gather`.

        The image is float32 (height, width, 4), as `texels_of` reads it, and is valid until the next warp.
        """
        if len(self._visible) < len(patches.records):
            self._visible = np.empty(len(patches.records), VISIBLE)
        _plan_passes(target.warp, target.axis, patches.groups, self._passes)
        left, top, right, bottom = _find_visible(patches.bounds, self._passes, *target.size, self._visible)
        target = target.cropped(left, top, right, bottom)
        _plan_passes(target.warp, target.axis, patches.groups, self._passes)
        width, height = target.size
        words = width * height * TEXEL_WORDS
        if len(self._image) < words:
            self._image = np.empty(words * 5 // 4, np.float32)
        image = self._image[:words].reshape(height, width, TEXEL_WORDS)
        threads = min(get_num_threads(), len(self._memory), max(height // _MIN_BAND, 1))
        bands = self._bands[: (threads if len(patches.depth) > _SERIAL_VERTICES else 1) + 1]
        _share_out(self._passes, self._visible, top, self._work[:height], bands)
        source, counts = (patches.records, patches.depth, payload), self._memory.view(np.int32)[:, FRAGMENT_COUNT]
        while True:
            _draw(*source, self._passes, self._visible, bands, image, self._memory, self._fragments)
            needed = TEXEL_WORDS * int(counts[: len(bands) - 1].max())
            if needed <= self._fragments.shape[1]:
                return target, image
            self._fragments = np.empty((len(self._memory), 2 * needed), np.float32)


@inline
def _minor(m: Array, a: int, b: int, c: int) -> float:
    """The determinant of three columns of the rows that give scan, fill and t."""
    x0, x1, x2 = f64(m[0, a]), f64(m[0, b]), f64(m[0, c])
    y0, y1, y2 = f64(m[1, a]), f64(m[1, b]), f64(m[1, c])
    return x0 * (y1 * m[3, c] - y2 * m[3, b]) - x1 * (y0 * m[3, c] - y2 * m[3, a]) + x2 * (y0 * m[3, b] - y1 * m[3, a])


@kernel
def _plan_passes(warp: Array, target_axis: int, groups: Array, passes: Array) -> None:
    column_axis = U_AXIS[target_axis] if warp[0, U_AXIS[target_axis]] else V_AXIS[target_axis]
    for face in range(6):
        axis = face >> 1
        this = passes[face]
        # On a perpendicular face, scan along the axis that it shares with the target, where rows cannot fold.
        along_v = V_AXIS[axis] == column_axis if axis == target_axis else U_AXIS[axis] == target_axis
        along, across = (V_AXIS[axis], U_AXIS[axis]) if along_v else (U_AXIS[axis], V_AXIS[axis])
        this.first, this.end = groups[2 * face + along_v], groups[2 * face + along_v + 1]
        this.scans_rows = along != column_axis
        for k in range(4):
            row = warp[k ^ 1 if k < 2 and this.scans_rows else k]
            this.warp[k, 0] = row[along]
            this.warp[k, 1] = row[across]
            this.warp[k, 2] = row[axis] * (1 if face & 1 else -1)
            this.warp[k, 3] = row[3] + (row[along] + row[across]) / 2
        # The eye is the point that scan, fill and t all send to zero. Scaled so that its pseudodepth is negative.
        m = this.warp
        eye = _minor(m, 1, 2, 3), -_minor(m, 0, 2, 3), _minor(m, 0, 1, 3), -_minor(m, 0, 1, 2)
        this.falling = m[2, 0] * eye[0] + m[2, 1] * eye[1] + m[2, 2] * eye[2] + m[2, 3] * eye[3] < 0
        for k in range(4):
            this.eye[k] = eye[k] if this.falling else -eye[k]


@parallel_kernel
def _find_visible(bounds: Array, passes: Array, width: int, height: int, visible: Array) -> tuple[int, int, int, int]:
    """List the patches that may show. Returns the rectangle around them, with a texel to spare."""
    for turn in prange(6):
        face = i64(turn) * 2 % 6 + i64(turn) // 3  # one of each axis to each of two threads
        cull(bounds, passes[face], width, height, visible)
    left = width
    top = height
    right = 0
    bottom = 0
    for this in passes:
        left = min(left, this.left)
        top = min(top, this.top)
        right = max(right, this.right)
        bottom = max(bottom, this.bottom)
    left, top = max(min(left, right) - 1, 0), max(min(top, bottom) - 1, 0)
    return left, top, min(right + 2, width), min(bottom + 2, height)


@kernel
def _share_out(passes: Array, visible: Array, top: int, work: Array, bands: Array) -> None:
    """Count the visible patches' rows from `top`, and cut those into bands of equal cost."""
    work[:] = 0
    for this in passes:
        for entry in visible[this.first : this.end_visible]:
            entry.top, entry.bottom = entry.top - top, entry.bottom - top
            work[(entry.top + entry.bottom) >> 1] += entry.cost
    total = work.sum()
    done = 0
    row = 0
    for band in range(len(bands) - 1):
        while done * (len(bands) - 1) < total * band:
            done += work[row]
            row += 1
        bands[band] = row
    bands[-1] = len(work)


@routine
def _draw_face(records: Array, source: PatchVertices, this: np.record, visible: Array, band: Band) -> None:
    """Walk away from the epipole on each side of it: the occlusion-compatible order (3.7), reversed.

    What is in front then comes first, and the depth test spares what it hides from being written.
    """
    top, bottom = band.scan_range if this.scans_rows else band.fill_range
    queued = 0
    for backwards in (False, True):
        for turn in range(this.end_visible - this.first):
            entry = visible[this.end_visible - 1 - turn if backwards else this.first + turn]
            if entry.before_epipole == backwards and entry.top < bottom and entry.bottom > top:
                walk = Walk(backwards, this.falling, entry.may_face_away, entry.may_shear)
                queued = draw_patch(records[entry.patch], source, this.warp, walk, queued, band)
    flush(queued, band)


@parallel_kernel
def _draw(
    records: Array,
    depth: Array,
    payload: Array,
    passes: Array,
    visible: Array,
    bands: Array,
    image: Array,
    memory: Array,
    fragments: Array,
) -> None:
    pitch = image.shape[1] * TEXEL_WORDS
    for thread in prange(len(bands) - 1):
        words = image.reshape(-1)
        floats = memory[thread]
        ints = floats.view(np.int32)
        ints[FRAGMENT_COUNT] = 0
        first, end = bands[thread] * pitch, bands[thread + 1] * pitch
        own = words[first:end]
        for index in range(len(own)):
            own[index] = EMPTY
        columns, rows = (f32(0), f32(image.shape[1])), (f32(bands[thread]), f32(bands[thread + 1]))
        for face in range(6):
            if passes[face].scans_rows:
                band = Band(words, pitch, TEXEL_WORDS, rows, columns, floats, ints, fragments[thread])
            else:
                band = Band(words, TEXEL_WORDS, pitch, columns, rows, floats, ints, fragments[thread])
            _draw_face(records, PatchVertices(depth, payload[0], payload[1]), passes[face], visible, band)
        if 0 < TEXEL_WORDS * ints[FRAGMENT_COUNT] <= fragments.shape[1]:
            blend(fragments[thread].view(np.int32), ints[FRAGMENT_COUNT], words.view(np.int32), first, end)
