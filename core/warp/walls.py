"""The targets of a backdrop's panes: one parallel to each wall, over all of the pane that the view can show."""

import numpy as np

from ..geometry.inverses import inverse
from ..geometry.vectors import BOX_CORNERS, Array, clipped
from ..relief.model import FACES
from ..relief.panes import PANE, WALL_TEXEL, cube_from_pane, pane_corner
from .fitting import MAX_TARGET_SIZE, eye_of, prewarp_matrix
from .targets import Target

_WIDEST = 4.0  # the tangent of the steepest ray to a wall that is drawn: 76 degrees
_SCREEN = np.array([(-1.0, -1, 1), (1, -1, 1), (1, 1, 1), (-1, 1, 1)])


def wall_target(number: int, resolution: int, texel: float, clip_from_grid: Array, pixel: float) -> Target | None:
    """In the finest level's grid, in which the level to be drawn has texels of `texel`. `pixel` is an angle."""
    face, half, eye = FACES[number], resolution / 2, eye_of(inverse(clip_from_grid))
    sides = [face.u_axis, face.v_axis]
    rays = (_SCREEN @ inverse(clip_from_grid[[0, 1, 3], :3]).T)[:, [*sides, face.axis]] * (1, 1, -face.sign)
    for plane in ((1, 0, _WIDEST), (-1, 0, _WIDEST), (0, 1, _WIDEST), (0, -1, _WIDEST)):
        rays = clipped(rays, rays @ plane)
    if not eye[3] or len(rays) < 3:
        return None
    # The plane may be any that is parallel to the wall. This one is as far from the eye as the wall is from the centre.
    warp = prewarp_matrix(face.axis, float(-face.sign), eye[face.axis] - face.sign * half, eye)
    shown = eye[sides] + half * rays[:, :2] / rays[:, 2:]
    low, high = shown.min(0), shown.max(0)
    corners = pane_corner(number, resolution) + BOX_CORNERS * resolution * PANE
    pane = np.column_stack([corners, np.ones(8)]) @ (warp @ cube_from_pane(number, resolution)).T
    texel *= WALL_TEXEL
    if pane[:, 3].min() > 0:
        outline = pane[:, :2] / pane[:, 3:]
        low, high = np.maximum(low, outline.min(0) - texel), np.minimum(high, outline.max(0) + texel)
    if (high <= low).any():
        return None
    step = np.maximum(np.clip(pixel * half, texel / 2, texel), (high - low) / (MAX_TARGET_SIZE - 4))
    warp[:2] = (warp[:2] - np.outer(low - step, warp[3])) / step[:, None]
    width, height = (int(count) + 4 for count in (high - low) / step)
    return Target(face.axis, warp, (width, height))
