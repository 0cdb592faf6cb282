"""Show a live view in one 3-D viewport. Nothing heavy is imported until one starts."""

from __future__ import annotations

import atexit
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import blf
import bpy

from ..blender.windows import viewports
from ..runtime import open_file

if TYPE_CHECKING:
    from .session import Session

_TICK = 0.01  # seconds


class _Overlay:
    def __init__(self) -> None:
        self.session: Session | None = None
        self.region = 0  # the address of the one that shows it
        self.status = ""  # as it was last drawn
        self.hooks = ExitStack()

    def close(self) -> None:
        self.hooks.close()
        self.session = None


def running() -> Session | None:
    return open_file.state(_Overlay).session


def _shown_here() -> Session | None:
    context: Any = bpy.context
    return running() if context.region.as_pointer() == open_file.state(_Overlay).region else None


def _draw_picture() -> None:
    from ...core.post.live import fitted
    from ..draw import device, screen

    session = _shown_here()
    if session and (picture := session.picture(fitted(*device.current_view()))) is not None:
        screen.fill_with(picture)


def _draw_status() -> None:
    context: Any = bpy.context
    if session := _shown_here():
        scale = context.preferences.system.ui_scale
        blf.size(0, 13 * scale)
        for offset, color in ((1, (0, 0, 0, 1)), (0, (1, 0.8, 0.3, 1))):
            blf.color(0, *color)
            blf.position(0, 70 * scale + offset, 20 * scale - offset, 0)
            blf.draw(0, session.status)


def _tick() -> float | None:
    overlay = open_file.state(_Overlay)
    regions = [region for area in viewports() for region in area.regions if region.as_pointer() == overlay.region]
    if not (overlay.session and regions):
        overlay.close()
        return None
    if overlay.session.tick() or overlay.session.status != overlay.status:
        overlay.status = overlay.session.status
        regions[0].tag_redraw()
    return _TICK


def start(scene: Any, region: Any, command: str) -> None:
    from .session import Session

    overlay = open_file.state(_Overlay)
    overlay.close()
    overlay.session, overlay.region = Session(scene, command), region.as_pointer()
    end_worker = overlay.session.link.close
    overlay.hooks.callback(end_worker)
    atexit.register(end_worker)
    overlay.hooks.callback(atexit.unregister, end_worker)
    for draw, stage in ((_draw_picture, "POST_VIEW"), (_draw_status, "POST_PIXEL")):
        drawn = bpy.types.SpaceView3D.draw_handler_add(draw, (), "WINDOW", stage)
        overlay.hooks.callback(bpy.types.SpaceView3D.draw_handler_remove, drawn, "WINDOW")
    if not bpy.app.timers.is_registered(_tick):
        bpy.app.timers.register(_tick)


def stop() -> None:
    open_file.state(_Overlay).close()
