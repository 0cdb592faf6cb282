"""A set's images as PNG or EXR. The readers check an image's size before they decode it."""

import io
from pathlib import Path

import numpy as np
from PIL import Image, PngImagePlugin

from ..errors import ReliefError, reason
from ..geometry.vectors import Array
from ..relief.color import from_srgb, to_srgb
from ..settings import CHANNELS
from .exr import encode_channels, read_channels

_MODES = {1: "L", 3: "RGB", 4: "RGBA"}
_EXR_NAMES = {1: "Y", 3: "RGB", 4: "RGBA"}
_SRGB = {"color", *(name for name, channel in CHANNELS.items() if channel.srgb)}


def encode_png(pixels: Array) -> bytes:
    """uint8 (h, w, 1, 3 or 4) or uint16 (h, w, 1), top row first."""
    file = io.BytesIO()
    Image.fromarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels).save(file, "PNG", compress_level=1)
    return file.getvalue()


def encode_compactly(pixels: Array) -> bytes:
    """uint8 (h, w, 4) as lossless WebP, which keeps the colours under transparent pixels too."""
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "WEBP", lossless=True, exact=True, quality=25, method=2)
    return file.getvalue()


def read_png(path: Path, size: tuple[int, int], components: int, dtype: type, remedy: str) -> Array:
    """The inverse of `encode_png`. An optimiser may have made a palette of an 8-bit image."""
    try:
        with PngImagePlugin.PngImageFile(path) as image:  # Image.open has its own limit of size, below ours
            if image.size != size:
                found, listed = (" x ".join(map(str, pair)) for pair in (image.size, size))
                raise ReliefError(f"{path} is {found} pixels, but relief.json says {listed}. {remedy}")
            if image.mode.startswith("I") != (dtype is np.uint16):
                raise ReliefError(f"{path} must have {8 * np.dtype(dtype).itemsize} bits for each value. {remedy}")
            pixels: Array = np.asarray(image if dtype is np.uint16 else image.convert(_MODES[components]), dtype)
    except (OSError, ValueError, SyntaxError) as error:
        raise ReliefError(f"{path} is missing or damaged ({reason(error)}). {remedy}") from None
    return pixels.reshape(size[1], size[0], components)


def encode_exr(pixels: Array, kind: str) -> bytes:
    """As `encode_png`, in floats: colours linear, normals from -1 to 1, and the rest from 0 to 1."""
    values = pixels / np.float32(np.iinfo(pixels.dtype).max)
    if kind in _SRGB:
        values[..., :3] = from_srgb(values[..., :3])
    planes = np.moveaxis(values * 2 - 1 if kind == "normal" else values, 2, 0)[:, ::-1]
    return encode_channels(dict(zip(_EXR_NAMES[len(planes)], planes, strict=True)))


def read_exr(path: Path, kind: str, size: tuple[int, int], components: int, dtype: type, remedy: str) -> Array:
    """The inverse of `encode_exr`."""
    try:
        channels = read_channels(path, size)
        values = np.nan_to_num(np.dstack([channels[name][::-1] for name in _EXR_NAMES[components]])).clip(-1, 1)
    except (OSError, ValueError, KeyError) as error:
        raise ReliefError(f"{path} is missing or damaged ({reason(error)}). {remedy}") from None
    if kind in _SRGB:
        values[..., :3] = to_srgb(values[..., :3])
    return np.rint((values / 2 + 0.5 if kind == "normal" else values.clip(0)) * np.iinfo(dtype).max).astype(dtype)
