"""Pictures of a relief from all round, for plain meshes to be held against."""

from functools import cached_property

import numpy as np

from ..geometry.vectors import Array
from ..geometry.views import basis, sphere_directions
from ..relief.color import to_srgb
from ..relief.model import ReliefSet
from .engine import Engine
from .model import Mesh
from .sketch import HEIGHT, Sketcher

_DIRECTIONS, _JUDGED_FROM = 30, 6
_SKY = 0.5
_OUTLINE = 0.25  # what wrong coverage costs besides, as a grey thing would hardly show it


class Album:
    """Each picture is taken when it is first asked for, with the bounding sphere `pixels` across."""

    def __init__(self, relief: ReliefSet, pixels: int) -> None:
        self._relief, self.pixels, self.count = relief, pixels, _DIRECTIONS
        self._axes, self._taken = [basis(way).T for way in sphere_directions(self.count)], dict[int, Array]()

    @cached_property
    def _sketcher(self) -> Sketcher:
        return Sketcher(self._relief, 2 * self._relief.radius / self.pixels)

    def picture(self, number: int) -> Array:
        """As `Engine.draw` gives them."""
        if number not in self._taken:
            self._taken[number] = self._sketcher.take(self.screen(number), self.pixels)[..., :HEIGHT]
        return self._taken[number]

    def screen(self, number: int) -> Array:
        grid = self._relief.grid
        turn = self._axes[number] * self.pixels / (2 * self._relief.radius * grid.texel)
        matrix = np.column_stack([turn, -turn @ (grid.origin + grid.size / 2)])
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
