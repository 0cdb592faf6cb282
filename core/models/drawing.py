"""Draw a model as the engines do, and tell from which size on screen one can stand in for another."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..geometry.vectors import Array, normalized
from ..geometry.views import basis
from ..meshes.engine import (
    MISSED,
    SAMPLES,
    Mipmaps,
    corner_weights,
    fragments_at,
    keep_nearest,
    laid_out,
    look_up,
    on_screen,
)
from ..relief.color import halved, to_srgb
from .coverage import cutoffs_at, last_mipmap
from .model import Model, Primitive, Texture
from .samples import Spots

_SIZES = (256, 128, 64, 32, 16)  # pixels across
_LARGEST, _SMALLEST = 1024, 8
_WAYS = normalized(np.array([(0.9, 0.4, 0.15), (-0.7, 0.6, 0.35), (-0.2, -0.8, 0.6), (0.3, -0.6, 0.05)]))
_SUN, _SKY = normalized(np.array([0.6, 0.6, 0.5])), np.array([0.35, 0.5, 0.7])  # the sun is in the view's space
_ANISOTROPY = 4.0  # Godot's default. A cut-out has none
_SHADOW_SIDE, _SHADOW_BIAS = 256, 1.5  # pixels
_MOST_GAIN = 1.25
_TOLERATED = 3.0  # 8-bit levels, beyond the error that an engine draws the original with


class Sun(NamedTuple):
    screen: Array  # of its shadow map
    heights: Array


class _Drawn(NamedTuple):
    primitive: Primitive
    corners: Array  # on the screen
    fragments: Array
    first: int  # the number of its first fragment


class Painter:
    """Of one model, with four samples a pixel. Screen matrices are as `meshes.engine` has them."""

    def __init__(self, model: Model, is_sharp: bool = False) -> None:
        """One that `is_sharp` reads no mipmaps, as suits a picture that is to be averaged down."""
        self._model, self._is_sharp, self._mipmaps = model, is_sharp, dict[Texture, Mipmaps]()
        self.fragments = 0  # that it has shaded

    def _read(self, texture: Texture, fragments: Array) -> Array:
        """The fragments' places and mipmaps are those in an image of 2¹⁶ pixels a side."""
        if texture not in self._mipmaps:
            self._mipmaps[texture] = laid_out(texture.linear_mipmaps())
        own = fragments.copy()
        places = own["place"] / np.float32(2**16)
        own["place"] = (places - np.floor(places) if texture.repeats else places) * np.array(texture.size, np.float32)
        own["mipmap"] = self._mipmap(texture, fragments)
        return look_up(*self._mipmaps[texture], own)

    @staticmethod
    def _mipmap(texture: Texture, fragments: Array) -> Array:
        return np.maximum(fragments["mipmap"] - 16 + np.log2(np.prod(texture.size)) / 2, 0)

    def _colors(self, primitive: Primitive, fragments: Array) -> Array:
        texture = primitive.material.textures.get("color")
        return self._read(texture, fragments) if texture else np.ones((len(fragments), 4), np.float32)

    def _passing(self, primitive: Primitive, corners: Array, side: int) -> Array:
        """Its fragments that are neither culled nor cut away."""
        material, uvs = primitive.material, primitive.uvs
        places = corners[..., :2] if uvs is None else (uvs * 2**16).take(primitive.triangles, 0)
        anisotropy = 1.0 if material.cutoffs else _ANISOTROPY
        fragments = fragments_at(corners, places, side, int(not material.is_two_sided), anisotropy)
        self.fragments += len(fragments)
        fragments["mipmap"] *= not self._is_sharp
        texture = material.textures.get("color")
        if texture and len(material.cutoffs) > 1:
            last = last_mipmap(texture) + 16 - np.log2(np.prod(texture.size)) / 2
            fragments["mipmap"] = np.minimum(fragments["mipmap"], last)
        if material.opacity is not None:  # it stops that share of the samples
            chances = np.random.default_rng(0).random(fragments["heights"].shape)
            fragments["heights"][chances >= material.opacity * self._colors(primitive, fragments)[:, 3:]] = MISSED
        if not (texture and material.cutoffs):
            return fragments
        cutoffs = cutoffs_at(material, self._mipmap(texture, fragments))
        return fragments.compress(self._read(texture, fragments)[:, 3] >= cutoffs)

    def _light(self, spots: Spots, fragments: Array, is_front: Array, sun: Sun) -> Array:
        material, normals = spots.primitive.material, spots.at(spots.primitive.normals)
        sides = np.where(is_front, 1, -1)[:, None]
        places = spots.at(spots.primitive.points) @ sun.screen[:, :3].T + sun.screen[:, 3]
        places += _SHADOW_BIAS * sides * normalized(normals) @ normalized(sun.screen[:, :3]).T
        column, row = places[:, :2].astype(int).clip(0, _SHADOW_SIDE - 1).T
        if texture := material.textures.get("normal"):
            local = (self._read(texture, fragments)[:, :3] * 2 - 1) * (material.normal_scale, material.normal_scale, 1)
            normals = np.einsum("ni,nij->nj", local, spots.frames())
        facing = (sides * normalized(normals)) @ normalized(sun.screen[2, :3])
        return 0.3 + 0.7 * (facing.clip(0) * (places[:, 2] >= sun.heights[row, column]))[:, None]

    def _nearest(self, screen: Array, side: int) -> tuple[Array, Array, list[_Drawn]]:
        """For each sample, its height, and the number of the fragment that it shows. Those count from 1."""
        heights = np.full((side * side, len(SAMPLES)), MISSED)
        shown, drawn, count = np.zeros(heights.shape, np.int32), [], 1
        for primitive in self._model:
            corners = on_screen(primitive.points, primitive.triangles, screen)
            fragments = self._passing(primitive, corners, side)
            keep_nearest(fragments, count, heights, shown)
            drawn.append(_Drawn(primitive, corners, fragments, count))
            count += len(fragments)
        return heights, shown, drawn

    def sun(self, screen: Array) -> Sun:
        return Sun(screen, self._nearest(screen, _SHADOW_SIDE)[0][:, 0].reshape(_SHADOW_SIDE, _SHADOW_SIDE))

    def draw(self, screen: Array, side: int, sun: Sun | None = None) -> Array:
        """Linear colour, premultiplied by the coverage that follows it; (side, side, 4). Without a sun, base colour."""
        _, shown, drawn = self._nearest(screen, side)
        table = np.zeros((1 + sum(len(each.fragments) for each in drawn), 4), np.float32)
        is_seen = np.bincount(shown.ravel(), minlength=len(table)) > 0
        for primitive, corners, every, first in drawn:
            seen = np.flatnonzero(is_seen[first : first + len(every)])
            weights, is_front = corner_weights(corners, fragments := every.take(seen), side)
            spots = Spots(primitive, fragments["triangle"], weights)
            light = self._light(spots, fragments, is_front, sun) if sun else 1
            table[first + seen, :3] = light * spots.tinted(self._colors(primitive, fragments)[:, :3])
            table[first + seen, 3] = 1
        return np.mean(table.take(shown.T, 0), 0).reshape(side, side, 4)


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


def look_of(model: Model, centre: Array, radius: float) -> Look:
    painter, side = Painter(model, is_sharp=True), _SIZES[0]
    sums = np.sum([painter.draw(_screen(way, side, centre, radius), side).sum((0, 1), float) for way in _WAYS], 0)
    return Look(_WAYS, sums[:3] / max(sums[3], 1e-9))


class _Sitting:
    """One model under the suns of a few views of a sphere."""

    def __init__(self, model: Model, centre: Array, radius: float) -> None:
        self._painter, self._sphere = Painter(model), (centre, radius)
        self._suns = [self._painter.sun(_screen(basis(way) @ _SUN, _SHADOW_SIDE, centre, radius)) for way in _WAYS]

    def drawn(self, side: int) -> Array:
        """The views, one above the other."""
        pairs = zip(_WAYS, self._suns, strict=True)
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
        self._truths = sitting.averaged()
        own = [_difference(sitting.drawn(_SIZES[k]), self._truths[k]) for k in range(1, len(_SIZES))]
        self._tolerated = _TOLERATED + np.array([own[0], *own])

    def toned(self, model: Model, pixels: float) -> Model:
        """So much darker or lighter that from that size down it has this one's colour.

        It lacks small shadows, and its mipmaps mix in colours that are hardly seen.
        """
        sitting, sizes = _Sitting(model, *self._sphere), np.clip([0.8 * pixels, 0.5 * pixels], 24, _SIZES[0])
        drawn = np.sum([sitting.drawn(round(size)).mean((0, 1)) for size in sizes], 0)
        true = self._truths[-1].mean((0, 1))
        gains = ((true * drawn[3] + 1e-9) / (drawn * true[3] + 1e-9))[:3].clip(1 / _MOST_GAIN, _MOST_GAIN)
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
