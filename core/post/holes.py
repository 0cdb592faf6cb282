"""Fill what no reference frame saw (3.2), and bound how wide that can be (3.3.5)."""

import numpy as np

from ..geometry.vectors import Array
from ..runtime.jit import f32, inline, routine
from .reconstruct import NOTHING, Limits

_BLUR = f32(0.3)  # of the distance to the background: how far apart the five taps along its edge lie
_STRIDE = f32(1.15)  # a search's steps grow by this, so a wide hole costs little more than a narrow one


@inline
def _at(disparity: Array, x: float, y: float) -> tuple[int, int]:
    return int(min(max(y + f32(0.5), 0), disparity.shape[0] - 1)), int(
        min(max(x + f32(0.5), 0), disparity.shape[1] - 1)
    )


@inline
def _search(disparity: Array, x: int, y: int, dx: float, dy: float) -> float:
    """The distance to a pixel that is drawn, or 0 if the picture ends first."""
    distance = f32(1)
    while -0.5 < x + dx * distance < disparity.shape[1] - 0.5 and -0.5 < y + dy * distance < disparity.shape[0] - 0.5:
        if disparity[_at(disparity, x + dx * distance, y + dy * distance)] != NOTHING:
            return distance
        distance = max(distance + 1, distance * _STRIDE)
    return f32(0)


@inline
def _gather(colors: Array, disparity: Array, x: int, y: int, dx: float, dy: float, limits: Limits) -> float:
    """Add the background that lies one way from a hole's pixel, blurred more the farther it is. Returns its weight."""
    length = np.hypot(dx, dy)
    dx, dy = dx / max(length, 1e-20), dy / max(length, 1e-20)
    distance = _search(disparity, x, y, dx, dy) if length > 1e-6 else 0
    total = f32(0)
    if distance:
        found_x, found_y = x + dx * distance, y + dy * distance
        found = disparity[_at(disparity, found_x, found_y)]
        for tap in range(-2, 3):
            row, column = _at(disparity, found_x - dy * tap * _BLUR * distance, found_y + dx * tap * _BLUR * distance)
            if NOTHING < disparity[row, column] <= found + 4 * (limits.relative * found + limits.absolute):
                total += 1 / distance
                for k in range(4):
                    colors[y, x, k] += colors[row, column, k] / distance
    return total


@routine
def fill_row(colors: Array, disparity: Array, y: int, warps: Array, limits: Limits) -> int:
    """From the background's side of each reference's epipolar line, by inverse distance. Returns the pixels filled."""
    count = 0
    (height, width) = disparity.shape
    for x in range(width):
        if disparity[y, x] == NOTHING:
            count += 1
            total = f32(0)
            colors[y, x, :] = 0
            # Nearer things have moved along a warp's third column, so the background is back along it.
            for warp in warps:
                total += _gather(
                    colors, disparity, x, y, x * warp[3, 2] - warp[0, 2], y * warp[3, 2] - warp[1, 2], limits
                )
            if not total:  # beyond the references' fields of view
                for dx, dy in ((width / 2 - x, height / 2 - y), (1.0, 0.0), (-1.0, 0.0), (0.0, 1.0), (0.0, -1.0)):
                    total += _gather(colors, disparity, x, y, dx, dy, limits)
            for k in range(4):
                colors[y, x, k] /= max(total, 1e-20)
    return count


def hole_bound(start: Array, end: Array, eye: Array, disparity_range: float) -> float:
    """The widest angle that one convex thing can hide from both references, and show to `eye`.

    It is 0 for an eye on the line between theirs, and grows with the distance from that line.
    """
    along = end - start
    nearest = start + along * np.clip((eye - start) @ along / max(along @ along, 1e-30), 0, 1)
    return float(np.linalg.norm(eye - nearest)) * disparity_range
