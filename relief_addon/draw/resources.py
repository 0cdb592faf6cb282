"""What has been prepared for drawing one set, made when it is first needed."""

import time
from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.model import Array, ReliefSet
from ...core.standin.build import level_near
from ...core.surface.mosaic import WHOLE, Tile, choose_tiles, cut, is_mosaic, repeating
from ...core.views import View
from ...core.visible import fractional_levels
from ...core.warp.levels import WarpLevels
from .boxes import MarchTextures, draw_boxes
from .canvas import Canvas
from .planes import PlaneTextures, draw_plane
from .quads import draw_quads, warp_quads
from .uniforms import Display, Frame, frame_for

_TRIAL_SIZE = 192  # pixels
_KEPT_TILES = 96  # of about 4 MB each


class Part(NamedTuple):
    tile: Tile | None
    resources: "Resources"
    members: Array  # which of the instances


def is_planar(relief: ReliefSet, method: str) -> bool:
    return relief.kind == "panel" and method in ("flat", "parallax")


class Resources:
    def __init__(self, relief: ReliefSet) -> None:
        self.relief, self.levels = relief, WarpLevels(relief)
        self._warp_seconds: dict[int, float] = {}
        self.last_marched = 0.0
        self._tiles: dict[Tile, Resources] = {}  # the most recently used last
        self._planes: dict[int, PlaneTextures] = {}

    def parts(self, frame: Frame, models: Array, pinned: Array, repeats: bool) -> list[Part]:
        """What stands for some instances in a view: the set itself, or tiles cut from it."""
        relief, clips = self.relief, frame.clip_from_world @ models
        if not (repeats or is_mosaic(relief)):
            return [Part(None, self, np.arange(len(models)))]
        levels = fractional_levels(relief, clips, frame.size, pinned).round().astype(int)
        members: dict[Tile | None, list[int]] = defaultdict(list)
        if repeats:
            levels = np.maximum(levels, level_near(relief, 2 * WHOLE))
            members |= {repeating(relief, int(n)): np.flatnonzero(levels == n).tolist() for n in np.unique(levels)}
        else:
            is_far = levels >= level_near(relief, WHOLE)
            for index, clip in enumerate(clips):
                for tile in [None] if is_far[index] else choose_tiles(relief, clip, frame.size, pinned[index]):
                    members[tile].append(index)
        for tile in filter(None, members):
            self._tiles[tile] = self._tiles.pop(tile) if tile in self._tiles else Resources(cut(relief, tile))
        for tile in list(self._tiles)[: -max(_KEPT_TILES, len(members))]:
            del self._tiles[tile]
        parts = [Part(tile, self._tiles[tile] if tile else self, np.array(some)) for tile, some in members.items()]
        return [part for part in parts if any(map(len, part.resources.relief.levels[0]))]

    def draw_planes(self, frame: Frame, models: Array, levels: Array, parallax: bool) -> None:
        for model, level in zip(models, np.maximum(levels.round(), level_near(self.relief, 2 * WHOLE)), strict=True):
            if int(level) not in self._planes:
                self._planes[int(level)] = PlaneTextures(self.relief, int(level))
            draw_plane(frame, self._planes[int(level)], model, parallax)

    @cached_property
    def march(self) -> MarchTextures:
        return MarchTextures(self.relief)

    @property
    def march_bytes(self) -> int:
        return self.march.nbytes if "march" in vars(self) else 0

    def free_march(self) -> None:
        vars(self).pop("march", None)

    def _trial(self, method: str, level: int | None, size: int) -> float:
        """Seconds to draw a corner view. The first drawing prepares and compiles, so the second is timed."""
        centre, diagonal = self.relief.bounds
        frame = frame_for(View(centre + diagonal * np.array([0.9, -0.9, 0.6]), centre, size=(size, size)), self.relief)
        canvas = Canvas(frame.size)
        for _ in range(2):
            start = time.perf_counter()
            with canvas.painting(Display.SHADED):
                self.draw(frame, self.relief.placement, method, level)
            canvas.read((1, 1))
        return time.perf_counter() - start

    @cached_property
    def march_seconds_per_pixel(self) -> float:
        """Of the rectangle around an instance, on this GPU."""
        return self._trial("raymarch", None, _TRIAL_SIZE) / _TRIAL_SIZE**2

    def warp_seconds(self, level: int) -> float:
        """For one instance at the size that the level is chosen for, on this CPU and GPU."""
        if level not in self._warp_seconds:
            size = min(max(self.relief.levels[level][0].grid.shape) * 2, 2048)
            self._warp_seconds[level] = self._trial("prewarp", level, size)
        return self._warp_seconds[level]

    def draw(self, frame: Frame, model: Array, method: str, level: int | None) -> None:
        """One instance, afresh. Without a level, it is chosen by size on screen."""
        relief = self.relief
        relief.require_level(level or 0)
        pinned = np.array([-1 if level is None else level])
        if is_planar(relief, method):
            levels = fractional_levels(relief, frame.clip_from_world @ model[None], frame.size, pinned)
            self.draw_planes(frame, model[None], levels, method == "parallax")
            return
        for _, part, _ in self.parts(frame, model[None], pinned, False):
            levels = fractional_levels(part.relief, frame.clip_from_world @ model[None], frame.size, pinned)
            if method == "raymarch":
                draw_boxes(frame, part.march, model[None], levels)
            else:
                draw_quads(frame, part.relief, model, warp_quads(frame, part.levels, model, round(levels[0]), method))
