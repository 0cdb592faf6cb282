"""What has been prepared for drawing one set, made when it is first needed."""

import time
from functools import cached_property

import numpy as np

from ...core.model import Array, ReliefSet
from ...core.views import View
from ...core.visible import fractional_levels
from ...core.warp.levels import WarpLevels
from .boxes import MarchTextures, draw_boxes
from .canvas import Canvas
from .quads import draw_quads, warp_quads
from .uniforms import Display, Frame, frame_for

_TRIAL_SIZE = 192  # pixels


class Resources:
    def __init__(self, relief: ReliefSet) -> None:
        self.relief, self.levels = relief, WarpLevels(relief)
        self._warp_seconds: dict[int, float] = {}
        self.last_marched = 0.0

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
        levels = fractional_levels(
            relief, frame.clip_from_world @ model[None], frame.size, np.array([-1 if level is None else level])
        )
        if method == "raymarch":
            draw_boxes(frame, self.march, model[None], levels)
        else:
            draw_quads(frame, relief, model, warp_quads(frame, self.levels, model, round(levels[0]), frame.at_rest))
