"""The ray-march method: all instances of a set in one call, as boxes whose fragments search the relief."""

from functools import cached_property

from ....core.asset.near import near_levels
from ....core.relief.model import ReliefSet
from ....core.relief.on_screen import clip_corners, screen_areas
from ..uniforms import Frame
from .base import Batch, Drawn, Method
from .instanced import Uploaded

_TRIAL_SIZE = 192  # pixels


class RayMarch(Method):
    def __init__(self, relief: ReliefSet) -> None:
        super().__init__(relief)
        levels = near_levels(relief)
        self._finest, self._uploaded = levels.numbers[0], Uploaded(relief, levels)
        self.nbytes = self._uploaded.nbytes

    def draw(self, frame: Frame, batch: Batch, drawn: Drawn) -> None:
        self._uploaded.draw(frame, batch._replace(levels=batch.levels.clip(self._finest)))

    @cached_property
    def _seconds_per_pixel(self) -> float:
        return self.trial(-1, _TRIAL_SIZE) / _TRIAL_SIZE**2

    def seconds(self, frame: Frame, batch: Batch) -> float:
        """What a batch would take on this GPU, by the rectangles round its instances."""
        corners = clip_corners(self.relief, frame.clip_from_world @ batch.models)
        return self._seconds_per_pixel * float(screen_areas(corners, frame.size).sum())
