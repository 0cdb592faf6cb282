"""Which side of which surfel can be seen from outside, by depth buffers from all round the object."""

import numpy as np
from numba import get_num_threads, prange

from ..geometry.vectors import Array
from ..geometry.views import basis, sphere_directions
from ..progress import Job, Progress
from ..relief.model import U_AXIS, V_AXIS, Grid
from ..runtime.jit import f32, inline, parallel_kernel, routine

DIRECTIONS = 48  # each drawn with its opposite, about 20 degrees apart
_STRIDE = 4  # a surfel looks in every fourth direction; its neighbours look in the others
_MAX_BUFFER = 400  # pixels across the box's diagonal
_GRAZING = f32(0.2)  # below this cosine, a surfel's plane says too little about the depth at a pixel's centre
_TOLERANCE = f32(0.35)  # pixels
_OFF_LATTICE = 0.137  # pixels, so that an edge along an axis does not run through pixel centres
_EMPTY = f32(1e30)


@inline
def _project(view: Array, x: float, y: float, z: float) -> tuple[float, float, float]:
    return (
        view[0, 0] * x + view[0, 1] * y + view[0, 2] * z + view[0, 3],
        view[1, 0] * x + view[1, 1] * y + view[1, 2] * z + view[1, 3],
        view[2, 0] * x + view[2, 1] * y + view[2, 2] * z + view[2, 3],
    )


@routine
def _draw(triangles: Array, view: Array, buffer: Array) -> None:
    """`buffer` is (n, n, 2, 2): at each pixel, for each winding, the least depth, and the least negated depth."""
    for index in range(len(triangles)):
        t = triangles[index]
        x0, y0, z0 = _project(view, t[0, 0], t[0, 1], t[0, 2])
        x1, y1, z1 = _project(view, t[1, 0], t[1, 1], t[1, 2])
        x2, y2, z2 = _project(view, t[2, 0], t[2, 1], t[2, 2])
        area = (x1 - x0) * (y2 - y0) - (x2 - x0) * (y1 - y0)
        if abs(area) < 1e-12:
            continue
        slope = ((z1 - z0) * (y2 - y0) - (z2 - z0) * (y1 - y0)) / area
        for y in range(int(np.ceil(min(y0, y1, y2))), int(np.ceil(max(y0, y1, y2)))):
            left = _EMPTY
            right = -_EMPTY
            z_left = _EMPTY
            for xa, ya, za, xb, yb, zb in (
                (x0, y0, z0, x1, y1, z1),
                (x1, y1, z1, x2, y2, z2),
                (x2, y2, z2, x0, y0, z0),
            ):
                if (ya <= y) != (yb <= y):
                    along = (f32(y) - ya) / (yb - ya)
                    crossing = xa + (xb - xa) * along
                    right = max(right, crossing)
                    if crossing < left:
                        left = crossing
                        z_left = za + (zb - za) * along
            for x in range(int(np.ceil(left)), int(np.ceil(right))):
                z = z_left + slope * (f32(x) - left)
                ends = buffer[np.uint32(y), np.uint32(x), np.uint8(area > 0)]
                ends[0], ends[1] = min(ends[0], z), min(ends[1], -z)


@parallel_kernel
def _draw_all(triangles: Array, views: Array, buffers: Array) -> None:
    for index in prange(len(views)):
        _draw(triangles, views[index], buffers[index])


@inline
def _look(surfel: np.record, handedness: int, view: Array, buffer: Array, ends: int, seen: Array) -> None:
    """`view` takes (u, v, depth) to pixels. `seen` counts views of the side that faces up the axis, then down it."""
    nx = view[0, 2] - view[0, 0] * surfel.slope_u - view[0, 1] * surfel.slope_v
    ny = view[1, 2] - view[1, 0] * surfel.slope_u - view[1, 1] * surfel.slope_v
    nz = view[2, 2] - view[2, 0] * surfel.slope_u - view[2, 1] * surfel.slope_v
    if nz * nz < _GRAZING * _GRAZING * (nx * nx + ny * ny + nz * nz):
        return
    x, y, z = _project(view, surfel.u, surfel.v, surfel.depth)
    column, row = np.uint32(x + f32(0.5)), np.uint32(y + f32(0.5))
    z -= (nx * (f32(column) - x) + ny * (f32(row) - y)) / nz
    winding = np.uint8(handedness * surfel.winding * nz > 0)
    for end in range(2 - ends, 2):
        own = -z if end else z
        alike, opposite = buffer[row, column, winding, end] - own, buffer[row, column, np.uint8(1 - winding), end] - own
        # The inside of a shell lies close behind its outside at creases and outlines, but is wound the other way. So a
        # sheet must be what the pixel shows, unless it is a sliver that faces outward and may have missed the pixel.
        may_miss = (surfel.area < 0.99) & (winding == end)
        shows = (alike > -_TOLERANCE) & (opposite >= min(alike, _TOLERANCE)) & ((alike < _TOLERANCE) | may_miss)
        seen[np.uint8((nz > 0) != (end == 1))] += min(alike, opposite) > -_TOLERANCE if surfel.porous else shows


@parallel_kernel
def _look_all(
    surfels: Array, handedness: int, views: Array, buffers: Array, stride: int, ends: int, seen: Array
) -> None:
    for index in prange(len(surfels)):
        for k in range((int(surfels[index].u) + 2 * int(surfels[index].v)) % stride, len(views), stride):
            _look(surfels[index], handedness, views[k], buffers[k], ends, seen[index])


def count_views(
    occluders: Array, grid: Grid, surfels: list[Array], directions: Array | None = None
) -> Job[list[Array]]:
    """For each axis, from how many directions the two sides of its surfels are seen; uint8 (n, 2).

    `occluders` are the opaque triangles. They are seen from all round, or only from DIRECTIONS `directions`.
    """
    diagonal = float(np.linalg.norm(grid.shape))
    scale = min(1.0, _MAX_BUFFER / diagonal)
    side = int(diagonal * scale) + 4
    all_round = directions is None
    directions = np.vstack(
        [sphere_directions(2 * DIRECTIONS)[:DIRECTIONS] if directions is None else directions, np.eye(3)]
    )
    views = np.empty((len(directions), 3, 4), np.float32)
    for view, direction in zip(views, directions, strict=True):
        view[:, :3] = basis(direction).T * scale
        view[:, 3] = side / 2 + _OFF_LATTICE - view[:, :3] @ grid.shape / 2
    seen = [np.zeros((len(found), 2), np.uint8) for found in surfels]
    batch = _STRIDE * max(get_num_threads() // _STRIDE, 2)
    memory = np.empty((batch, side, side, 2, 2), np.float32)
    for first in (*range(0, DIRECTIONS, batch), *[DIRECTIONS] * all_round):
        yield Progress(first / len(views), "Finding what can be seen")
        some = views[first : min(first + batch, DIRECTIONS)] if first < DIRECTIONS else views[first:]
        buffers = memory[: len(some)]
        buffers.fill(_EMPTY)
        _draw_all(occluders, some, buffers)
        for axis in range(3):
            # Last, every surfel looks along its own axis, as its faces do.
            used, stride = (slice(None), _STRIDE) if first < DIRECTIONS else (slice(axis, axis + 1), 1)
            in_face_axes = np.ascontiguousarray(some[used][:, :, [U_AXIS[axis], V_AXIS[axis], axis, 3]])
            _look_all(
                surfels[axis], -1 if axis == 1 else 1, in_face_axes, buffers[used], stride, 1 + all_round, seen[axis]
            )
    return seen
