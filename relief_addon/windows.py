"""Blender's open viewports."""

from typing import Any

import bpy


def viewports() -> list[Any]:
    context: Any = bpy.context
    return [area for window in context.window_manager.windows for area in window.screen.areas if area.type == "VIEW_3D"]


def redraw() -> None:
    for area in viewports():
        area.tag_redraw()
