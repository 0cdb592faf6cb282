"""Start Blender's gpu module where there is no window."""

from functools import cache

import bpy
import gpu

from ...core.errors import ReliefError, reason
from ..blender.scratch import NAME, owning_results, scratch_data
from .system import DRAWING, require


@cache
def start() -> None:
    """Without a window there is no GPU context until something asks for one."""
    if not bpy.app.background:
        return
    require(DRAWING)
    try:
        if hasattr(gpu, "init"):
            gpu.init()
        else:
            _render_something()
        gpu.platform.renderer_get()
    except (RuntimeError, SystemError) as error:
        raise ReliefError(
            f"Blender cannot draw without a window here ({reason(error)}). Use Blender 4.5 or later."
        ) from None


def _render_something() -> None:
    with scratch_data() as scratch:
        scene = scratch.own(bpy.data.scenes.new(NAME))
        scene.camera = scratch.own(bpy.data.objects.new(NAME, scratch.own(bpy.data.cameras.new(NAME))))
        scene.collection.objects.link(scene.camera)
        scene.render.engine, scene.render.resolution_x, scene.render.resolution_y = "BLENDER_WORKBENCH", 4, 4
        with owning_results(scratch):
            bpy.ops.render.render(scene=scene.name)
