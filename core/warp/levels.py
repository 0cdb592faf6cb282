"""A set's levels in the form that the pre-warp reads, each prepared when it is first needed."""

from functools import cached_property

from ..geometry.vectors import Array
from ..relief.model import Level, ReliefSet
from ..relief.panes import pane_of
from ..relief.payload import payload_of
from .patches import Patches, build_patches
from .resamplers import source_samples


class WarpLevel:
    def __init__(self, level: Level) -> None:
        self._level = level
        self._payloads: dict[str, Array] = {}
        self._samples: dict[str, Array] = {}

    @cached_property
    def patches(self) -> Patches:
        return build_patches(self._level)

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
