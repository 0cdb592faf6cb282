"""The eight bytes that the pre-warp interpolates for each texel: three values, coverage, three values, opacity.

A point is opaque where its *coverage*, which only solid texels have, reaches the threshold. Elsewhere it has the
*opacity* of the soft ones. Blender uploads textures only from floats, so each half must read as an ordinary float,
which no driver alters. That holds while its top byte stays within 1 to 126, and interpolation keeps it there.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..geometry.vectors import Array
from .color import encode_normals, to_bytes
from .height_field import FRONT, HeightField, field_of
from .model import COVERAGE_THRESHOLD, Level, ReliefTexture

# Each half is one 32-bit word, so its last byte is the top one.
PAYLOAD = np.dtype([("low", "u1", 3), ("coverage", "u1"), ("high", "u1", 3), ("opacity", "u1")])
TOP_BYTE = 24  # bits
# A texel of a pre-warped image. Only the depth test needs the address.
TEXEL = np.dtype([("pseudodepth", "f4"), ("payload", PAYLOAD), ("address", "i4")])
TEXEL_WORDS = TEXEL.itemsize // 4
EMPTY = np.float32(1e30)  # the pseudodepth of one that nothing covers
NO_COVERAGE, FULL_COVERAGE = 1, 126
DRAWN_COVERAGE = round(NO_COVERAGE + COVERAGE_THRESHOLD * (FULL_COVERAGE - NO_COVERAGE))
RMO_CHANNELS = ("roughness", "metallic", "occlusion", "translucency")
DEFAULT_RMO = (0.4, 0.0, 1.0)  # roughness, metallic and occlusion: what Solid shading assumes


def rmo_and_emissive(texture: ReliefTexture) -> tuple[Array, Array]:
    """Roughness, metallic, occlusion and translucency, uint8 (n, 4); and the lighting or else the emission, (n, 3)."""
    rmo = np.tile(to_bytes(np.array([*DEFAULT_RMO, 0])), (len(texture), 1))
    for k, name in enumerate(RMO_CHANNELS):
        if name in texture.channels:
            rmo[:, k] = texture.channels[name][:, 0]
    return rmo, texture.channels.get("lighting", texture.channels.get("emission", np.zeros_like(texture.normal)))


def _material(texture: ReliefTexture) -> tuple[Array, Array]:
    rmo, emissive = rmo_and_emissive(texture)
    return emissive, rmo[:, :3]


def _origin(texture: ReliefTexture) -> tuple[Array, Array]:
    outward = encode_normals(np.eye(3)[texture.face.axis] * texture.face.sign)
    return texture.color[:, :3], outward


# What a payload's halves can hold. The low one is always sRGB, and the high one linear.
CONTENTS: dict[str, Callable[[ReliefTexture], tuple[Array, Array]]] = {
    "surface": lambda texture: (texture.color[:, :3], texture.normal),
    "material": _material,
    "translucency": lambda texture: (texture.color[:, :3], texture.channels["translucency"]),
    "face": _origin,
}


def shares_of(texture: ReliefTexture) -> Array:
    """Each texel's coverage, or its opacity if it is soft, counted from NO_COVERAGE."""
    return (texture.color[:, 3] * np.float32((FULL_COVERAGE - NO_COVERAGE) / 255) + 0.5).astype(np.uint8)


def payload_of(level: Level, content: str) -> Array:
    """uint32 (texels, 2), face after face."""
    parts = []
    for texture in level:
        payload = np.empty(len(texture), PAYLOAD)
        payload["low"], payload["high"] = CONTENTS[content](texture)
        share = shares_of(texture)
        payload["coverage"] = NO_COVERAGE + share * ~texture.soft
        payload["opacity"] = NO_COVERAGE + share * texture.soft
        parts.append(payload.view(np.uint32).reshape(-1, 2))
    return np.concatenate(parts)


def payload_field(level: Level, content: str) -> HeightField:
    """A panel's level, with its payload's bytes as the image "payload"."""
    return field_of(replace(level[FRONT], channels={"payload": payload_of(level, content).view(np.uint8)}))


def emptied(halves: Array) -> Array:
    """With neither coverage nor opacity."""
    return halves & np.uint32((1 << TOP_BYTE) - 1) | np.uint32(NO_COVERAGE << TOP_BYTE)


def texels_of(image: Array) -> Array:
    """A pre-warped image, float32 (height, width, 4), as TEXEL (height, width) in the same memory."""
    return image.view(TEXEL)[..., 0]
