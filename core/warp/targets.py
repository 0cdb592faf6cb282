"""Choose the quads that a view is pre-warped onto.

Oliveira (2000, 5.3) warps each face onto up to three box faces. Here the face that the viewer looks at most squarely is
widened to take the whole outline, so each texel is warped once, and there is no edge between quads to crack. Only a
wide view from close by needs the two other planes as well. A quad covers just what is on screen (4.7).
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ..geometry.vectors import BOX_CORNERS, Array, clipped, normalized
from ..relief.model import DEPTH_MARGIN, U_AXIS, V_AXIS, Grid
from ..relief.on_screen import in_view

MAX_TARGET_SIZE = 4096
# Target texels for each source texel, at most. Beyond this the GPU's own interpolation looks the same.
_MAX_MAGNIFICATION = 2.0
# A target with more texels than this takes longer steps, up to a pixel's. Smaller ones cost little, and show errors.
_AFFORDABLE = 1 << 17
_MIN_COSINE = 0.25  # between a ray and the normal of a single quad


class Detail(Enum):
    QUICK = auto()  # for a view that moves
    FULL = auto()
    FINE = auto()  # twice the texels along each axis, for sharper outlines in a view that is at rest


class Target(NamedTuple):
    """A pre-warped image on a plane perpendicular to a grid axis."""

    axis: int
    # (4, 4). Takes a grid point to (r, s, z, t). Then r / t and s / t are its column and row, with texel centres on
    # whole numbers, and z / t is its *pseudodepth*, which grows with distance and is linear across a plane's image.
    warp: Array
    size: tuple[int, int]

    def cropped(self, left: int, top: int, right: int, bottom: int) -> "Target":
        warp = self.warp.copy()
        warp[0] -= left * warp[3]
        warp[1] -= top * warp[3]
        return Target(self.axis, warp, (right - left, bottom - top))

    def transposed(self) -> "Target":
        return Target(self.axis, self.warp[[1, 0, 2, 3]], self.size[::-1])


def _is_perspective(clip_from_grid: Array) -> bool:
    return bool(clip_from_grid[3, :3].any())


def eye_of(clip_from_grid: Array) -> Array:
    """The eye in homogeneous grid space. That of an orthographic view is the direction towards the viewer."""
    if _is_perspective(clip_from_grid):
        rows = clip_from_grid[[0, 1, 3]]
        return np.append(-np.linalg.solve(rows[:, :3], rows[:, 3]), 1.0)
    return np.append(-np.linalg.solve(clip_from_grid[:3, :3], [0.0, 0.0, 1.0]), 0.0)


def prewarp_matrix(axis: int, heading: float, plane: float, eye: Array) -> Array:
    """Oliveira's equations (3-13), u' = (u + k1 z) / (1 + k3 z) and v' = (v + k2 z) / (1 + k3 z), as a matrix.

    z is the displacement behind the plane, which rays cross with the sign `heading`. The matrix acts on grid points,
    so it serves the perpendicular faces too, whose displacement takes the place of u or v (5.3).
    """
    height = heading * (plane * eye[3] - eye[axis])
    k1, k2, k3 = eye[U_AXIS[axis]] / height, eye[V_AXIS[axis]] / height, eye[3] / height
    z = np.zeros(4)
    z[axis], z[3] = heading, -heading * plane
    identity = np.eye(4)
    return np.array([identity[U_AXIS[axis]] + k1 * z, identity[V_AXIS[axis]] + k2 * z, z, identity[3] + k3 * z])


def plan_targets(
    grid: Grid, clip_from_grid: Array, viewport: tuple[int, int], detail: Detail = Detail.FULL
) -> list[Target]:
    """At most three targets that together hold all of the box that the view shows."""
    corners = _corners(grid)
    window = _screen_window(corners @ clip_from_grid.T)
    if window is None:
        return []
    eye = eye_of(clip_from_grid)
    rays = _rays(window, clip_from_grid, eye)
    headings = np.where(rays.sum(0) >= 0, 1.0, -1.0)
    # What matters lies both in the window and in the box, so either gives a bound.
    cosines = np.maximum(*((normalized(some) * headings).min(0) for some in (rays, corners[:, :3] * eye[3] - eye[:3])))
    if cosines.max() >= _MIN_COSINE:
        shares = {int(cosines.argmax()): window}
    else:
        shares = {axis: _share_of(axis, window, rays * headings) for axis in range(3)}
    targets = (
        _fit_target(axis, headings[axis], share, corners, eye, clip_from_grid, viewport, detail)
        for axis, share in shares.items()
        if len(share) >= 3
    )
    return [target for target in targets if target]


def panel_target(
    grid: Grid, clip_from_grid: Array, viewport: tuple[int, int], detail: Detail = Detail.FULL
) -> Target | None:
    """One on the box's top, with columns along x. None if the box is out of sight, or the eye is not above it."""
    corners, eye = _corners(grid), eye_of(clip_from_grid)
    window = _screen_window(corners @ clip_from_grid.T)
    if window is None or eye[2] <= (grid.shape[2] + DEPTH_MARGIN + 1) * eye[3] + 1e-3 * np.abs(eye[:3]).max():
        return None
    descent = -_rays(window, clip_from_grid, eye)[:, 2]
    share = clipped(window, descent - 1e-6 * np.abs(descent).max())
    return _fit_target(2, -1.0, share, corners, eye, clip_from_grid, viewport, detail) if len(share) >= 3 else None


def _corners(grid: Grid) -> Array:
    """Of the box with half a texel to spare, (8, 4)."""
    return np.column_stack([BOX_CORNERS * (np.array(grid.shape) + 1) - 0.5, np.ones(8)])


def _rays(window: Array, clip_from_grid: Array, eye: Array) -> Array:
    return window @ np.linalg.inv(clip_from_grid[[0, 1, 3], :3]).T if eye[3] else np.tile(-eye[:3], (4, 1))


def _screen_window(clip: Array) -> Array | None:
    """The rectangle of the screen that a box's corners may cover, as four rows (x, y, 1); None if out of sight."""
    if not in_view(clip):
        return None
    left, bottom, right, top = -1.0, -1.0, 1.0, 1.0
    if clip[:, 3].min() > 0:
        screen = np.clip(clip[:, :2] / clip[:, 3:], -1, 1)
        (left, bottom), (right, top) = screen.min(0), screen.max(0)
    return np.array([[left, bottom, 1], [right, bottom, 1], [right, top, 1], [left, top, 1]])


def _share_of(axis: int, window: Array, rays: Array) -> Array:
    """The part of the window whose rays run most along `axis`, as a polygon."""
    polygon = np.hstack([window, rays])
    for other in (U_AXIS[axis], V_AXIS[axis]):
        polygon = clipped(polygon, polygon[:, 3 + axis] - polygon[:, 3 + other])
    return polygon[:, :3]


def _fit_target(
    axis: int,
    heading: float,
    share: Array,
    corners: Array,
    eye: Array,
    clip_from_grid: Array,
    viewport: tuple[int, int],
    detail: Detail,
) -> Target | None:
    plane = heading * (heading * corners[:, axis]).min()
    if eye[3]:
        # The equations are singular for an eye on the plane. Any parallel plane gives the same picture, so move it.
        plane = heading * max(heading * plane, heading * eye[axis] + corners.max() / 4)
    warp = prewarp_matrix(axis, heading, plane, eye)
    screen_from_plane = (clip_from_grid @ np.linalg.inv(warp))[np.ix_((0, 1, 3), (0, 1, 3))]
    visible = share @ np.linalg.inv(screen_from_plane).T
    visible = visible[:, :2] / np.maximum(visible[:, 2:], 1e-9 * np.abs(visible).max())
    low, high = visible.min(0), visible.max(0)
    box = corners @ warp.T
    nearest, farthest = box[:, 3].min(), box[:, 3].max()
    if nearest > 0:
        outline = box[:, :2] / box[:, 3:]
        low, high = np.maximum(low, outline.min(0)), np.minimum(high, outline.max(0))
    if farthest <= 0 or (high <= low).any():
        return None

    middle = screen_from_plane @ np.append((low + high) / 2, 1)
    jacobian = (screen_from_plane[:2, :2] - np.outer(middle[:2] / middle[2], screen_from_plane[2, :2])) / middle[2]
    pixel = 1 / np.linalg.norm(jacobian * np.array(viewport)[:, None] / 2, axis=0)
    # A source texel looks 1 / t wide on the plane. Steps no longer than that miss no thin part.
    typical = max(nearest + farthest, farthest) / 2
    step = np.minimum(pixel, np.maximum(1 / typical, pixel / 2))
    if detail is Detail.QUICK:
        step = np.minimum(pixel, step * max(np.sqrt(np.prod((high - low) / step) / _AFFORDABLE), 1))
    elif detail is Detail.FINE:
        step = step / 2
    step = np.maximum(step, 1 / (_MAX_MAGNIFICATION * typical))
    step = np.maximum(step, (high - low) / (MAX_TARGET_SIZE - 4))
    warp[:2] = (warp[:2] - np.outer(low - step, warp[3])) / step[:, None]
    width, height = (int(count) + 4 for count in (high - low) / step)
    return Target(axis, warp, (width, height))
