"""Render an animation with warping, and the live view."""

import textwrap
from typing import Any

import bpy
from bpy.props import BoolProperty, FloatProperty, IntProperty

from ..core.errors import ReliefError
from ..core.progress import Job, Progress
from ..core.settings import DEFAULT_EVERY, DEFAULT_MAX_HOLES, MAX_EVERY
from ..relief_addon.blender.windows import redraw
from ..relief_addon.post import overlay
from ..relief_addon.ui.properties import worker_command
from .base import JobOperator
from .files import folder_property, path_from


class RELIEF_OT_inbetween(JobOperator):
    """Render every few frames of the animation, and warp those between from their neighbors"""

    bl_idname = "relief.inbetween"
    bl_label = "Render Animation with Warping"
    __annotations__ = {
        "every": IntProperty(
            name="Render Every",
            description="Frames from one render to the next",
            default=DEFAULT_EVERY,
            min=1,
            max=MAX_EVERY,
        ),
        "max_holes": FloatProperty(
            name="Max Holes",
            description="Render a frame if its neighbors miss more of it than this",
            default=DEFAULT_MAX_HOLES,
            min=0,
            max=100,
            subtype="PERCENTAGE",
        ),
        "oversampling": IntProperty(
            name="Oversampling",
            description="Warp this many samples along each side of a pixel",
            default=1,
            min=1,
            max=3,
        ),
        "directory": folder_property(
            "For numbered PNGs. If empty, the scene's own output path and format", "SKIP_SAVE"
        ),
    }

    def invoke(self, context: Any, event: Any) -> Any:
        from ..relief_addon.post.hazards import hazards

        self._hazards = hazards(context.scene, {context.scene.camera} - {None})
        return context.window_manager.invoke_props_dialog(self, width=420)

    def draw(self: Any, context: Any) -> None:
        layout = self.layout
        layout.use_property_split, layout.use_property_decorate = True, False
        for name in ("every", "max_holes", "oversampling"):
            layout.prop(self, name)
        layout.prop(context.scene.render, "filepath", text="Output")
        for hazard in self._hazards:
            for number, line in enumerate(textwrap.wrap(hazard, 62)):
                layout.label(text=line, icon="BLANK1" if number else "ERROR")

    def job(self: Any, context: Any) -> Job[None]:
        from ..core.post.schedule import WarpSettings
        from ..relief_addon.post.animation import render_animation

        settings, warnings = WarpSettings(self.every, self.max_holes, self.oversampling), list[str]()
        folder = path_from(self.directory, "folder") if self.directory else None
        try:
            summary = yield from render_animation(context.scene, settings, folder, warnings, self.is_modal)
        finally:
            for warning in warnings:
                self.report({"WARNING"}, warning)
        self.report({"INFO"}, str(summary))


class RELIEF_OT_live_view(JobOperator):
    """Have a background Blender render the scene as it is now with Cycles, and warp its frames as this view moves"""

    bl_idname = "relief.live_view"
    bl_label = "Live View"
    __annotations__ = {"stop": BoolProperty(name="Stop", description="End the live view", options={"SKIP_SAVE"})}

    def execute(self: Any, context: Any) -> Any:
        area = context.area
        self._region = area.regions[-1] if area and area.type == "VIEW_3D" else None
        return super().execute(context)

    def job(self: Any, context: Any) -> Job[None]:
        yield Progress(0, "Sending the scene")
        if self.stop:
            overlay.stop()
        elif self._region is None or bpy.app.background:
            raise ReliefError("A live view needs a 3-D viewport. Start it from the Relief tab there.")
        else:
            overlay.start(context.scene, self._region, worker_command(context))
        redraw()


CLASSES = (RELIEF_OT_inbetween, RELIEF_OT_live_view)
