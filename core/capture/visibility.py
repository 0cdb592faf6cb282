"""Which side of which surfel can be seen from outside, by depth buffers from all round the object."""

import numpy as np
from numba import get_num_threads, prange

from ..jit import inline, parallel_kernel, routine
from ..model import U_AXIS, V_AXIS, Array, Grid
from ..progress import Job, Progress
from ..views import basis, sphere_directions

DIRECTIONS = 48  # each drawn with its opposite, about 20 degrees apart
_STRIDE = 3  # a surfel looks in every third direction; its neighbours look in the others
_MAX_BUFFER = 512  # pixels across the box's diagonal
_GRAZING = np.float32(0.2)  # below this cosine, a surfel's plane says too little about the depth at a pixel's centre
_TOLERANCE = np.float32(0.35)  # pixels
_EMPTY = np.float32(1e30)


@inline
def _project(view: Array, x: float, y: float, z: float) -> tuple[float, float, float]:
    return (
        view[0, 0] * x + view[0, 1] * y + view[0, 2] * z + view[0, 3],
        view[1, 0] * x + view[1, 1] * y + view[1, 2] * z + view[1, 3],
        view[2, 0] * x + view[2, 1] * y + view[2, 2] * z + view[2, 3],
    )


@routine
def _draw(triangles: Array, view: Array, buffer: Array) -> None:
    """The least and the greatest depth at each pixel centre, which lie on whole numbers; `buffer` is (n, n, 2)."""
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
            left, right, z_left = _EMPTY, -_EMPTY, _EMPTY
            for xa, ya, za, xb, yb, zb in (
                (x0, y0, z0, x1, y1, z1),
                (x1, y1, z1, x2, y2, z2),
                (x2, y2, z2, x0, y0, z0),
            ):
                if (ya <= y) != (yb <= y):
                    along = (np.float32(y) - ya) / (yb - ya)
                    crossing = xa + (xb - xa) * along
                    right = max(right, crossing)
                    if crossing < left:
                        left, z_left = crossing, za + (zb - za) * along
            for x in range(int(np.ceil(left)), int(np.ceil(right))):
                z = z_left + slope * (np.float32(x) - left)
                buffer[y, x, 0], buffer[y, x, 1] = min(buffer[y, x, 0], z), max(buffer[y, x, 1], z)


@parallel_kernel
def _draw_all(triangles: Array, views: Array, buffers: Array) -> None:
    for index in prange(len(views)):
        _draw(triangles, views[index], buffers[index])


@inline
def _look(surfel: np.record, solid: bool, view: Array, buffer: Array, seen: Array) -> None:
    """`view` takes (u, v, depth) to pixels. `seen` counts views of the side that faces up the axis, then down it."""
    nx, ny, nz = (
        view[0, 2] - view[0, 0] * surfel.slope_u - view[0, 1] * surfel.slope_v,
        view[1, 2] - view[1, 0] * surfel.slope_u - view[1, 1] * surfel.slope_v,
        view[2, 2] - view[2, 0] * surfel.slope_u - view[2, 1] * surfel.slope_v,
    )
    if nz * nz < _GRAZING * _GRAZING * (nx * nx + ny * ny + nz * nz):
        return
    x, y, z = _project(view, surfel.u, surfel.v, surfel.depth)
    column, row = np.uint32(x + np.float32(0.5)), np.uint32(y + np.float32(0.5))
    z -= (nx * (np.float32(column) - x) + ny * (np.float32(row) - y)) / nz
    for end in range(2):
        clearance = z - buffer[row, column, 1] if end else buffer[row, column, 0] - z
        # A solid sheet must be what the pixel shows. Else the inside of a shell would count, next to its outline.
        seen[np.uint8((nz > 0) != (end == 1))] += (clearance > -_TOLERANCE) & ((clearance < _TOLERANCE) | (not solid))


@parallel_kernel
def _look_all(surfels: Array, solid: Array, views: Array, buffers: Array, seen: Array) -> None:
    for index in prange(len(surfels)):
        for k in range((int(surfels[index].u) + int(surfels[index].v)) % _STRIDE, len(views), _STRIDE):
            _look(surfels[index], solid[index], views[k], buffers[k], seen[index])


def count_views(occluders: Array, grid: Grid, surfels: list[Array], solid: list[Array]) -> Job[list[Array]]:
    """For each axis, from how many directions the two sides of its surfels are seen; uint8 (n, 2).

    `occluders` are the opaque triangles, and `solid` marks the surfels that fill their texel with those.
    """
    diagonal = float(np.linalg.norm(grid.shape))
    scale = min(1.0, _MAX_BUFFER / diagonal)
    side = int(diagonal * scale) + 4
    views = np.empty((DIRECTIONS, 3, 4), np.float32)
    for view, direction in zip(views, sphere_directions(2 * DIRECTIONS), strict=False):
        view[:, :3] = basis(direction).T * scale
        view[:, 3] = side / 2 - view[:, :3] @ grid.shape / 2
    seen = [np.zeros((len(found), 2), np.uint8) for found in surfels]
    batch = _STRIDE * max(get_num_threads() // 2, 2)
    for first in range(0, DIRECTIONS, batch):
        yield Progress(first / DIRECTIONS, "Finding what can be seen")
        some = views[first : first + batch]
        buffers = np.empty((len(some), side, side, 2), np.float32)
        buffers[..., 0], buffers[..., 1] = _EMPTY, -_EMPTY
        _draw_all(occluders, some, buffers)
        for axis in range(3):
            in_face_axes = np.ascontiguousarray(some[:, :, [U_AXIS[axis], V_AXIS[axis], axis, 3]])
            _look_all(surfels[axis], solid[axis], in_face_axes, buffers, seen[axis])
    return seen
