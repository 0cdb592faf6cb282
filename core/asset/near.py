"""A set's near levels, as an engine holds them. They come from the cache if they have been made before."""

import numpy as np

from ..march.atlas import DEPTH_STEP, build_atlas
from ..relief.model import ReliefSet
from ..relief.payload import RMO_CHANNELS
from . import derived
from .model import NearLevels, factors_of
from .rounding import rounded_near

# For a solid and for a soft texel: the pixels in each image, and the bytes of the index. Gutters add to those, and the
# more at a low resolution. For a tree, a house and a ship, the estimate is within a fifth.
_PIXELS, _INDEX_BYTES = np.array([1.9, 1.5]), np.array([2.0, 4.0])
_GUTTERS = 5


def _has_finish(relief: ReliefSet) -> bool:
    return not set(RMO_CHANNELS).isdisjoint(relief.scales)


def near_levels(relief: ReliefSet, finest: int = 0, compact: bool = False) -> NearLevels:
    """Without the images of what was not baked. A factor that was not is 1."""
    key = derived.key_of("near", relief.digest, finest, compact)
    if not (kept := derived.look_up(key)):
        atlas = build_atlas(relief, finest, compact)
        images = dict(rounded_near(atlas.images))
        finish, glow = images.pop("rmo", None), images.pop("emissive", None)
        if finish is not None and _has_finish(relief):
            finish[..., [k for k, name in enumerate(RMO_CHANNELS[:3]) if name not in relief.scales]] = 255
            images["finish"] = finish
        if glow is not None and factors_of(relief).glow:
            images["glow"] = glow
        kept = derived.keep(key, images | {"finest": np.array(atlas.first_level)})
    first = int(kept.pop("finest"))
    return NearLevels(kept, range(first, len(relief.levels)), DEPTH_STEP * compact)


def estimated_near_bytes(relief: ReliefSet, finest: int, compact: bool) -> float:
    """Of video memory, without making them."""
    textures = [texture for level in relief.levels[finest:] for texture in level]
    soft = sum(np.count_nonzero(texture.soft) for texture in textures)
    texels = np.array([sum(map(len, textures)) - soft, soft])
    images = 3 - compact + _has_finish(relief) + bool(factors_of(relief).glow)
    gutters = 1 + _GUTTERS / np.sqrt(max(relief.levels[finest][0].grid.shape))
    return float(texels @ (4 * images * _PIXELS + _INDEX_BYTES) * gutters)
