"""How true and how steady a relief is when it is small on screen. docs/quality.md defines the measures."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..geometry.vectors import Array
from ..geometry.views import View, basis
from ..relief.color import halved, to_bytes, to_srgb
from ..relief.model import ReliefSet

SIZES = (128, 64, 32, 16)  # pixels across the bounding sphere
_LARGEST = 256  # is measured too, where the bake is fine enough for it, for the chain
_DIRECTIONS = ((20, 4), (115, 17), (200, 31), (300, 45))  # turn and rise, in degrees
_SLID = 2  # from so many of them there is a second picture, for which the view slides a quarter of a pixel
_SKY = np.array([0.35, 0.5, 0.7], np.float32)  # linear
_SHOWN_SIZE = 256
# The far levels cost a fraction of the near ones, so they are kept until their error is this much greater.
_TOLERATED_RATIO, _TOLERATED_LEVELS = 1.25, 1.0


@dataclass(frozen=True)
class SmallScore:
    error: float  # 8-bit sRGB levels, against the sky
    cover: float  # over the mesh's
    flicker: float  # levels, by which the error changes over a slide of one pixel


class SizeReport(NamedTuple):
    pixels: int
    near: SmallScore
    far: SmallScore


def sizes_of(relief: ReliefSet) -> tuple[int, ...]:
    return (_LARGEST,) * (2 * relief.radius > 0.8 * _LARGEST) + SIZES


def truth_views(relief: ReliefSet) -> list[View]:
    centre, diagonal = relief.bounds
    across = 2 * relief.radius * diagonal / float(np.linalg.norm(relief.grid.shape))
    turn, rise = np.radians(_DIRECTIONS).T
    ways = np.column_stack([np.cos(turn) * np.cos(rise), np.sin(turn) * np.cos(rise), np.sin(rise)])
    side = 4 * SIZES[0]
    return [View(centre + way * diagonal, centre, size=(side, side), ortho_height=across) for way in ways]


def small_views(views: list[View], pixels: int, slides: bool) -> list[View]:
    """The `truth_views` at a small size. With `slides`, the first follow again, moved to the right and down."""
    small = [replace(view, size=(pixels, pixels)) for view in views]
    for view in small[: _SLID * slides]:
        right, up, _ = basis(view.eye - view.target).T
        move = (right - up) / 4 * (view.ortho_height or 0) / pixels
        small.append(replace(view, eye=view.eye + move, target=view.target + move))
    return small


def small_truths(fine: list[Array], pixels: int, slides: bool) -> Array:
    """What the `small_views` should show, from the pictures of the `truth_views`: linear RGBA, premultiplied."""
    k = len(fine[0]) // pixels // 4
    pictures = fine + [np.pad(each[k:, k:], ((0, k), (0, k), (0, 0))) for each in fine[: _SLID * slides]]
    while len(pictures[0]) > pixels:
        pictures = list(map(halved, pictures))
    return np.array(pictures)


def _on_sky(pictures: Array) -> Array:
    return to_srgb(pictures[..., :3] + (1 - pictures[..., 3:]) * _SKY)


def small_score(truths: Array, tests: Array) -> SmallScore:
    """Both are (views, height, width, 4), for the `small_views`."""
    wrong, touched = 255 * (_on_sky(tests) - _on_sky(truths)), np.count_nonzero(truths[..., 3], (1, 2))
    still, slid = slice(len(_DIRECTIONS)), slice(len(_DIRECTIONS), None)
    error = np.abs(wrong[still]).mean(-1).sum() / max(touched[still].sum(), 1)
    change = np.abs(wrong[slid] - wrong[: len(wrong[slid])]).mean(-1).sum() / max(touched[slid].sum(), 1)
    cover = tests[still, ..., 3].sum() / max(truths[still, ..., 3].sum(), 1e-9)
    return SmallScore(float(error), float(cover), float(4 * change))


def drift(truths: Array, tests: Array) -> float:
    """The share by which the cover or the brightness is off, as a mean over the directions."""
    true, drawn = (each[: len(_DIRECTIONS)].sum((1, 2)) + 1e-9 for each in (truths, tests))
    cover = drawn[:, 3] / true[:, 3]
    return float(np.abs(np.array([cover, drawn[:, :3].sum(1) / true[:, :3].sum(1) / cover]) - 1).mean(1).max())


def enlarged(pictures: Array) -> Array:
    """One of them, against the sky."""
    zoom = _SHOWN_SIZE // pictures.shape[1]
    return to_bytes(_on_sky(pictures[1])).repeat(zoom, 0).repeat(zoom, 1)


def handover_from(sizes: list[SizeReport]) -> int:
    """The largest size at which the far levels are about as true as the near ones, or else the smallest."""
    good = [each.pixels for each in sizes if each.far.error <= _TOLERATED_RATIO * each.near.error + _TOLERATED_LEVELS]
    return max(good, default=SIZES[-1])
