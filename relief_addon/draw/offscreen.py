"""Pictures and arrays without a viewport, drawn by the code that the viewport uses."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import gpu
import numpy as np

from ...core.color import to_bytes, to_srgb
from ...core.errors import ReliefError
from ...core.model import Array, ReliefSet
from ...core.views import View
from ...core.warp.levels import WarpLevels
from ...core.warp.targets import choose_level
from . import device
from .quads import QuadRenderer
from .uniforms import Display, Frame, studio_lights

Draw = Callable[[Frame], None]


class Arrays(NamedTuple):
    """Top row first."""

    color: Array  # (h, w, 4): linear base colour, straight alpha
    distance: Array  # (h, w): from the eye, inf where empty
    normal: Array  # (h, w, 3): world space


class Canvas:
    """A float colour buffer with a depth buffer."""

    def __init__(self, size: tuple[int, int]) -> None:
        self.size = size
        self.color: Any = gpu.types.GPUTexture(size, format="RGBA32F")
        self._depth = gpu.types.GPUTexture(size, format="DEPTH_COMPONENT32F")
        self.buffer: Any = gpu.types.GPUFrameBuffer(depth_slot=self._depth, color_slots=self.color)

    def paint(self, draw: Draw, frame: Frame) -> None:
        """Colours come out premultiplied by alpha."""
        with self.buffer.bind(), device.drawing_state("NONE" if frame.display == Display.GEOMETRY else "ALPHA"):
            self.buffer.clear(color=(0, 0, 0, 0), depth=1.0)
            draw(frame)

    def read(self) -> Array:
        pixels = np.empty(self.size[0] * self.size[1] * 4, np.float32)
        with self.buffer.bind():
            self.buffer.read_color(0, 0, *self.size, 4, 0, "FLOAT", data=gpu.types.Buffer("FLOAT", len(pixels), pixels))
        return pixels.reshape(self.size[1], self.size[0], 4)[::-1]


def frame_for(view: View, relief: ReliefSet, display: Display = Display.SHADED) -> Frame:
    centre, diagonal = relief.bounds
    return Frame(view.view_matrix(), view.projection(centre, diagonal), view.size, studio_lights(), display)


def _render(draw: Draw, frame: Frame) -> Array:
    canvas = Canvas(frame.size)
    canvas.paint(draw, frame)
    pixels = canvas.read()
    if frame.display != Display.GEOMETRY:
        pixels[..., :3] /= np.maximum(pixels[..., 3:], 1e-6)
    return pixels


def render_picture(draw: Draw, frame: Frame) -> Array:
    """uint8 sRGB with straight alpha, (h, w, 4)."""
    pixels = _render(draw, frame)
    return to_bytes(np.dstack([to_srgb(pixels[..., :3]), pixels[..., 3]]))


def render_arrays(draw: Draw, frame: Frame) -> Arrays:
    geometry = _render(draw, replace(frame, display=Display.GEOMETRY))
    return Arrays(
        _render(draw, replace(frame, display=Display.COLOR)),
        np.where(geometry[..., :3].any(-1), geometry[..., 3], np.float32(np.inf)),
        geometry[..., :3] @ frame.view[:3, :3].astype(np.float32),
    )


class ReliefDrawer:
    """Draws a set where it was baked."""

    def __init__(self, relief: ReliefSet) -> None:
        device.start()
        self._relief, self._levels = relief, WarpLevels(relief)

    def at_level(self, level: int | None) -> Draw:
        """None chooses by size on screen."""
        relief = self._relief
        if level is not None and not 0 <= level < len(relief.levels):
            raise ReliefError(f"{relief.name!r} has no level {level}: choose 0 to {len(relief.levels) - 1}.")

        def draw(frame: Frame) -> None:
            clip_from_grid = frame.clip_from_world @ relief.placement @ relief.grid.to_object
            chosen = choose_level(relief.grid, clip_from_grid, frame.size, len(relief.levels)) if level is None else level
            renderer = _quad_renderer()
            renderer.draw(frame, relief, relief.placement, renderer.warp(frame, self._levels, relief.placement, chosen))

        return draw


@cache
def _quad_renderer() -> QuadRenderer:
    return QuadRenderer()
