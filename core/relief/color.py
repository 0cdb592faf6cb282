"""The sRGB transfer function and the byte encodings of texel attributes."""

import numpy as np

from ..geometry.vectors import Array, normalized


def to_srgb(linear: Array) -> Array:
    linear = np.clip(linear, 0, 1)
    return np.where(linear < 0.0031308, linear * 12.92, 1.055 * linear ** (1 / 2.4) - 0.055)


def from_srgb(srgb: Array) -> Array:
    return np.where(srgb < 0.04045, srgb / 12.92, ((srgb + 0.055) / 1.055) ** 2.4)


def to_bytes(values: Array) -> Array:
    return (np.clip(values, 0, 1) * 255 + 0.5).astype(np.uint8)


def srgb_bytes(linear: Array) -> Array:
    """`to_bytes(to_srgb(linear))` by a table of square roots, which is several times faster."""
    return SRGB_OF_ROOT[(np.sqrt(np.clip(linear, 0, 1)) * (len(SRGB_OF_ROOT) - 1) + 0.5).astype(np.uint16)]


SRGB_OF_ROOT = to_bytes(to_srgb(np.linspace(0, 1, 8192) ** 2))
LINEAR_OF_BYTE = from_srgb(np.arange(256) / 255).astype(np.float32)


def encode_normals(normals: Array) -> Array:
    return to_bytes(normalized(normals) * 0.5 + 0.5)


def encode_mean_normals(means: Array) -> Array:
    """Keeps their length, which tells how far the normals spread."""
    return to_bytes(means * 0.5 + 0.5)


def decode_normals(encoded: Array) -> Array:
    return normalized(encoded / np.float32(127.5) - 1)


def octahedral(normals: Array) -> Array:
    """Vectors (n, 3) as places (n, 2) from 0 to 1 on an unfolded octahedron (Cigolle and others, 2014)."""
    flat = normals[:, :2] / np.maximum(np.abs(normals).sum(1, keepdims=True), 1e-20)
    return np.where(normals[:, 2:] < 0, np.copysign(1 - np.abs(flat[:, ::-1]), flat), flat) / 2 + 0.5


def halved(image: Array) -> Array:
    """The next mipmap of an image of floats."""
    rows = image[0:-1:2] + image[1::2]
    return (rows[:, 0:-1:2] + rows[:, 1::2]) * np.float32(0.25)
