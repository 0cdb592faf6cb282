"""A float colour buffer with a depth buffer."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import gpu
import numpy as np

from ...core.geometry.vectors import Array
from . import device
from .uniforms import Display


class Canvas:
    def __init__(self, size: tuple[int, int], kind: Any = "RGBA32F") -> None:
        self.size = size
        self.color: Any = gpu.types.GPUTexture(size, format=kind)
        self._depth = gpu.types.GPUTexture(size, format="DEPTH_COMPONENT32F")
        self._buffer: Any = None

    @contextmanager
    def painting(self, display: Display) -> Iterator[None]:
        """Clear, and take what is drawn. Colours come out premultiplied by alpha."""
        # A frame buffer belongs to one GPU context, and each window has its own.
        self._buffer = gpu.types.GPUFrameBuffer(depth_slot=self._depth, color_slots=self.color)
        with self._buffer.bind(), device.drawing_state("NONE" if display == Display.GEOMETRY else "ALPHA"):
            self._buffer.clear(color=(0, 0, 0, 0), depth=1.0)
            yield

    def read(self, size: tuple[int, int] | None = None) -> Array:
        """The picture, or its bottom left corner, top row first. Waits for the GPU."""
        width, height = size or self.size
        pixels = np.empty(width * height * 4, np.float32)
        with self._buffer.bind():
            self._buffer.read_color(0, 0, width, height, 4, 0, "FLOAT", data=device.as_buffer(pixels))
        return pixels.reshape(height, width, 4)[::-1]
