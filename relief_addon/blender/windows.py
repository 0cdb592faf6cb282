"""Blender's open viewports."""

from typing import Any

import bpy


def viewports() -> list[Any]:
    context: Any = bpy.context
    return [area for window in context.window_manager.windows for area in window.screen.areas if area.type == "VIEW_3D"]


def redraw() -> None:
    for area in viewports():
        area.tag_redraw()


def redraw_sidebars() -> None:
    for area in viewports():
        for region in area.regions:
            if region.type == "UI":
                region.tag_redraw()
