"""The 3-D viewport's draw handler. Nothing heavy is imported until a file has a relief in it."""

from __future__ import annotations

import traceback
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import bpy

from ...core.errors import ReliefError, reason
from ...core.runtime.cache import FOR_DRAWING
from ..blender.windows import redraw, viewports
from ..runtime import kernels, open_file
from ..scene import stand_in, switch
from ..scene.store import all_stores, digest_of
from . import pace

if TYPE_CHECKING:
    from .viewport import Preview

COMPILE_AFTER = 3.0  # seconds from enabling, so that Blender has finished starting


@dataclass
class Drawing:
    preview: Preview | None = None
    has_reliefs: bool | None = None  # None when it must be looked up again
    failure: str = ""  # why the preview has stopped, until the scene changes


def drawing() -> Drawing:
    return open_file.state(Drawing)


def preview() -> Preview:
    kernels.require_libraries()
    from .viewport import Preview

    state = drawing()
    state.preview = state.preview or Preview()
    return state.preview


def is_compared(store: Any) -> bool:
    """Whether the set's source has been sampled for the viewport's comparisons."""
    running = drawing().preview
    return bool(store and running and digest_of(store) in running.comparisons)


def is_live() -> bool:
    """Whether the add-on draws the viewports' reliefs, so that Blender has nothing to select them by."""
    return bool(drawing().preview and drawing().has_reliefs) and not switch.showing().is_rendered


def invalidate(depsgraph: Any = None) -> None:
    state = drawing()
    state.has_reliefs, state.failure = None, ""
    if state.preview:
        state.preview.scene_changed(depsgraph)


def _is_rendered(space: Any) -> bool:
    """Material Preview without overlays counts too, as Blender then shows nothing that an add-on draws."""
    shading = space.shading
    if shading.type == "MATERIAL":
        return bool(shading.use_scene_lights or shading.use_scene_world or not space.overlay.show_overlays)
    return bool(shading.type == "RENDERED")


def _is_any_rendered() -> bool:
    return any(_is_rendered(area.spaces.active) for area in viewports())


def draw() -> None:
    pace.note_redraw(bpy.context)
    state, was_rendered = drawing(), switch.showing().is_rendered
    if state.has_reliefs is None:
        state.has_reliefs = bool(all_stores())
        # A relief that was appended, or brought back by undo, still shows its stand-in.
        if state.has_reliefs and stand_in.groups_to_switch(not was_rendered):
            bpy.app.timers.register(go_live)
    if state.has_reliefs and _is_any_rendered() != was_rendered and not bpy.app.timers.is_registered(go_live):
        bpy.app.timers.register(go_live)
    if state.failure or not (state.has_reliefs or state.preview):
        return
    if not kernels.ready(FOR_DRAWING):
        go_live_when_compiled()
        if stand_in.groups_to_switch(False) and not bpy.app.timers.is_registered(go_live):
            bpy.app.timers.register(go_live)  # a relief that has just been baked shows its stand-in meanwhile
        return
    try:
        (state.preview or preview()).draw(bpy.context)
    except ReliefError as error:
        state.failure = str(error)
    except Exception as error:  # a handler that raises would do so at every frame
        traceback.print_exc()
        state.failure = f"The preview failed ({reason(error)}). Try the other method, or a lower resolution."


def go_live() -> None:
    """Take the viewport over from the stand-ins. Until the kernels are compiled, those are better than nothing.

    While a viewport shows the scene's own light, all of them are left to Blender, and show what a render will."""
    is_rendered = switch.showing().is_rendered = not bpy.app.background and _is_any_rendered()
    stand_in.set_live(not is_rendered and (bpy.app.background or kernels.ready(FOR_DRAWING)))
    switch.settle(bpy.context)
    redraw()


def go_live_when_compiled() -> None:
    if not bpy.app.timers.is_registered(_poll_compiler):
        bpy.app.timers.register(_poll_compiler, first_interval=COMPILE_AFTER, persistent=True)


def _poll_compiler() -> float | None:
    if not kernels.ready(FOR_DRAWING):
        return 0.5
    go_live()
    return None


TIMERS = (go_live, _poll_compiler)
