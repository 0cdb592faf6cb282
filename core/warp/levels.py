"""A set's levels in the form that the pre-warp reads, each prepared when it is first needed."""

from functools import cached_property

from ..geometry.vectors import Array
from ..relief.model import Level, ReliefSet
from ..relief.panes import pane_of
from ..relief.payload import material_payload, surface_payload
from .patches import Patches, build_patches
from .resamplers import source_samples


class WarpLevel:
    def __init__(self, level: Level) -> None:
        self._level = level

    @cached_property
    def patches(self) -> Patches:
        return build_patches(self._level)

    @cached_property
    def panes(self) -> list[Patches]:
        """Of a backdrop."""
        numbers = pane_of(self.patches.middles(), self._level[0].grid.shape[0])
        return [self.patches.only(numbers == number) for number in range(6)]

    @cached_property
    def surface(self) -> Array:
        return self.patches.gather(surface_payload(self._level))

    @cached_property
    def material(self) -> Array:
        return self.patches.gather(material_payload(self._level))

    @cached_property
    def surface_samples(self) -> Array:
        """Of a panel, for its other resamplers."""
        return source_samples(self._level, surface_payload(self._level))

    @cached_property
    def material_samples(self) -> Array:
        return source_samples(self._level, material_payload(self._level))


class WarpLevels(dict[int, WarpLevel]):
    def __init__(self, relief: ReliefSet) -> None:
        self.relief = relief

    def __missing__(self, level: int) -> WarpLevel:
        self[level] = WarpLevel(self.relief.levels[level])
        return self[level]
