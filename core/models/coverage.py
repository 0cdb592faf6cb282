"""Keep a cut-out's coverage and its colour at every size.

Mipmaps average sparse leaves to less than the cutoff, so that they vanish. Each mipmap therefore gets the cutoff that
as much of the surface passes as in the finest one (Castaño 2010). `engines/shader/steps.glsl` applies them.
"""

from dataclasses import replace

import numpy as np

from ..geometry.vectors import Array
from ..meshes.model import CUTOFF
from .model import Material, Primitive, Texture, resized
from .samples import bilinear, spread_over

COARSEST = 8  # pixels along the longer side of the last mipmap that is read. A coarser one is all of one alpha
CUTOFFS = 16  # one for each half of an octave, from that mipmap up
_SURROUNDINGS = 12  # along a side of a texture
_SPOTS = 24000  # with a quarter of these, a crown comes out up to 2% too light or too dark
_MOST_GAIN = 1.25
_USUAL = 3  # of those, the one that a tree's leaves are drawn with just before a mesh LOD takes over


def last_mipmap(texture: Texture) -> float:
    return max(float(np.log2(max(texture.size) / COARSEST)), 0)


def filled(texture: Texture, cutoff: float) -> Texture:
    """What is cut away takes the mean colour of a wide surrounding, so that plain mipmaps keep that.

    The nearest colour would not do, as the rims of leaves are often lighter than the rest.
    """
    values = texture.linear()
    is_there = values[..., 3:] >= cutoff
    sums = np.dstack([values[..., :3], np.ones(values.shape[:2], np.float32)]) * is_there
    sums = resized(sums, *(min(side, _SURROUNDINGS) for side in texture.size)) + 0.01 * sums.mean((0, 1)) + 1e-12
    around = resized(sums[..., :3] / sums[..., 3:], *texture.size)
    return texture.with_linear(np.dstack([np.where(is_there, values[..., :3], around), values[..., 3]]))


def kept_cutoffs(primitive: Primitive, cutoff: float) -> tuple[float, ...]:
    """For trilinear filtering, over the part of the texture that it shows."""
    texture = primitive.material.textures["color"]
    assert primitive.uvs is not None
    uvs = spread_over(primitive, _SPOTS).at(primitive.uvs)
    alphas = np.array([bilinear(image[..., 3:], uvs, texture.repeats)[:, 0] / 255 for image in texture.mipmaps])
    passing, cutoffs = (alphas[0] >= cutoff).mean(), []
    for mipmap in np.maximum(last_mipmap(texture) - np.arange(CUTOFFS) / 2, 0):
        finer, coarser = alphas[int(mipmap) : int(mipmap) + 2]
        found = np.quantile(finer + (coarser - finer) * (mipmap % 1), 1 - passing)
        cutoffs.append(round(float(np.clip(found, 0.02, 0.9)), 3) if mipmap else cutoff)
    return tuple(cutoffs)


def toned(primitive: Primitive, given: Texture, cutoff: float) -> Texture:
    """Its texture, with gains by which what passes each mipmap's cutoff has the colour that passed of `given`.

    What passes of a coarse mipmap is where leaves are dense, and that is up to a tenth darker than all of them.
    """
    texture = primitive.material.textures["color"]
    assert primitive.uvs is not None
    uvs = spread_over(primitive, _SPOTS).at(primitive.uvs)

    def passing(image: Array, least: float) -> Array:
        found = bilinear(image, uvs, texture.repeats)
        return np.asarray(np.average(found[:, :3], 0, (found[:, 3] >= least) + 1e-9) + 1e-4)

    true, chain = passing(given.linear(), cutoff), texture.linear_mipmaps()
    drawn = np.array(list(map(passing, chain, cutoffs_at(primitive.material, np.arange(len(chain))))))
    gains = (true / drawn).clip(1 / _MOST_GAIN, _MOST_GAIN).round(3)
    return replace(texture, gains=tuple(map(tuple, gains[::-1].tolist())))


def cutoffs_at(material: Material, mipmaps: Array) -> Array:
    place = 2 * (last_mipmap(material.textures["color"]) - mipmaps)
    return np.interp(place, np.arange(len(material.cutoffs)), material.cutoffs)


def with_one_cutoff(material: Material) -> Material:
    """For an engine's own alpha test at one half, which keeps the coverage at one size, and nearly at others."""
    if len(material.cutoffs) < 2:
        return material
    texture, cutoff = material.textures["color"], min(material.cutoffs[_USUAL], CUTOFF)
    alpha, haze = texture.pixels[..., 3:], min((CUTOFF - cutoff) / (1 - cutoff), 0.45)
    raised = np.dstack([texture.pixels[..., :3], np.rint(alpha + haze * (255 - alpha)).astype(np.uint8)])
    color = replace(texture, pixels=raised, file=None)
    return replace(material, textures=material.textures | {"color": color}, cutoffs=(CUTOFF,))
