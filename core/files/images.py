"""PNG encoding, and a reader that checks an image's size before it decodes it."""

import io
from pathlib import Path

import numpy as np
from PIL import Image, PngImagePlugin

from ..errors import ReliefError, reason
from ..model import Array

_MODES = {1: "L", 3: "RGB", 4: "RGBA"}


def encode_png(pixels: Array) -> bytes:
    """uint8 (h, w, 1, 3 or 4) or uint16 (h, w, 1), top row first."""
    file = io.BytesIO()
    Image.fromarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels).save(file, "PNG", compress_level=1)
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
