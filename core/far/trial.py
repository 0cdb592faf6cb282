"""How true a plan's pictures would be, by making a few of them and warping those as `engines/shader/far.glsl` does."""

from functools import partial

import numpy as np

from ..geometry.vectors import Array, normalized
from ..geometry.views import basis
from ..relief.color import halved, to_srgb
from ..runtime.jit import inline, kernel
from ..warp.levels import WarpLevels
from .pictures import ALPHA, HIGH, LOW, Photographer
from .plan import Plan, far_space
from .texels import texels_of

_DIRECTIONS = normalized(np.array([(0.9, 0.4, 0.1), (-0.7, 0.6, 0.4), (-0.1, -0.8, 0.6)]))
# A typical eye's two nearest viewpoints: where they lie from it, in spacings, and their weights.
_NEIGHBOURS, _WEIGHTS = np.array([(-0.42, -0.25), (0.68, -0.25)]), (0.7, 0.3)
_SUN, _SKY = normalized(np.array([0.6, 0.6, 0.5], np.float32)), np.array([0.35, 0.5, 0.7], np.float32)  # for the view
_SHADED = 0.6  # in a forest, a crown stands before others that have this share of its light
_OCTAVES = 4  # of sizes, from the largest down
_MIP_BIAS = -0.5
# Error alone rewards blur, so it is raised by this many times the square of the share of contrast that is lost. A tenth
# does not show, and a third does.
_BLUR_PRICE = 8.0


def _lit(picture: Array, axes: Array) -> Array:
    alpha = picture[..., ALPHA:]
    facing = (2 * picture[..., HIGH] - alpha) @ axes.astype(np.float32).T @ _SUN / np.maximum(alpha[..., 0], 1e-6)
    return picture[..., LOW] * (0.3 + 0.7 * facing.clip(0))[..., None]


def _shown(picture: Array, axes: Array, behind: Array) -> Array:
    """In 8-bit levels."""
    return 255 * to_srgb(_lit(picture, axes) + (1 - picture[..., ALPHA:]) * behind)


def _contrast(shown: Array) -> float:
    return float(sum(np.abs(np.diff(shown, axis=axis)).sum() for axis in (0, 1)))


@inline
def _filtered(image: Array, x: float, y: float, k: int) -> float:
    """Bilinear, at a place from 0 to 1."""
    height, width = image.shape[:2]
    x, y = min(max(x * width - 0.5, 0), width - 1), min(max(y * height - 0.5, 0), height - 1)
    left, top, right, bottom = int(x), int(y), min(int(x) + 1, width - 1), min(int(y) + 1, height - 1)
    upper = image[top, left, k] * (left + 1 - x) + image[top, right, k] * (x - left)
    lower = image[bottom, left, k] * (left + 1 - x) + image[bottom, right, k] * (x - left)
    return float(upper * (top + 1 - y) + lower * (y - top)) / 255


@kernel
def _add_warped(color: Array, shape: Array, has_fine_color: bool, rays: Array, share: float, picture: Array) -> None:
    """`rays` (2, 4) takes a pixel's column and row, and a height, to the place in the images."""
    fine, coarse = (color, shape) if has_fine_color else (shape, color)
    for row in range(len(picture)):
        for column in range(len(picture)):
            x = left = rays[0, 0] * column + rays[0, 1] * row + rays[0, 3]
            y = top = rays[1, 0] * column + rays[1, 1] * row + rays[1, 3]
            for _ in range(2):
                height = 2 * _filtered(coarse, x, y, 3) - 1
                x, y = left + height * rays[0, 2], top + height * rays[1, 2]
            weight = share * _filtered(fine, x, y, 3)
            if weight > 0:
                picture[row, column, ALPHA] += weight
                for k in range(3):
                    picture[row, column, k] += weight * _filtered(color, x, y, k) ** 2
                    picture[row, column, 3 + k] += weight * _filtered(shape, x, y, k)


def _warp(texels: dict[str, list[Array]], plan: Plan, turn: Array, share: float, picture: Array) -> None:
    """Add to the picture of a view from whose axes `turn` (3, 3) leads to those of the texels."""
    pixels, cell = len(picture), -(-plan.side // plan.alignment) * plan.alignment
    slope = turn[:2, 2:] / turn[2, 2]
    level = turn[:2, :2] - slope * turn[2, :2]  # from the view's plane to where its rays pass the height 0
    rays = np.hstack([level * 2 / pixels, slope, level.sum(1, keepdims=True) * (1 / pixels - 1)]) * plan.pixels
    rays[:, 3] += plan.side
    # Between two mipmaps, as the shader reads them. The nearest one would flatter some sizes of pictures.
    finer, past = divmod(max(np.log2(plan.pixels / pixels) + _MIP_BIAS, 0), 1)
    for mip, weight in ((int(finer), 1 - past), (int(finer) + 1, past))[: 1 + bool(past)]:
        color, shape = (
            texels[name][np.clip(mip - (name == plan.halved), 0, len(texels[name]) - 1)] for name in ("color", "shape")
        )
        _add_warped(color, shape, plan.halved != "color", rays / (2 * cell), share * weight, picture)


class _Truth:
    """One view at one size. `axes` are the view's, in the space of the normals."""

    def __init__(self, picture: Array, axes: Array, in_forest: bool) -> None:
        self.axes, self.behind = axes, _SKY
        if in_forest:
            self.behind = _SHADED * _lit(picture, axes).sum((0, 1)) / max(picture[..., ALPHA].sum(), 1e-6)
        self.shown, self.touched = _shown(picture, axes, self.behind), max(np.count_nonzero(picture[..., ALPHA]), 1)
        self.contrast = _contrast(self.shown)


class Trial:
    """Errors are in 8-bit levels, for each of `sizes`. They are against the set's own finest level."""

    def __init__(self, levels: WarpLevels, largest: int, in_forest: bool = False) -> None:
        self._levels = levels
        self.sizes = [max(largest // 8, 2) * 8 >> octave for octave in range(_OCTAVES)]
        self._views = [basis(direction).T for direction in _DIRECTIONS]
        axes = self._views @ normalized(far_space(levels.relief)[:3, :3])
        self._truths = [list(map(partial(_Truth, in_forest=in_forest), each, axes)) for each in self._pictures(0)]

    def _pictures(self, finest: int) -> list[list[Array]]:
        photographer = Photographer(self._levels, self.sizes[0], self.sizes[0], finest)
        found = [[photographer.take(axes, "surface") for axes in self._views]]
        while len(found) < _OCTAVES:
            found.append(list(map(halved, found[-1])))
        return found

    def _errors(self, pictures: list[list[Array]]) -> Array:
        errors = np.zeros(_OCTAVES)
        for octave, (truths, tried) in enumerate(zip(self._truths, pictures, strict=True)):
            for truth, picture in zip(truths, tried, strict=True):
                drawn = _shown(picture, truth.axes, truth.behind)
                blur = max(1 - _contrast(drawn) / max(truth.contrast, 1), 0)
                wrong = np.abs(drawn - truth.shown).sum() / 3 * (1 + _BLUR_PRICE * blur**2)
                errors[octave] += wrong / truth.touched / len(truths)
        return errors

    def of_near_levels(self, finest: int) -> Array:
        return self._errors(self._pictures(finest))

    def of_plan(self, plan: Plan) -> Array:
        photographer = Photographer(self._levels, plan.pixels, plan.side)
        pictures = [[np.zeros((size, size, ALPHA + 1), np.float32) for _ in self._views] for size in self.sizes]
        for number, view in enumerate(self._views):
            for offset, weight in zip(_NEIGHBOURS * np.radians(plan.spacing), _WEIGHTS, strict=True):
                axes = basis(view[2] + np.tan(offset) @ view[:2]).T
                texels = texels_of(photographer, plan, axes, np.zeros(2, int), np.full(2, plan.side))
                for drawn in pictures:
                    _warp(texels, plan, axes @ view.T, weight, drawn[number])
        return self._errors(pictures)
