"""The eight bytes that the pre-warp interpolates for each texel: three values, coverage, three values, a tag.

Blender uploads textures only from floats, so each half must read as an ordinary float, which no driver alters. That
holds while its top byte stays within 1 to 126, and interpolation keeps it there.
"""

import numpy as np

from ..color import to_bytes
from ..model import COVERAGE_THRESHOLD, FACES, Array, Level, ReliefTexture

NO_COVERAGE, FULL_COVERAGE = 1, 126
DRAWN_COVERAGE = round(NO_COVERAGE + COVERAGE_THRESHOLD * (FULL_COVERAGE - NO_COVERAGE))
DEFAULT_FINISH = (0.4, 0.0, 1.0)  # roughness, metallic and occlusion: what Solid shading assumes


def _pack(texture: ReliefTexture, low: Array, high: Array) -> Array:
    rows = np.empty((len(texture), 8), np.uint8)
    rows[:, :3], rows[:, 4:7], rows[:, 7] = low, high, FACES.index(texture.face) + 1
    rows[:, 3] = NO_COVERAGE + (texture.color[:, 3] * np.float32((FULL_COVERAGE - NO_COVERAGE) / 255) + 0.5)
    return rows.view(np.uint32)


def surface_payload(level: Level) -> Array:
    """Base colour and normal, tagged with the face's number from 1; uint32 (texels, 2)."""
    return np.concatenate([_pack(texture, texture.color[:, :3], texture.normal) for texture in level])


def finish_and_glow(texture: ReliefTexture) -> tuple[Array, Array]:
    """Roughness, metallic and occlusion; and the baked lighting, or else the emission. Each is uint8 (n, 3)."""
    finish = np.tile(to_bytes(np.array(DEFAULT_FINISH)), (len(texture), 1))
    for k, name in enumerate(("roughness", "metallic", "occlusion")):
        if name in texture.channels:
            finish[:, k] = texture.channels[name][:, 0]
    return finish, texture.channels.get("lighting", texture.channels.get("emission", np.zeros_like(finish)))


def material_payload(level: Level) -> Array:
    return np.concatenate([_pack(texture, *finish_and_glow(texture)) for texture in level])


def without_coverage(low: Array) -> Array:
    return low & np.uint32(0xFFFFFF) | np.uint32(NO_COVERAGE << 24)
