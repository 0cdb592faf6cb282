"""Warp one level for one view, in the way that its kind and the chosen method call for."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..model import Array
from ..panes import cube_from_pane
from ..settings import RESAMPLERS
from ..surface.resamplers import resample
from .levels import WarpLevels
from .prewarp import Prewarper
from .targets import Target, panel_target, plan_targets
from .walls import wall_target


class Viewing(NamedTuple):
    clip_from_object: Array
    viewport: tuple[int, int]
    fine: bool


def _warp_panes(
    warper: Prewarper, levels: WarpLevels, level: int, view: Viewing, payload: Array
) -> Iterator[tuple[Target, Array]]:
    relief, to_finest = levels.relief, np.diag([2.0**level] * 3 + [1])
    clip = view.clip_from_object @ relief.grid.to_object
    pixel = 2 * float(np.linalg.norm(clip[3, :3]) / np.linalg.norm(clip[1, :3])) / view.viewport[1] / (1 + view.fine)
    for number in range(6):
        wall = wall_target(number, relief.resolution, 2**level, clip, pixel)
        if wall:
            pane = cube_from_pane(number, relief.resolution)
            target = wall._replace(warp=wall.warp @ pane @ to_finest)
            target, image = warper.warp(levels[level].panes[number], payload, target)
            yield target._replace(warp=target.warp @ np.linalg.inv(pane @ to_finest) @ to_finest), image


def warp_level(
    warper: Prewarper, levels: WarpLevels, level: int, view: Viewing, method: str, material: bool
) -> Iterator[tuple[Target, Array]]:
    """Targets in the level's grid, each with an image of its surface or its material that is valid until the next.

    A panel's other resamplers give way to the pre-warp for an eye that is not above all of it.
    """
    relief, prepared = levels.relief, levels[level]
    grid = relief.levels[level][0].grid
    seen = grid, view.clip_from_object @ grid.to_object, view.viewport, view.fine
    if method in RESAMPLERS and relief.kind == "panel" and (top := panel_target(*seen)):
        yield top, resample(prepared.material_samples if material else prepared.surface_samples, top, method)
        return
    payload = prepared.material if material else prepared.surface
    if relief.kind == "cell":
        yield from _warp_panes(warper, levels, level, view, payload)
    else:
        yield from (warper.warp(prepared.patches, payload, target) for target in plan_targets(*seen))
