"""A set's levels in the form that the pre-warp reads, each prepared when it is first needed."""

from functools import cached_property

from ..model import Array, Level, ReliefSet
from .patches import build_patches
from .payload import material_payload, surface_payload


class WarpLevel:
    def __init__(self, level: Level) -> None:
        self._level = level
        self.patches = build_patches(level)
        self.surface = self.patches.gather(surface_payload(level))

    @cached_property
    def material(self) -> Array:
        return self.patches.gather(material_payload(self._level))


class WarpLevels(dict[int, WarpLevel]):
    def __init__(self, relief: ReliefSet) -> None:
        self.relief = relief

    def __missing__(self, level: int) -> WarpLevel:
        self[level] = WarpLevel(self.relief.levels[level])
        return self[level]
