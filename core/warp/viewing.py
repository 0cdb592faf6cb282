"""Warp one level for one view: a box or a panel onto its planes, or a backdrop's panes onto its walls."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..geometry.inverses import inverse
from ..geometry.vectors import Array
from ..relief.panes import cube_from_pane
from .levels import WarpLevels
from .prewarp import Prewarper
from .resamplers import resample
from .targets import Detail, Target, panel_target, plan_targets
from .walls import wall_target

# Targets in the level's grid, each with an image that is valid until the next is taken.
Warps = Iterator[tuple[Target, Array]]


class Viewing(NamedTuple):
    clip_from_object: Array
    viewport: tuple[int, int]
    detail: Detail


def _targets(levels: WarpLevels, level: int, view: Viewing) -> list[Target]:
    grid = levels.relief.levels[level][0].grid
    return plan_targets(grid, view.clip_from_object @ grid.to_object, view.viewport, view.detail)


def warp_box(warper: Prewarper, levels: WarpLevels, level: int, view: Viewing, payload: Array) -> Warps:
    for target in _targets(levels, level, view):
        yield warper.warp(levels[level].clusters, payload, target)


def warp_panes(warper: Prewarper, levels: WarpLevels, level: int, view: Viewing, payload: Array) -> Warps:
    relief, to_finest = levels.relief, np.diag([2.0**level] * 3 + [1])
    clip = view.clip_from_object @ relief.grid.to_object
    pixel = (
        2
        * float(np.linalg.norm(clip[3, :3]) / np.linalg.norm(clip[1, :3]))
        / view.viewport[1]
        / (1 + (view.detail is Detail.FINE))
    )
    for number in range(6):
        wall = wall_target(number, relief.resolution, 2**level, clip, pixel)
        if wall:
            pane = cube_from_pane(number, relief.resolution)
            target = wall._replace(warp=wall.warp @ pane @ to_finest)
            target, image = warper.warp(levels[level].clusters, payload, target, number)
            yield target._replace(warp=target.warp @ inverse(pane @ to_finest) @ to_finest), image


def warp_panel(warper: Prewarper, levels: WarpLevels, level: int, view: Viewing) -> Warps:
    """Its depths alone."""
    for target in _targets(levels, level, view):
        yield warper.warp_depths(levels[level].clusters, target)


def resample_panel(levels: WarpLevels, level: int, view: Viewing, resampler: str, content: str) -> Warps:
    """There are none for an eye that is not above all of the panel."""
    grid = levels.relief.levels[level][0].grid
    if top := panel_target(grid, view.clip_from_object @ grid.to_object, view.viewport, view.detail):
        yield top, resample(levels[level].samples(content), top, resampler)
