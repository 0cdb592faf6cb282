"""Show a live view in one 3-D viewport. Nothing heavy is imported until one starts."""

from __future__ import annotations

import atexit
from functools import cache
from typing import TYPE_CHECKING, Any

import blf
import bpy
import gpu

from ..windows import viewports

if TYPE_CHECKING:
    from .session import Session

_TICK = 0.01  # seconds

_session: Session | None = None
_region, _said = 0, ""
_handles: list[Any] = []


@cache
def _shader() -> Any:
    from ..draw import device

    info = device.screen_info()
    info.sampler(0, "FLOAT_2D", "picture")
    info.fragment_source(device.source("live.frag"))
    return gpu.shader.create_from_info(info)


def running() -> Session | None:
    return _session


def _is_ours() -> bool:
    context: Any = bpy.context
    return bool(context.region.as_pointer() == _region)


def _draw_picture() -> None:
    from ...core.post.live import fitted
    from ..draw import device

    if _session and _is_ours():
        picture = _session.picture(fitted(*device.current_view()))
        if picture is not None:
            texture = device.upload(picture)
            _shader().bind()
            _shader().uniform_sampler("picture", texture)
            with device.drawing_state("NONE", "NONE"):
                device.unit_square().draw(_shader())


def _draw_status() -> None:
    context: Any = bpy.context
    if _session and _is_ours():
        scale = context.preferences.system.ui_scale
        blf.size(0, 13 * scale)
        for offset, color in ((1, (0, 0, 0, 1)), (0, (1, 0.8, 0.3, 1))):
            blf.color(0, *color)
            blf.position(0, 70 * scale + offset, 20 * scale - offset, 0)
            blf.draw(0, _session.status)


def _tick() -> float | None:
    global _said
    regions = [region for area in viewports() for region in area.regions if region.as_pointer() == _region]
    if not (_session and regions):
        stop()
        return None
    if _session.tick() or _session.status != _said:
        _said = _session.status
        regions[0].tag_redraw()
    return _TICK


def start(scene: Any, region: Any, command: str) -> None:
    global _session, _region
    from .session import Session

    stop()
    _session, _region = Session(scene, command), region.as_pointer()
    for draw, stage in ((_draw_picture, "POST_VIEW"), (_draw_status, "POST_PIXEL")):
        _handles.append(bpy.types.SpaceView3D.draw_handler_add(draw, (), "WINDOW", stage))
    if not bpy.app.timers.is_registered(_tick):
        bpy.app.timers.register(_tick)
    atexit.register(_session.link.close)


@bpy.app.handlers.persistent
def stop(*_: Any) -> None:
    global _session
    if _session:
        atexit.unregister(_session.link.close)
        _session.link.close()
        _shader.cache_clear()
    while _handles:
        bpy.types.SpaceView3D.draw_handler_remove(_handles.pop(), "WINDOW")
    _session = None
