"""Render a scene with its own settings, in linear light and with depth, and apply its colour management afterwards.

It is the scene itself that renders: in a copy, drivers and simulations would still go by the original's frame. What a
render needs changed is changed only for that one render, during which the operator lets no event through that could
save the file.
"""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix

from ...core.errors import ReliefError, reason
from ...core.geometry.vectors import Array
from ...core.post.camera import Camera
from ...core.progress import Job
from ..blender.nodes import all_nodes
from ..blender.overrides import assign, overriding, plain_values, preserving
from ..blender.renders import rendering, write_layers
from ..blender.scratch import NAME, Scratch


def compositor_of(scene: Any) -> Any:
    """The node tree that a render of the scene goes through, or None."""
    if not scene.render.use_compositing:
        return None
    return scene.compositing_node_group if bpy.app.version >= (5, 0) else scene.use_nodes and scene.node_tree


def picture_size(scene: Any) -> tuple[int, int]:
    render = scene.render
    return (
        render.resolution_x * render.resolution_percentage // 100,
        render.resolution_y * render.resolution_percentage // 100,
    )


@contextmanager
def active(scene: Any) -> Iterator[None]:
    """Only the active depsgraph fills simulation caches, and writes animated values back."""
    context: Any = bpy.context
    with context.temp_override(
        scene=scene, view_layer=context.view_layer if context.scene == scene else scene.view_layers[0]
    ):
        context.evaluated_depsgraph_get()
        yield


@contextmanager
def keeping_place(scene: Any) -> Iterator[None]:
    """Come back to this frame and this camera."""
    frame, subframe, camera = scene.frame_current, scene.frame_subframe, scene.camera
    try:
        yield
    finally:
        with suppress(ReferenceError):  # another file has been loaded
            scene.frame_set(frame, subframe=subframe)
            scene.camera = camera


class Studio:
    def __init__(self, scene: Any, scratch: Scratch) -> None:
        """`darkroom` is a copy of the scene, whose image format is that of `develop`."""
        self.scene, self.darkroom, self._scratch = scene, scratch.own(scene.copy()), scratch
        self.darkroom.name = NAME
        self._camera: Any = None
        self._size = picture_size(scene)

    def go_to(self, frame: int) -> None:
        with active(self.scene):
            self.scene.frame_set(frame)

    def aim(self, camera: Camera, follow: Any = None) -> None:
        """Look as `camera` does. If it is a widening of the object `follow`, keep that one's focus and motion."""
        self._scratch.remove([self._camera, self._camera.data] if self._camera else [])
        if follow:
            lens = self._scratch.own(follow.data.copy())
            lens.animation_data_clear()
        else:
            lens = self._scratch.own(bpy.data.cameras.new(NAME))
            lens.type, (lens.clip_start, lens.clip_end) = "PERSP" if camera.is_perspective else "ORTHO", camera.clipping
        self._camera = self._scratch.own(bpy.data.objects.new(NAME, lens))
        self._camera.parent = follow
        self._camera.matrix_basis = Matrix() if follow else Matrix(np.linalg.inv(camera.view).tolist())
        self._size = camera.size
        if lens.type in ("PERSP", "ORTHO"):
            projection = camera.projection
            width = 2 / projection[0, 0]
            offset = projection[:2, 2] if camera.is_perspective else -projection[:2, 3]
            lens.sensor_fit, lens.sensor_width, lens.ortho_scale = "HORIZONTAL", lens.lens * width, width
            lens.shift_x, lens.shift_y = offset / projection.diagonal()[:2] / width

    def _set_up(self, stack: ExitStack, layers: list[Any]) -> None:
        scene, render = self.scene, self.scene.render
        for struct in (render.ffmpeg, render.image_settings):
            stack.enter_context(preserving(struct))
        write_layers(render.image_settings)
        off = dict.fromkeys(("use_sequencer", "use_border", "use_stamp", "use_single_layer"), False)
        size = {"resolution_x": self._size[0], "resolution_y": self._size[1], "resolution_percentage": 100}
        changes: list[tuple[Any, dict[str, Any]]] = [(render, {**off, **size, "filepath": ""})]
        changes += [
            (each, {"camera": self._camera})
            for each in (scene, *scene.timeline_markers)
            if each.camera or each == scene
        ]
        changes += [(layer, {"use_pass_z": True, "use_pass_combined": True}) for layer in layers]
        # These would write widened frames over the artist's files.
        changes += [(node, {"mute": True}) for node in all_nodes(compositor_of(scene)) if node.type == "OUTPUT_FILE"]
        for struct, values in changes:
            stack.enter_context(overriding(struct, **values))

    def render(self, label: str = "") -> Job[tuple[Array, Array]]:
        """Colour (h, w, 4) with premultiplied alpha, and depth (h, w); the bottom row first. See `rendering`."""
        layers = [layer for layer in self.scene.view_layers if layer.use]
        try:
            with ExitStack() as stack:
                self._set_up(stack, layers)
                channels = yield from rendering(self.scene, self._scratch, label)
        except (RuntimeError, OSError, ValueError) as error:
            raise ReliefError(f"The scene does not render ({reason(error)}). Try Render Image on it.") from None
        names = [layer.name for layer in layers if f"{layer.name}.Depth.Z" in channels]
        if not names:
            raise ReliefError(
                "The render has no depth. Use Cycles, EEVEE or Workbench, and one of the scene's view layers."
            )
        shown, names = ("Composite", names) if "Composite.Combined.R" in channels else (names[0], names[:1])
        color = np.dstack([channels[f"{shown}.Combined.{k}"] for k in "RGBA"])
        return color, np.min([channels[f"{name}.Depth.Z"] for name in names], axis=0)

    def develop(self, color: Array) -> bytes:
        """An image file, through the scene's view transform as it is at this frame."""
        assign(self.darkroom.view_settings, plain_values(self.scene.view_settings))
        image: Any = bpy.data.images.new(NAME, color.shape[1], color.shape[0], alpha=True, float_buffer=True)
        try:
            image.pixels.foreach_set(np.ascontiguousarray(color, np.float32).ravel())
            with tempfile.TemporaryDirectory(prefix="relief-") as folder:
                image.save_render(str(Path(folder, "frame")), scene=self.darkroom)
                return next(Path(folder).iterdir()).read_bytes()
        except (RuntimeError, OSError) as error:
            raise ReliefError(f"A frame cannot be saved ({reason(error)}). Check for free disk space.") from None
        finally:
            bpy.data.images.remove(image)
