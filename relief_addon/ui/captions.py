"""Words over the viewport: the labels of the side-by-side view, and the legend of the error map."""

from typing import Any

import blf
import bpy
import gpu
from gpu_extras.batch import batch_for_shader

from ..blender.windows import free_span
from ..draw import handler

_WHITE, _SHADE, _DIVIDER = (1, 1, 1, 1), (0.1, 0.1, 0.1, 0.85), (0.5, 0.5, 0.5, 1)
_STEPS = 32  # of the legend's ramp
_handles: list[Any] = []


def _rectangle(left: float, bottom: float, right: float, top: float, color: tuple[float, ...]) -> None:
    shader: Any = gpu.shader.from_builtin("UNIFORM_COLOR")
    corners = [(left, bottom), (right, bottom), (left, top), (right, top)]
    gpu.state.blend_set("ALPHA")
    shader.bind()
    shader.uniform_float("color", color)
    batch_for_shader(shader, "TRI_STRIP", {"pos": corners}).draw(shader)
    gpu.state.blend_set("NONE")


def _text(text: str, x: float, y: float, before: float = 0.5) -> None:
    """`before` is the share of it that lies left of x."""
    blf.color(0, *_WHITE)
    blf.position(0, x - before * blf.dimensions(0, text)[0], y, 0)
    blf.draw(0, text)


def _label_sides(left: float, right: float, height: float, unit: float) -> None:
    middle = (left + right) / 2
    _rectangle(middle - 0.5, 0, middle + 0.5, height, _DIVIDER)
    for text, x in (("Source", (left + middle) / 2), ("Relief", (middle + right) / 2)):
        _rectangle(x - 3 * unit, 1.3 * unit, x + 3 * unit, 3.4 * unit, _SHADE)
        _text(text, x, 2 * unit)


def _draw_legend(middle: float, unit: float) -> None:
    from ...core.quality.metrics import COLD, HOT, UNMATCHED

    start, end, swatch, bottom, top = middle - 15 * unit, middle + 5 * unit, middle + 8 * unit, 3.3 * unit, 4.3 * unit
    _rectangle(start - unit, 1.3 * unit, swatch + 8 * unit, top + 0.7 * unit, _SHADE)
    for step in range(_STEPS):
        color = [cold + (hot - cold) * step / (_STEPS - 1) for cold, hot in zip(COLD, HOT, strict=True)]
        left = start + (end - start) * step / _STEPS
        _rectangle(left, bottom, left + (end - start) / _STEPS, top, (*color, 1))
    _rectangle(swatch, bottom, swatch + 7 * unit, top, (*UNMATCHED, 1))
    _text("Same color", start, 2 * unit, 0)
    _text("Color differs", end, 2 * unit, 1)
    _text("Shape differs", swatch + 3.5 * unit, 2 * unit)


def _draw() -> None:
    context: Any = bpy.context
    preview, region = handler.drawing().preview, context.region
    if (mode := preview and preview.compared.get(region.as_pointer())) not in ("SIDE", "ERROR"):
        return
    unit, (left, right) = 13 * context.preferences.system.ui_scale, (region.width * x for x in free_span(context))
    blf.size(0, unit)
    if mode == "SIDE":
        _label_sides(left, right, region.height, unit)
    else:
        _draw_legend((left + right) / 2, unit)


def register() -> None:
    _handles.append(bpy.types.SpaceView3D.draw_handler_add(_draw, (), "WINDOW", "POST_PIXEL"))


def unregister() -> None:
    bpy.types.SpaceView3D.draw_handler_remove(_handles.pop(), "WINDOW")
