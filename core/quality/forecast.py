"""About how large a relief will be, told from its source's area before anything is baked."""

from typing import NamedTuple

from ..settings import CHANNELS, KIND_OPTIONS, BakeSettings

_TEXEL_BYTES, _PYRAMID = 16, 4 / 3
# Texels in all levels for each square texel of area, as fitted to fifteen models. Rims add to them, and weigh
# less at a higher resolution. What is many layers deep is partly hidden.
_SOLID, _CUT_OUT = 1.0, 0.75
_RIMS_DOUBLE_IT_AT = 170  # texels of resolution
_HALF_HIDDEN = 10  # area, over that of the box


class Extent(NamedTuple):
    """Of a source, in the world."""

    size: tuple[float, float, float]  # of its box
    solid_area: float
    cut_out_area: float  # of materials that may have holes


def forecast_bytes(extent: Extent, settings: BakeSettings) -> float:
    shortest, middle, longest = sorted(extent.size)
    options, resolution = KIND_OPTIONS[settings.kind], settings.resolution
    if options.pictures:
        texels = options.pictures * resolution**2 * _PYRAMID * (middle / longest if options.pictures == 1 else 1)
    else:
        box = 2 * (shortest * middle + middle * longest + longest * shortest)
        shown = 1 / (1 + (extent.solid_area + extent.cut_out_area) / (_HALF_HIDDEN * box))
        area = (_SOLID * extent.solid_area + _CUT_OUT * extent.cut_out_area) * (resolution / longest) ** 2
        texels = area * shown * (1 + _RIMS_DOUBLE_IT_AT / resolution)
    return texels * (_TEXEL_BYTES + sum(CHANNELS[name].components for name in settings.channels))


def rebaked_bytes(count: int, resolution: int, settings: BakeSettings) -> float:
    """Of a relief that takes `count` bytes at `resolution`, if it is baked again at another."""
    rims = (1 + _RIMS_DOUBLE_IT_AT / settings.resolution) / (1 + _RIMS_DOUBLE_IT_AT / resolution)
    return count * (settings.resolution / resolution) ** 2 * (1 if KIND_OPTIONS[settings.kind].pictures else rims)
