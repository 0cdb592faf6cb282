"""Tell from which size on screen a model can stand in for another, and what colour it must have to."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..geometry.vectors import Array, normalized
from ..geometry.views import basis
from ..relief.color import halved, to_srgb
from .drawing import SHADOW_SIDE, Painter
from .model import Model

_SIZES = (256, 128, 64, 32, 16)  # pixels across
_LARGEST, _SMALLEST = 1024, 8
_WAYS = normalized(np.array([(0.9, 0.4, 0.15), (-0.7, 0.6, 0.35), (-0.2, -0.8, 0.6), (0.3, -0.6, 0.05)]))
_SUN, _SKY = normalized(np.array([0.6, 0.6, 0.5])), np.array([0.35, 0.5, 0.7])  # the sun is in the view's space
_MOST_GAIN = 1.25
_TOLERATED = 3.0  # 8-bit levels, beyond the error that an engine draws the original with


def _difference(drawn: Array, true: Array) -> float:
    """In 8-bit levels against a sky, for each pixel that the truth touches."""
    wrong = np.subtract(*(to_srgb(each[..., :3] + (1 - each[..., 3:]) * _SKY) for each in (drawn, true)))
    return float(255 * np.abs(wrong).mean(-1).sum() / max(np.count_nonzero(true[..., 3]), 1))


def _screen(way: Array, side: int, centre: Array, radius: float) -> Array:
    turn = basis(way).T[:, [0, 2, 1]] * (1, 1, -1) * side / (2 * radius)  # the model has Y up
    return np.column_stack([turn, (side / 2, side / 2, 0) - turn @ centre])


class Look(NamedTuple):
    ways: Array  # (n, 3), with Z up
    color: Array  # the mean base colour that is seen from those
    light: float = 1  # the share that its occlusion maps leave


def _left_by_occlusion(model: Model, centre: Array, radius: float) -> float:
    if not any("occlusion" in each.material.textures for each in model):
        return 1
    kept = [{role: each for role, each in own.material.textures.items() if role != "occlusion"} for own in model]
    bare = [replace(own, material=replace(own.material, textures=each)) for own, each in zip(model, kept, strict=True)]
    darker, lighter = (
        _Sitting(each, centre, radius).drawn(_SIZES[1], glints=False)[..., :3].sum() for each in (model, bare)
    )
    return float((darker + 1e-9) / (lighter + 1e-9))


def look_of(model: Model, centre: Array, radius: float) -> Look:
    painter, side = Painter(model, is_sharp=True), _SIZES[0]
    sums = np.sum([painter.draw(_screen(way, side, centre, radius), side).sum((0, 1), float) for way in _WAYS], 0)
    return Look(_WAYS, sums[:3] / max(sums[3], 1e-9), _left_by_occlusion(model, centre, radius))


class _Sitting:
    """One model under the suns of a few views of a sphere."""

    def __init__(self, model: Model, centre: Array, radius: float) -> None:
        self._painter, self._sphere = Painter(model), (centre, radius)
        self._suns = [self._painter.sun(_screen(basis(way) @ _SUN, SHADOW_SIDE, centre, radius)) for way in _WAYS]

    def drawn(self, side: int, glints: bool = True) -> Array:
        """The views, one above the other."""
        pairs = zip(_WAYS, (sun._replace(glints=glints) for sun in self._suns), strict=True)
        return np.vstack([self._painter.draw(_screen(way, side, *self._sphere), side, sun) for way, sun in pairs])

    def averaged(self) -> list[Array]:
        """At each of the sizes, from the largest."""
        pictures = [self.drawn(_SIZES[0])]
        while len(pictures) < len(_SIZES):
            pictures.append(halved(pictures[-1]))
        return pictures


class Original:
    """A model that others stand in for. The sphere round it has that centre and radius."""

    def __init__(self, model: Model, centre: Array, radius: float) -> None:
        self._sphere, sitting = (centre, radius), _Sitting(model, centre, radius)
        self._truths, self._tone = sitting.averaged(), sitting.drawn(_SIZES[0], glints=False).mean((0, 1), float)
        own = [_difference(sitting.drawn(_SIZES[k]), self._truths[k]) for k in range(1, len(_SIZES))]
        self._tolerated = _TOLERATED + np.array([own[0], *own])

    def toned(self, model: Model, pixels: float) -> Model:
        """So much darker or lighter that from that size down it has this one's colour.

        It lacks small shadows, and its mipmaps mix in colours that are hardly seen.
        """
        sitting, sizes = _Sitting(model, *self._sphere), np.clip([0.8 * pixels, 0.5 * pixels], 24, _SIZES[0])
        drawn = np.sum([sitting.drawn(round(size), glints=False).mean((0, 1)) for size in sizes], 0)
        gains = ((self._tone * drawn[3] + 1e-9) / (drawn * self._tone[3] + 1e-9))[:3].clip(1 / _MOST_GAIN, _MOST_GAIN)
        colors = [tuple((gains * each.material.color).round(4).tolist()) for each in model]
        return [replace(each, material=replace(each.material, color=c)) for each, c in zip(model, colors, strict=True)]

    def switch_size(self, model: Model) -> float:
        """The most pixels across at which the two differ by little more than drawing the original errs."""
        differences = [
            _difference(*pair) for pair in zip(_Sitting(model, *self._sphere).averaged(), self._truths, strict=True)
        ]
        excess = np.log2(np.maximum(differences / self._tolerated, 1e-3))
        # Beyond the sizes that were drawn, the difference is taken to double in two octaves.
        octaves = np.log2([_LARGEST, *_SIZES, _SMALLEST])
        excess = np.minimum.accumulate([excess[0] + 1, *excess, excess[-1] - 0.5])
        return float(2 ** np.interp(0, excess[::-1], octaves[::-1]))
