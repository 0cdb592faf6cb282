"""The eight bytes that the pre-warp interpolates for each texel: three values, coverage, three values, a tag.

Blender uploads textures only from floats, so each half must read as an ordinary float, which no driver alters. That
holds while its top byte stays within 1 to 126, and interpolation keeps it there.
"""

import numpy as np

from ..geometry.vectors import Array
from .color import to_bytes
from .model import COVERAGE_THRESHOLD, FACES, Level, ReliefTexture

# Each half is one 32-bit word, so its last byte is the top one.
PAYLOAD = np.dtype([("low", "u1", 3), ("coverage", "u1"), ("high", "u1", 3), ("tag", "u1")])
COVERAGE_SHIFT = 24  # bits, within the low word
# A texel of a pre-warped image. Only the resampler's queue needs the address.
TEXEL = np.dtype([("pseudodepth", "f4"), ("payload", PAYLOAD), ("address", "i4")])
NO_COVERAGE, FULL_COVERAGE = 1, 126
DRAWN_COVERAGE = round(NO_COVERAGE + COVERAGE_THRESHOLD * (FULL_COVERAGE - NO_COVERAGE))
DEFAULT_RMO = (0.4, 0.0, 1.0)  # roughness, metallic and occlusion: what Solid shading assumes


def _pack(texture: ReliefTexture, low: Array, high: Array) -> Array:
    payload = np.empty(len(texture), PAYLOAD)
    payload["low"], payload["high"] = low, high
    payload["coverage"] = NO_COVERAGE + (texture.color[:, 3] * np.float32((FULL_COVERAGE - NO_COVERAGE) / 255) + 0.5)
    payload["tag"] = FACES.index(texture.face) + 1
    return payload.view(np.uint32).reshape(-1, 2)


def texels_of(image: Array) -> Array:
    """A pre-warped image, float32 (height, width, 4), as TEXEL (height, width) in the same memory."""
    return image.view(TEXEL)[..., 0]


def surface_payload(level: Level) -> Array:
    """Base colour and normal, tagged with the face's number from 1; uint32 (texels, 2)."""
    return np.concatenate([_pack(texture, texture.color[:, :3], texture.normal) for texture in level])


def rmo_and_emissive(texture: ReliefTexture) -> tuple[Array, Array]:
    """Roughness, metallic and occlusion; and the baked lighting, or else the emission. Each is uint8 (n, 3)."""
    rmo = np.tile(to_bytes(np.array(DEFAULT_RMO)), (len(texture), 1))
    for k, name in enumerate(("roughness", "metallic", "occlusion")):
        if name in texture.channels:
            rmo[:, k] = texture.channels[name][:, 0]
    return rmo, texture.channels.get("lighting", texture.channels.get("emission", np.zeros_like(rmo)))


def material_payload(level: Level) -> Array:
    return np.concatenate([_pack(texture, *rmo_and_emissive(texture)) for texture in level])


def without_coverage(low: Array) -> Array:
    return low & np.uint32((1 << COVERAGE_SHIFT) - 1) | np.uint32(NO_COVERAGE << COVERAGE_SHIFT)
