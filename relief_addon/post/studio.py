"""Render a scene with its own settings, in linear light and with depth, and apply its colour management afterwards.

All is done in temporary copies of the scene, which share its objects. The scene itself is never touched.
"""

import tempfile
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix

from ...core.errors import ReliefError, reason
from ...core.model import Array
from ...core.post.camera import Camera
from ..capture.nodes import all_nodes
from ..capture.scratch import NAME, Scratch
from ..capture.stage import render_channels, write_layers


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


def set_format(settings: Any, kind: str, file_format: str) -> None:
    if hasattr(settings, "media_type"):
        settings.media_type = kind
    settings.file_format = file_format


class Studio:
    def __init__(self, scene: Any, scratch: Scratch) -> None:
        self._scratch = scratch
        self.scene, self.darkroom = scratch.own(scene.copy()), scratch.own(scene.copy())
        self.scene.name = self.darkroom.name = NAME
        self.scene.timeline_markers.clear()
        render = self.scene.render
        render.use_sequencer = render.use_border = render.use_stamp = render.use_single_layer = False
        render.resolution_percentage, render.use_file_extension = 100, True
        write_layers(render.image_settings)
        self.layer = next((layer for layer in self.scene.view_layers if layer.use), self.scene.view_layers[0])
        self.layer.use = self.layer.use_pass_z = self.layer.use_pass_combined = True
        self._adopt_compositor(scene)
        self._camera: Any = None

    def _adopt_compositor(self, original: Any) -> None:
        if not (tree := compositor_of(self.scene)):
            return
        if bpy.app.version >= (5, 0):
            tree = self.scene.compositing_node_group = self._scratch.own(tree.copy())
        for node in tree.nodes:
            if node.type == "R_LAYERS" and node.scene == original:
                layer, node.scene = node.layer, self.scene
                node.layer = layer
            # These would write widened frames over the artist's files.
            inside = all_nodes(getattr(node, "node_tree", None))
            node.mute |= any(each.type == "OUTPUT_FILE" for each in (node, *inside))

    def go_to(self, frame: int) -> Any:
        """Returns the depsgraph there."""
        self.scene.frame_set(frame)
        return self.layer.depsgraph

    def aim(self, camera: Camera, follow: Any = None) -> None:
        """Look as `camera` does. If it is a widening of the object `follow`, keep that one's focus and motion."""
        self._scratch.remove([self._camera, self._camera.data] if self._camera else [])
        if follow:
            lens = self._scratch.own(follow.data.evaluated_get(self.layer.depsgraph).copy())
            lens.animation_data_clear()
            lens.dof.focus_object = follow.data.dof.focus_object
        else:
            lens = self._scratch.own(bpy.data.cameras.new(NAME))
            lens.type, (lens.clip_start, lens.clip_end) = "PERSP" if camera.is_perspective else "ORTHO", camera.clipping
        self._camera = self.scene.camera = self._scratch.own(bpy.data.objects.new(NAME, lens))
        self.scene.collection.objects.link(self._camera)
        self._camera.parent = follow
        self._camera.matrix_basis = Matrix() if follow else Matrix(np.linalg.inv(camera.view).tolist())
        self.scene.render.resolution_x, self.scene.render.resolution_y = camera.size
        if lens.type in ("PERSP", "ORTHO"):
            projection = camera.projection
            width = 2 / projection[0, 0]
            offset = projection[:2, 2] if camera.is_perspective else -projection[:2, 3]
            lens.sensor_fit, lens.sensor_width, lens.ortho_scale = "HORIZONTAL", lens.lens * width, width
            lens.shift_x, lens.shift_y = offset / projection.diagonal()[:2] / width

    def render(self) -> tuple[Array, Array]:
        """Colour (h, w, 4) with premultiplied alpha, and depth (h, w); the bottom row first."""
        try:
            channels = render_channels(self.scene, self._scratch)
        except (RuntimeError, OSError, ValueError) as error:
            raise ReliefError(f"The scene does not render ({reason(error)}). Try Render Image on it.") from None
        layer = "Composite" if "Composite.Combined.R" in channels else self.layer.name
        try:
            return np.dstack([channels[f"{layer}.Combined.{k}"] for k in "RGBA"]), channels[
                f"{self.layer.name}.Depth.Z"
            ]
        except KeyError:
            raise ReliefError(
                f"The render has no depth for the view layer {self.layer.name!r}. "
                "Use that layer in the compositor, with Cycles, EEVEE or Workbench."
            ) from None

    def develop(self, color: Array) -> bytes:
        """A file in the darkroom scene's format, through the scene's view transform as it is at this frame."""
        now = self.scene.evaluated_get(self.layer.depsgraph or bpy.context.evaluated_depsgraph_get()).view_settings
        self.darkroom.view_settings.exposure, self.darkroom.view_settings.gamma = now.exposure, now.gamma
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
