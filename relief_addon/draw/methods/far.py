"""The far levels: all small instances of a set in one call, each as a quad that warps pictures made ahead of time."""

import math
import time
from functools import partial

from ....core.asset.build import drawn_far_levels, far_levels
from ....core.asset.model import FarLevels
from ....core.far.plan import Plan
from ....core.progress import Piecemeal, run
from ....core.relief.model import ReliefSet
from ..uniforms import Frame
from .base import Batch, Drawn, Method
from .instanced import Uploaded

_ROUGH = Plan(32, 30.0)
_MAKING_BUDGET = 0.3  # seconds in a frame
_LONGEST_MAKING = 2.0  # where frames are slow, it takes as long as the rest of one, up to this


class Far(Method):
    """Draws those of an export that is seen up to the set's handover, unless it is given others."""

    needs_far_levels = True

    def __init__(self, relief: ReliefSet, levels: FarLevels | None = None) -> None:
        super().__init__(relief)
        self._making: Piecemeal[FarLevels] | None = None
        self._paused_at = 0.0
        if levels:
            self._upload(levels)
        else:
            self._making = Piecemeal(partial(drawn_far_levels, relief, relief.far_pixels))

    def _upload(self, levels: FarLevels) -> None:
        self._uploaded = Uploaded(self.relief, levels)
        self.nbytes = self._uploaded.nbytes

    def _prepare(self, drawn: Drawn) -> None:
        """Unless they are in the cache, a viewport makes them over several frames, in which rough ones show."""
        if not self._making:
            return
        now = time.perf_counter()
        waited = min(now - (self._paused_at or now), _LONGEST_MAKING)
        drawn.making_until = drawn.making_until or now + max(_MAKING_BUDGET, waited)
        self._making.advance(drawn.making_until - time.perf_counter() if drawn.is_live else math.inf)
        self._paused_at = time.perf_counter()
        if self._making.result:
            self._upload(self._making.result)
            self._making = None
            return
        drawn.statistics.unfinished = True
        if not self.nbytes:
            self._upload(run(far_levels(self.relief, _ROUGH, self.relief.far_pixels)))

    def draw(self, frame: Frame, batch: Batch, drawn: Drawn) -> None:
        self._prepare(drawn)
        self._uploaded.draw(frame, batch)
