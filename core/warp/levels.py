"""A set's levels in the form that the pre-warp reads, each prepared when it is first needed."""

import math
import time
from functools import cached_property

from ..geometry.vectors import Array
from ..relief.model import Level, ReliefSet
from ..relief.panes import pane_of
from ..relief.payload import payload_of
from .patches import Patches, laying_out
from .resamplers import source_samples


class WarpLevel:
    def __init__(self, level: Level) -> None:
        self._level = level
        self._payloads: dict[str, Array] = {}
        self._samples: dict[str, Array] = {}
        self._laying_out, self._patches = laying_out(level), list[Patches]()

    def advance(self, seconds: float) -> bool:
        """Whether all is ready for warping the surface. If not, work towards that for about so long."""
        if "surface" in self._payloads:
            return True
        if self._patches:
            self.payload("surface")
        self._lay_out(seconds)
        return False

    def _lay_out(self, seconds: float) -> None:
        until = time.perf_counter() + seconds
        try:
            while not self._patches and time.perf_counter() < until:
                next(self._laying_out)
        except StopIteration as done:
            self._patches.append(done.value)
        except BaseException:
            self._laying_out = laying_out(self._level)
            raise

    @property
    def patches(self) -> Patches:
        self._lay_out(math.inf)
        return self._patches[0]

    @cached_property
    def panes(self) -> list[Patches]:
        """Of a backdrop."""
        numbers = pane_of(self.patches.middles(), self._level[0].grid.shape[0])
        return [self.patches.only(numbers == number) for number in range(6)]

    def payload(self, content: str) -> Array:
        """Of one of `payload.CONTENTS`, laid out for the patches."""
        if content not in self._payloads:
            self._payloads[content] = self.patches.gather(payload_of(self._level, content))
        return self._payloads[content]

    def samples(self, content: str) -> Array:
        """The same of a panel, for its other resamplers."""
        if content not in self._samples:
            self._samples[content] = source_samples(self._level, payload_of(self._level, content))
        return self._samples[content]


class WarpLevels(dict[int, WarpLevel]):
    def __init__(self, relief: ReliefSet) -> None:
        self.relief = relief

    def __missing__(self, level: int) -> WarpLevel:
        self[level] = WarpLevel(self.relief.levels[level])
        return self[level]
