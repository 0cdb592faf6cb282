"""The arithmetic of choosing a target: what a view shows of a box, and the plane and the texels that can take that.

All is in grid space, and points are homogeneous rows. On arrays as small as these, NumPy's calls would take five
times as long.
"""

import math

import numpy as np

from ..geometry.vectors import Array
from ..relief.model import U_AXIS, V_AXIS
from ..runtime.jit import inline, kernel, routine

MAX_TARGET_SIZE = 4096
_BORDER = 4  # texels along each axis, beyond those of what shows
# Target texels for each source texel, at most. Beyond this the GPU's own interpolation looks the same.
_MAX_MAGNIFICATION = 2.0
_FARTHEST = 1e9  # where a point that is not ahead of the eye is taken to project

Interval = tuple[float, float]  # least and greatest
Pair = tuple[float, float]  # for a target's columns and for its rows


@inline
def _dot(a: Array, b: Array) -> float:
    return float(a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3])


@routine
def _range_along(form: Array, points: Array) -> Interval:
    least, most = math.inf, -math.inf
    for point in points:
        least, most = min(least, _dot(form, point)), max(most, _dot(form, point))
    return least, most


@routine
def _projected(matrix: Array, k: int, points: Array) -> Interval:
    """The range of a matrix's row `k` over its last."""
    least, most = math.inf, -math.inf
    for point in points:
        numerator = _dot(matrix[k], point)
        value = numerator / max(_dot(matrix[3], point), abs(numerator) / _FARTHEST, 1e-300)
        least, most = min(least, value), max(most, value)
    return least, most


@routine
def _narrowed(limits: Interval, matrix: Array, k: int, corners: Array) -> Interval:
    """To where a box projects, if all of that is ahead of the eye."""
    if _range_along(matrix[3], corners)[0] <= 0:
        return limits
    low, high = _projected(matrix, k, corners)
    return max(limits[0], low), min(limits[1], high)


@kernel
def eye_of(grid_from_clip: Array) -> Array:
    """That of an orthographic view is the direction towards the viewer."""
    eye, scale = np.empty(4), grid_from_clip[3, 2] if grid_from_clip[3, 2] else -1.0
    for k in range(4):
        eye[k] = grid_from_clip[k, 2] / scale
    return eye


@kernel
def window_of(clip_from_grid: Array, corners: Array) -> Array:
    """The rectangle of the screen that a box may cover, as four points of clip space."""
    left, right = _narrowed((-1.0, 1.0), clip_from_grid, 0, corners)
    bottom, top = _narrowed((-1.0, 1.0), clip_from_grid, 1, corners)
    window = np.empty((4, 4))
    for k, (x, y) in enumerate(((left, bottom), (right, bottom), (right, top), (left, top))):
        window[k, 0], window[k, 1], window[k, 2], window[k, 3] = x, y, 0, 1
    return window


@kernel
def rays_to(points: Array, eye: Array) -> Array:
    """(n, 3). They are linear in the points, so a polygon can be clipped by them."""
    rays = np.empty((len(points), 3))
    for n, point in enumerate(points):
        for k in range(3):
            rays[n, k] = point[k] * eye[3] - eye[k] * point[3]
    return rays


@kernel
def least_cosines(rays: Array, headings: Array) -> Array:
    """Between any ray and each axis, which is taken with the sign of its heading."""
    cosines = np.ones(3)
    for ray in rays:
        length = max(math.sqrt(ray[0] * ray[0] + ray[1] * ray[1] + ray[2] * ray[2]), 1e-20)
        for k in range(3):
            cosines[k] = min(cosines[k], headings[k] * ray[k] / length)
    return cosines


@kernel
def prewarp_matrix(axis: int, heading: float, plane: float, eye: Array) -> Array:
    """Oliveira's equations (3-13), u' = (u + k1 z) / (1 + k3 z) and v' = (v + k2 z) / (1 + k3 z), as a matrix.

    z is the displacement behind the plane, which rays cross with the sign `heading`. The matrix acts on grid points,
    so it serves the perpendicular faces too, whose displacement takes the place of u or v (5.3).
    """
    warp, height = np.zeros((4, 4)), heading * (plane * eye[3] - eye[axis])
    z = warp[2]
    z[axis], z[3] = heading, -heading * plane
    for row, own in ((0, U_AXIS[axis]), (1, V_AXIS[axis]), (3, 3)):
        for column in range(4):
            warp[row, column] = (column == own) + eye[own] / height * z[column]
    return warp


@routine
def _plane_for(axis: int, heading: float, corners: Array, eye: Array) -> float:
    """The box's nearest side. The equations are singular for an eye on the plane, but any parallel one will do."""
    nearest, longest = math.inf, 0.0
    for corner in corners:
        nearest, longest = min(nearest, heading * corner[axis]), max(longest, corner[0], corner[1], corner[2])
    return heading * (max(nearest, heading * eye[axis] + longest / 4) if eye[3] else nearest)


@routine
def _pixel_along(axis: int, point: Array, clip_from_grid: Array, viewport: Pair) -> float:
    """How far from a point one moves along a grid axis to cross a pixel."""
    x, y, w = clip_from_grid[0], clip_from_grid[1], clip_from_grid[3]
    depth = _dot(w, point)
    across = (x[axis] - _dot(x, point) / depth * w[axis]) * viewport[0] / 2
    up = (y[axis] - _dot(y, point) / depth * w[axis]) * viewport[1] / 2
    return abs(depth) / math.hypot(across, up)


@routine
def _steps(size: Pair, pixel: Pair, texel: float, detail: tuple[float, float]) -> Pair:
    """Between a target's texels, from the sizes on its plane of the whole, a pixel and a source texel."""
    affordable, fineness = detail
    # Steps no longer than a source texel miss no thin part.
    across, down = max(texel, pixel[0] / 2), max(texel, pixel[1] / 2)
    thrift = max(math.sqrt(size[0] / min(across, pixel[0]) * size[1] / min(down, pixel[1]) / affordable), 1.0)
    least, room = texel / _MAX_MAGNIFICATION, MAX_TARGET_SIZE - _BORDER
    return (
        max(min(across * thrift, pixel[0]) / fineness, least, size[0] / room),
        max(min(down * thrift, pixel[1]) / fineness, least, size[1] / room),
    )


@kernel
def fit(
    axis: int,
    heading: float,
    shown: Array,
    corners: Array,
    eye: Array,
    clip_from_grid: Array,
    viewport: Pair,
    detail: tuple[float, float],
) -> tuple[Array, tuple[int, int]]:
    """A target's warp and its size, which is zero if nothing shows. The view to cover lies round the points `shown`."""
    plane = _plane_for(axis, heading, corners, eye)
    warp = prewarp_matrix(axis, heading, plane, eye)
    left, right = _narrowed(_projected(warp, 0, shown), warp, 0, corners)
    top, bottom = _narrowed(_projected(warp, 1, shown), warp, 1, corners)
    nearest, farthest = _range_along(warp[3], corners)
    if farthest <= 0 or right <= left or bottom <= top:
        return warp, (0, 0)
    u, v, middle = U_AXIS[axis], V_AXIS[axis], np.empty(4)
    middle[u], middle[v], middle[axis], middle[3] = (left + right) / 2, (top + bottom) / 2, plane, 1
    pixel = _pixel_along(u, middle, clip_from_grid, viewport), _pixel_along(v, middle, clip_from_grid, viewport)
    texel = 2 / max(nearest + farthest, farthest)  # a source texel looks 1 / t wide on the plane
    across, down = _steps((right - left, bottom - top), pixel, texel, detail)
    for k in range(4):
        warp[0, k] = (warp[0, k] - (left - across) * warp[3, k]) / across
        warp[1, k] = (warp[1, k] - (top - down) * warp[3, k]) / down
    return warp, (int((right - left) / across) + _BORDER, int((bottom - top) / down) + _BORDER)
