"""Pictures of a relief from all round, for plain meshes to be held against."""

from functools import cached_property

import numpy as np

from ..far.pictures import ALPHA, LOW, Photographer
from ..far.table import far_space
from ..geometry.vectors import Array
from ..geometry.views import basis, sphere_directions
from ..relief.color import to_srgb
from ..relief.model import ReliefSet
from .engine import Engine
from .model import Mesh

_DIRECTIONS, _JUDGED_FROM = 30, 6
_SKY = 0.5
_OUTLINE = 0.25  # what wrong coverage costs besides, as a grey thing would hardly show it


class Album:
    """Each picture is taken when it is first asked for, with the bounding sphere `pixels` across."""

    def __init__(self, relief: ReliefSet, pixels: int) -> None:
        self._relief, self.pixels, self.count = relief, pixels, _DIRECTIONS
        self._far_from_object = far_space(relief) @ np.linalg.inv(relief.grid.to_object)
        self._axes, self._taken = [basis(way).T for way in sphere_directions(self.count)], dict[int, Array]()

    @cached_property
    def _photographer(self) -> Photographer:
        return Photographer(self._relief, far_space(self._relief), self.pixels, self.pixels)

    def picture(self, number: int) -> Array:
        """As `Engine.draw` gives them."""
        if number not in self._taken:
            taken = self._photographer.take(self._axes[number], "surface")
            self._taken[number] = np.dstack([taken[..., LOW], taken[..., ALPHA]])
        return self._taken[number]

    def screen(self, number: int) -> Array:
        matrix = self._axes[number] @ self._far_from_object[:3] * self.pixels / 2
        matrix[:2, 3] += self.pixels / 2
        return matrix

    def error_of(self, mesh: Mesh) -> float:
        """The mean difference in sRGB against a grey sky, for each pixel that the relief covers."""
        engine, numbers = Engine(mesh), np.linspace(1, self.count - 2, _JUDGED_FROM).astype(int)
        drawn = np.array([engine.draw(self.screen(number), self.pixels) for number in numbers])
        true = np.array([self.picture(number) for number in numbers])
        wrong = np.subtract(*(to_srgb(each[..., :3] + (1 - each[..., 3:]) * _SKY) for each in (drawn, true)))
        return float(
            (np.abs(wrong).mean(-1) + _OUTLINE * np.abs(drawn - true)[..., 3]).sum() / (true[..., 3].sum() + 1)
        )
