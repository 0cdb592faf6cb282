"""Where each kind of set is looked at from: a box from all round, a panel from its front, and a place from within."""

import numpy as np

from .color import normalized
from .metrics import VIEW_COUNT, VIEW_DISTANCE, VIEW_SIZE, standard_views
from .model import Array, ReliefSet
from .views import View, sphere_directions, turntable

_STEEPEST = np.radians(70)  # off a panel's normal
_INSIDE_FOV = 70.0
_ROAMING = {"room": 0.2, "cell": 0.4}  # of the box's shortest edge, from its centre


def _from_the_front(relief: ReliefSet, directions: Array, size: int) -> list[View]:
    centre, diagonal = relief.bounds
    turned = normalized(directions @ relief.placement[:3, :3].T)
    return [View(centre + VIEW_DISTANCE * diagonal * direction, centre, size=(size, size)) for direction in turned]


def _from_within(relief: ReliefSet, offsets: Array, directions: Array, size: int) -> list[View]:
    centre, diagonal = relief.bounds
    reach = _ROAMING[relief.kind] * relief.grid.size.min() * diagonal / np.linalg.norm(relief.grid.size)
    eyes = centre + reach * offsets
    return [
        View(eye, eye + diagonal * way, _INSIDE_FOV, (size, size)) for eye, way in zip(eyes, directions, strict=True)
    ]


def measuring_views(relief: ReliefSet) -> list[View]:
    if relief.kind == "panel":
        return _from_the_front(
            relief, sphere_directions(round(2 * VIEW_COUNT / (1 - np.cos(_STEEPEST))))[:VIEW_COUNT], VIEW_SIZE
        )
    if relief.kind in _ROAMING:
        directions = sphere_directions(VIEW_COUNT)
        return _from_within(relief, directions[np.arange(VIEW_COUNT) * 7 % VIEW_COUNT], directions, VIEW_SIZE)
    return standard_views(*relief.bounds)


def tour(relief: ReliefSet, frames: int = 24, size: int = 512) -> list[View]:
    """One turn round it, or in it."""
    turn = np.linspace(0, 2 * np.pi, frames, endpoint=False)
    ring = np.column_stack([np.sin(turn), -np.cos(turn), np.zeros(frames)])
    if relief.kind == "panel":
        return _from_the_front(relief, np.add(ring, (0, 0, 1)), size)
    if relief.kind in _ROAMING:
        return _from_within(relief, ring / 2, -ring, size)
    return turntable(*relief.bounds, frames, size)
