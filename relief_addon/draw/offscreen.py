"""Pictures and arrays without a viewport, drawn by the code that the viewport uses."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core.asset.model import FarLevels
from ...core.errors import ReliefError
from ...core.geometry.vectors import Array
from ...core.quality.metrics import Arrays
from ...core.relief.color import to_bytes, to_srgb
from ...core.relief.model import ReliefSet
from ..runtime import graphics
from .canvas import Canvas
from .instances import placed
from .methods.base import Batch, Drawn
from .methods.choice import METHODS, suits
from .methods.far import Far
from .renderer import Renderer
from .uniforms import Display, Frame

Draw = Callable[[Frame], object]


def drawer(relief: ReliefSet, method: str = "auto", level: int | None = None) -> Draw:
    """Draws a set where it was baked, as a viewport at rest shows it."""
    if not suits(method, relief):
        suited = "a box" if METHODS[method].needs_far_levels else "a panel"
        raise ReliefError(f"Only {suited} can be drawn by {method}, and {relief.name!r} is a {relief.kind}. Use auto.")
    relief.require_level(level or 0)
    graphics.start()
    renderer, sets = Renderer(), [placed(relief, relief.placement[None], level)]
    last: dict[bytes, Drawn] = {}

    def draw(frame: Frame) -> None:
        nonlocal last
        view = frame.clip_from_world.tobytes()
        last = {view: renderer.draw_afresh(replace(frame, at_rest=True), sets, method, last.get(view))}

    return draw


def far_drawer(relief: ReliefSet, levels: FarLevels) -> Draw:
    """Draws a set where it was baked, by the given far levels at any size."""
    graphics.start()
    far, batch = Far(relief, levels), Batch.of_one(relief.placement, far_share=1)
    return lambda frame: far.draw(frame, batch, Drawn())


def render_premultiplied(draw: Draw, frame: Frame) -> Array:
    """float32 linear RGBA, (h, w, 4)."""
    canvas = Canvas(frame.size)
    with canvas.painting(frame.display):
        draw(frame)
    return canvas.read()


def _render(draw: Draw, frame: Frame) -> Array:
    pixels = render_premultiplied(draw, frame)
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
