"""Pictures of a relief from all round, for plain meshes to be held against."""

from functools import cached_property

import numpy as np

from ..geometry.vectors import Array
from ..geometry.views import basis, sphere_directions
from ..relief.color import LINEAR_OF_BYTE, srgb_bytes, to_srgb
from ..relief.model import ReliefSet
from .engine import Engine, blended_coverage, mipmaps_of
from .model import Mesh, Part
from .sketch import HEIGHT, Sketcher

_DIRECTIONS, _JUDGED_FROM = 30, 6
_SKY = 0.5
_OUTLINE = 0.25  # what wrong coverage costs besides, as a grey thing would hardly show it
_LEAST_TONED = 0.3  # of the light. Cards that give less would be blamed for the body's faults
_MOST_GAIN = 1.3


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

    def coverage(self, number: int) -> Array:
        return self.picture(number)[..., 3]

    def screen(self, number: int) -> Array:
        grid = self._relief.grid
        turn = self._axes[number] * self.pixels / (2 * self._relief.radius * grid.texel)
        matrix = np.column_stack([turn, -turn @ grid.centre[:3]])
        matrix[:2, 3] += self.pixels / 2
        return matrix

    def _beside(self, mesh: Mesh) -> tuple[Array, Array]:
        """The mesh and the relief, from a few directions."""
        engine, numbers = Engine(mesh), np.linspace(1, self.count - 2, _JUDGED_FROM).astype(int)
        drawn = np.array([engine.draw(self.screen(number), self.pixels) for number in numbers])
        return drawn, np.array([self.picture(number) for number in numbers])

    def toned(self, mesh: Mesh) -> Part:
        """The cards, which are a mesh's last part, so much darker or lighter that the whole has the relief's colour.

        Flat cards do not hide each other, or the branches, as the leaves did.
        """
        *body, cards = mesh
        color = cards.images["color"]
        black = cards._replace(images={"color": color * np.array([0, 0, 0, 1], np.uint8)})
        drawn, true = (pictures.sum((0, 1, 2)) for pictures in self._beside(mesh))
        of_body = self._beside([*body, black])[0].sum((0, 1, 2))
        if (drawn - of_body)[:3].sum() < _LEAST_TONED * drawn[:3].sum():
            return cards
        gains = (true * drawn[3] / max(true[3], 1) - of_body + 1e-6) / (drawn - of_body + 1e-6)
        toned = srgb_bytes(LINEAR_OF_BYTE[color[..., :3]] * gains[:3].clip(1 / _MOST_GAIN, _MOST_GAIN))
        return cards._replace(images=cards.images | {"color": np.dstack([toned, color[..., 3]])})

    def error_of(self, mesh: Mesh) -> float:
        """The mean difference in sRGB against a grey sky, for each pixel that the relief covers."""
        drawn, true = self._beside(mesh)
        wrong = np.subtract(*(to_srgb(each[..., :3] + (1 - each[..., 3:]) * _SKY) for each in (drawn, true)))
        return float(
            (np.abs(wrong).mean(-1) + _OUTLINE * np.abs(drawn - true)[..., 3]).sum() / (true[..., 3].sum() + 1)
        )


class CardAlbum(Album):
    """Its coverage is that of cards with their true alpha. It serves where walls hide them from outside."""

    def __init__(self, relief: ReliefSet, pixels: int, cards: Part) -> None:
        super().__init__(relief, pixels)
        self._cards, self._alpha = cards, mipmaps_of(cards.images["color"][..., 3:] / np.float32(255))

    def coverage(self, number: int) -> Array:
        if number not in self._taken:
            self._taken[number] = blended_coverage(self._cards, self._alpha, self.screen(number), self.pixels)
        return self._taken[number]
