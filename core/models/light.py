"""How the engines light a material under a sun and an even sky, which together show a white matt surface as white."""

from typing import NamedTuple

import numpy as np

from ..geometry.vectors import Array, normalized

_SKY = 0.3
_HEAD_ON = 0.04  # what is mirrored by all that is not metal
_SMOOTHEST = 0.0525  # as in three.js


class Skin(NamedTuple):
    """Each has a row for each point."""

    color: Array
    normal: Array
    roughness: Array
    metallic: Array
    occlusion: Array
    glow: Array | float = 0


def widened(roughness: Array, means: Array, strength: float) -> Array:
    """By the spread of the normals that have those means, as `relief_mapped_roughness` in steps.glsl does it."""
    spread = np.maximum(0.985 / np.maximum(np.linalg.norm(means, axis=1), 0.1) - 1, 0) * min(strength**2, 1)
    return np.minimum(np.sqrt(np.sqrt(np.square(roughness**2) + spread)), 1)


def matt(skin: Skin) -> Skin:
    """Its brightness then follows its colour, and no highlight that is seen from one side only."""
    return skin._replace(roughness=np.ones_like(skin.roughness), metallic=0 * skin.metallic, glow=0)


def lit(skin: Skin, to_sun: Array, to_eye: Array, is_reached: Array) -> Array:
    """Linear, and no brighter than a screen shows. The highlight is GGX, with Hammon's visibility (2017)."""
    ways = np.transpose([to_sun, to_eye, normalized(to_sun + to_eye)])
    facing, seen, halfway = (skin.normal @ ways).astype(np.float32).clip(1e-4, 1).T
    width = np.maximum(skin.roughness, _SMOOTHEST) ** 2
    visible = 0.5 / (2 * facing * seen * (1 - width) + width * (facing + seen))
    highlight = visible * np.square(width / (1 - halfway**2 + (halfway * width) ** 2))
    sky, sun = _SKY * skin.occlusion, (1 - _SKY) * facing * is_reached
    scattered, mirrored = (1 - skin.metallic) * (sky + sun), sky + sun * highlight
    tinted, plain = scattered + skin.metallic * mirrored, _HEAD_ON * (1 - skin.metallic) * mirrored
    return np.minimum(skin.color * tinted[:, None] + plain[:, None] + skin.glow, 1)
