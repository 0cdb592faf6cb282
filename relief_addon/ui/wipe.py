"""The wipe's line and handle, as a gizmo that can be dragged."""

from typing import Any

import blf
import bpy
import gpu
from gpu_extras.batch import batch_for_shader

from ..draw.handler import is_compared
from ..scene.store import store_of

_GRAB = 8  # pixels to each side of the line


class RELIEF_GT_wipe(bpy.types.Gizmo):
    bl_idname = "RELIEF_GT_wipe"
    __slots__ = ("_start",)

    def draw(self, context: Any) -> None:
        region, scale = context.region, context.preferences.system.ui_scale
        x, y = context.window_manager.relief.wipe * region.width, region.height * 0.12
        half, tip = scale * (1.5 if self.is_highlight else 0.75), 6 * scale
        line = [
            (x - half, 0),
            (x + half, 0),
            (x + half, region.height),
            (x - half, 0),
            (x + half, region.height),
            (x - half, region.height),
        ]
        arrows = [(x + side * tip * out, y + tip * up) for side in (-1, 1) for out, up in ((1, -1), (1, 1), (2.4, 0))]
        shader = gpu.shader.from_builtin("UNIFORM_COLOR")
        shader.bind()
        shader.uniform_float("color", (1, 1, 1, 1))
        batch_for_shader(shader, "TRIS", {"pos": line + arrows}).draw(shader)
        blf.size(0, 13 * scale)
        blf.color(0, 1, 1, 1, 1)
        for text, left in (("Source", x - 4 * tip - blf.dimensions(0, "Source")[0]), ("Relief", x + 4 * tip)):
            blf.position(0, left, y - 5 * scale, 0)
            blf.draw(0, text)

    def test_select(self, context: Any, location: Any) -> int:
        offset = location[0] - context.window_manager.relief.wipe * context.region.width
        return 0 if abs(offset) < _GRAB * context.preferences.system.ui_scale else -1

    def invoke(self, context: Any, event: Any) -> Any:
        self._start = context.window_manager.relief.wipe
        return {"RUNNING_MODAL"}

    def modal(self, context: Any, event: Any, tweak: Any) -> Any:
        context.window_manager.relief.wipe = event.mouse_region_x / context.region.width
        return {"RUNNING_MODAL"}

    def exit(self, context: Any, cancel: Any) -> None:
        if cancel:
            context.window_manager.relief.wipe = self._start


class RELIEF_GGT_wipe(bpy.types.GizmoGroup):
    bl_idname = "RELIEF_GGT_wipe"
    bl_label = "Relief Wipe"
    bl_space_type = "VIEW_3D"
    bl_region_type = "WINDOW"
    bl_options = {"PERSISTENT", "SHOW_MODAL_ALL"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        return context.window_manager.relief.compare == "WIPE" and is_compared(store_of(context.object))

    def setup(self, context: Any) -> None:
        self.gizmos.new(RELIEF_GT_wipe.bl_idname).use_draw_modal = True


CLASSES = (RELIEF_GT_wipe, RELIEF_GGT_wipe)
