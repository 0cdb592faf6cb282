"""Choose the quads that a view is pre-warped onto.

Oliveira (2000, 5.3) warps each face onto up to three box faces. Here the face that the viewer looks at most squarely is
widened to take the whole outline, so each texel is warped once, and there is no edge between quads to crack. Only a
wide view from close by needs the two other planes as well. A quad covers just what is on screen (4.7).
"""

import math
from enum import Enum
from typing import NamedTuple

import numpy as np

from ..geometry.inverses import inverse
from ..geometry.vectors import BOX_CORNERS, Array, clipped
from ..relief.model import DEPTH_MARGIN, U_AXIS, V_AXIS, Grid
from ..relief.on_screen import in_view
from .fitting import eye_of, fit, least_cosines, rays_to, window_of

_MIN_COSINE = 0.25  # between a ray and the normal of a single quad
_SPARE = np.column_stack([BOX_CORNERS - 0.5, np.zeros(8)])  # half a texel beyond each corner of a box


class Detail(Enum):
    """The texels that a target may have before it takes longer steps, up to a pixel's; and what divides its steps."""

    QUICK = 2.0**17, 1.0  # for a view that moves. Smaller targets cost little, and would show errors
    FULL = math.inf, 1.0
    FINE = math.inf, 2.0  # for sharper outlines in a view that is at rest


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


class _BoxInView(NamedTuple):
    """What a view shows of a box. Points are homogeneous, in grid space."""

    window: Array  # (4, 4): a point behind each corner of the screen's rectangle that the box may cover
    corners: Array  # (8, 4)
    eye: Array
    clip_from_grid: Array

    def target(
        self, axis: int, heading: float, shown: Array, viewport: tuple[int, int], detail: Detail
    ) -> Target | None:
        """For the polygon `shown`, which is a part of the window."""
        if len(shown) < 3:
            return None
        view = self.eye, self.clip_from_grid, (float(viewport[0]), float(viewport[1]))
        warp, size = fit(axis, heading, shown, self.corners, *view, detail.value)
        return Target(axis, warp, size) if size[0] else None


def _sight(grid: Grid, clip_from_grid: Array) -> _BoxInView | None:
    corners, clip_from_grid = grid.corners + _SPARE, np.ascontiguousarray(clip_from_grid, np.float64)
    if not in_view(corners @ clip_from_grid.T):
        return None
    grid_from_clip = inverse(clip_from_grid)
    window = window_of(clip_from_grid, corners) @ grid_from_clip.T
    return _BoxInView(window, corners, eye_of(grid_from_clip), clip_from_grid)


def plan_targets(
    grid: Grid, clip_from_grid: Array, viewport: tuple[int, int], detail: Detail = Detail.FULL
) -> list[Target]:
    """At most three targets that together hold all of the box that the view shows."""
    sight = _sight(grid, clip_from_grid)
    if sight is None:
        return []
    rays = rays_to(sight.window, sight.eye)
    headings = np.copysign(1.0, rays.sum(0))
    # What matters lies both in the window and in the box, so either gives a bound.
    cosines = np.maximum(least_cosines(rays, headings), least_cosines(rays_to(sight.corners, sight.eye), headings))
    if cosines[best := int(cosines.argmax())] >= _MIN_COSINE:
        shares = {best: sight.window}
    else:
        shares = {axis: _share_of(axis, headings, sight) for axis in range(3)}
    targets = (sight.target(axis, headings[axis], share, viewport, detail) for axis, share in shares.items())
    return [target for target in targets if target]


def panel_target(
    grid: Grid, clip_from_grid: Array, viewport: tuple[int, int], detail: Detail = Detail.FULL
) -> Target | None:
    """One on the box's top, with columns along x. None if the box is out of sight, or the eye is not above it."""
    sight = _sight(grid, clip_from_grid)
    if sight is None:
        return None
    eye = sight.eye
    if eye[2] <= (grid.shape[2] + DEPTH_MARGIN + 1) * eye[3] + 1e-3 * np.abs(eye[:3]).max():
        return None
    descent = -rays_to(sight.window, eye)[:, 2]
    return sight.target(2, -1.0, clipped(sight.window, descent - 1e-6 * np.abs(descent).max()), viewport, detail)


def _share_of(axis: int, headings: Array, sight: _BoxInView) -> Array:
    """The part of the window whose rays run most along `axis`, as a polygon."""
    polygon = sight.window
    for other in (U_AXIS[axis], V_AXIS[axis]):
        rays = rays_to(polygon, sight.eye) * headings
        polygon = clipped(polygon, rays[:, axis] - rays[:, other])
    return polygon
