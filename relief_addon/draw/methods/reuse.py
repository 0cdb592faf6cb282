"""Keep each instance's last pre-warp, and tell how wrong it would look from a new viewpoint."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....core.geometry.inverses import inverse
from ....core.geometry.vectors import Array
from ....core.kinds.table import kind_of
from ....core.relief.model import ReliefSet
from ....core.relief.on_screen import clip_corners
from .quads import Quad

_ZOOM_PER_PIXEL = 0.2  # a change of size by this share blurs a warp about as much as a pixel of parallax misplaces it


class Purpose(NamedTuple):
    """What a warp was made for, but for the viewpoint."""

    level: int
    extra: str | None  # the content of a second payload
    viewport: tuple[int, int]


@dataclass
class Warp:
    quads: list[Quad]
    purpose: Purpose
    corners: Array  # (8, 4): of the box in clip space, when it was warped
    flat: Array | None  # (8, 4): where the quad shows them, in object space; None if it holds only part of the box
    is_fine: bool
    level: int  # that was warped, which may be finer than its purpose's

    @property
    def nbytes(self) -> int:
        return sum(quad.nbytes for quad in self.quads)


def remember(
    quads: list[Quad], purpose: Purpose, relief: ReliefSet, clip_from_object: Array, is_fine: bool, level: int
) -> Warp:
    corners, flat = clip_corners(relief, clip_from_object), None
    if len(quads) == 1 and not kind_of(relief).has_panes and (np.abs(corners[:, :2]) <= corners[:, 3:]).all():
        object_from_target = relief.levels[level][0].grid.to_object @ inverse(quads[0].target.warp)
        on_target = relief.grid.object_corners @ inverse(object_from_target).T
        on_target[:, 2] = 0
        flat = on_target / on_target[:, 3:] @ object_from_target.T
    return Warp(quads, purpose, corners, flat, is_fine, level)


def staleness(warp: Warp | None, purpose: Purpose, clip_from_object: Array, corners: Array) -> float:
    """In pixels. A warp of another level counts as one off, and one that cannot serve at all as infinitely many."""
    if warp is None or warp.purpose._replace(level=purpose.level) != purpose:
        return np.inf
    return max(_displacement(warp, clip_from_object, corners, purpose.viewport), warp.purpose.level != purpose.level)


def _displacement(warp: Warp, clip_from_object: Array, corners: Array, viewport: tuple[int, int]) -> float:
    """No point moves farther across the quad than some corner of the box does."""
    if np.array_equal(corners, warp.corners):
        return 0.0
    if warp.flat is None or corners[:, 3].min() <= 0:
        return np.inf
    shown = warp.flat @ clip_from_object.T
    if shown[:, 3].min() <= 0:
        return np.inf
    now, then = corners[:, :2] / corners[:, 3:], warp.corners[:, :2] / warp.corners[:, 3:]
    parallax = np.hypot(*((shown[:, :2] / shown[:, 3:] - now) * viewport / 2).T).max()
    return float(max(parallax, abs(np.ptp(now, axis=0).max() / np.ptp(then, axis=0).max() - 1) / _ZOOM_PER_PIXEL))
