"""Pictures and arrays without a viewport, drawn by the code that the viewport uses."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core.color import to_bytes, to_srgb
from ...core.errors import ReliefError
from ...core.metrics import Arrays
from ...core.model import Array, ReliefSet
from ...core.settings import PANEL_METHODS
from . import device
from .canvas import Canvas
from .resources import Resources
from .uniforms import Display, Frame

Draw = Callable[[Frame], None]


def drawer(relief: ReliefSet, method: str = "prewarp", level: int | None = None) -> Draw:
    """Draws a set where it was baked, as a viewport at rest shows it."""
    if method in PANEL_METHODS and relief.kind != "panel":
        raise ReliefError(
            f"Only a panel can be drawn by {method}, and {relief.name!r} is a {relief.kind}. Use prewarp."
        )
    device.start()
    resources = Resources(relief)
    return lambda frame: resources.draw(replace(frame, at_rest=True), relief.placement, method, level)


def _render(draw: Draw, frame: Frame) -> Array:
    canvas = Canvas(frame.size)
    with canvas.painting(frame.display):
        draw(frame)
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
