"""Hook the preview into Blender. Nothing heavy is imported until a file has a relief in it."""

from __future__ import annotations

import atexit
import traceback
from typing import TYPE_CHECKING, Any

import bpy
from bpy.app.handlers import persistent

from ..core.errors import ReliefError, reason
from . import kernels, staleness, stand_in, surfaces
from .post import overlay
from .sources import follow_renames, sources_of
from .store import all_stores, digest_of
from .windows import redraw

if TYPE_CHECKING:
    from .draw.viewport import Preview

_COMPILE_AFTER = 3.0  # seconds from enabling, so that Blender has finished starting

_preview: Preview | None = None
_handle: Any = None
_has_reliefs: bool | None = None  # None when it must be looked up again
failure = ""  # why the preview has stopped, until the scene changes


def preview() -> Preview:
    global _preview
    if _preview is None:
        kernels.require_libraries()
        from .draw.viewport import Preview

        _preview = Preview()
    return _preview


def running_preview() -> Preview | None:
    return _preview


def is_compared(store: Any) -> bool:
    """Whether the set's source has been sampled for the viewport's comparisons."""
    return bool(store and _preview and digest_of(store) in _preview.comparisons)


def _draw() -> None:
    global _has_reliefs, failure
    if _has_reliefs is None:
        _has_reliefs = bool(all_stores())
        if _has_reliefs and stand_in.groups_to_switch(True):  # appended, or brought back by undo
            bpy.app.timers.register(_go_live)
    if failure or not (_has_reliefs or _preview):
        return
    if not kernels.ready():
        _when_compiled()
        return
    try:
        preview().draw(bpy.context)
    except ReliefError as error:
        failure = str(error)
    except Exception as error:  # a handler that raises would do so at every frame
        traceback.print_exc()
        failure = f"The preview failed ({reason(error)}). Try the other method, or a lower resolution."


def _when_compiled() -> None:
    if not bpy.app.timers.is_registered(_poll_compiler):
        bpy.app.timers.register(_poll_compiler, first_interval=_COMPILE_AFTER, persistent=True)


def _poll_compiler() -> float | None:
    if not kernels.ready():
        return 0.5
    _go_live()
    return None


def _go_live() -> None:
    """Until the kernels are compiled, the stand-ins are better than nothing."""
    if bpy.app.background or kernels.ready():
        stand_in.set_live(True)
    redraw()


@persistent
def scene_changed(*_: Any) -> None:
    global _has_reliefs, failure
    _has_reliefs, failure = None, ""
    staleness.invalidate()
    if _preview:
        _preview.scene_changed()


@persistent
def _before_saving(*_: Any) -> None:
    follow_renames()
    stand_in.set_live(False)


@persistent
def _after_saving(*_: Any) -> None:
    _go_live()


@persistent
def _after_loading(*_: Any) -> None:
    scene_changed()
    stores = all_stores()
    for store in stores:
        sources_of(store)  # learns their session ids
    if stores:
        _go_live()


_HANDLERS = (
    *((name, scene_changed) for name in ("depsgraph_update_post", "frame_change_post", "undo_post", "redo_post")),
    ("frame_change_pre", surfaces.frame_changed),
    ("save_pre", _before_saving),
    ("save_post", _after_saving),
    ("save_post_fail", _after_saving),
    ("load_pre", overlay.stop),
    ("load_post", _after_loading),
)


def register() -> None:
    global _handle, _has_reliefs
    kernels.use_extension_folder()
    for name, handler in _HANDLERS:
        getattr(bpy.app.handlers, name).append(handler)
    _handle, _has_reliefs = bpy.types.SpaceView3D.draw_handler_add(_draw, (), "WINDOW", "POST_VIEW"), None
    atexit.register(kernels.stop)
    if not bpy.app.background:
        _when_compiled()
        bpy.app.timers.register(surfaces.watch, first_interval=_COMPILE_AFTER, persistent=True)


def unregister() -> None:
    global _preview
    bpy.types.SpaceView3D.draw_handler_remove(_handle, "WINDOW")
    for name, handler in _HANDLERS:
        getattr(bpy.app.handlers, name).remove(handler)
    for timer in (_poll_compiler, _go_live, staleness.refresh, surfaces.watch):
        if bpy.app.timers.is_registered(timer):
            bpy.app.timers.unregister(timer)
    atexit.unregister(kernels.stop)
    kernels.stop()
    overlay.stop()
    if _preview:
        _preview.free()
    _preview = None
    if isinstance(bpy.data, bpy.types.BlendData):
        follow_renames()
        stand_in.set_live(False)
