"""Render a scene into arrays."""

import tempfile
from pathlib import Path
from typing import Any

import bpy

from ...core.files.exr import read_channels
from ...core.geometry.vectors import Array
from .scratch import Scratch, owning_results


def set_format(settings: Any, kind: str, file_format: str) -> None:
    if hasattr(settings, "media_type"):
        settings.media_type = kind
    settings.file_format = file_format


def write_layers(settings: Any) -> None:
    """Choose the image format that `render_channels` reads."""
    set_format(settings, "MULTI_LAYER_IMAGE", "OPEN_EXR_MULTILAYER")
    settings.exr_codec, settings.color_depth = "NONE", "32"
    settings.color_management = "FOLLOW_SCENE"


def render_channels(scene: Any, scratch: Scratch) -> dict[str, Array]:
    """Render a scene, and give every channel of every pass. This sets its output path."""
    context: Any = bpy.context
    with owning_results(scratch), tempfile.TemporaryDirectory(prefix="relief-") as folder:
        scene.render.filepath = str(Path(folder) / "passes.exr")
        # Not the operator's own scene argument, which takes the frame from the scene in the context.
        with context.temp_override(scene=scene, view_layer=scene.view_layers[0]):
            bpy.ops.render.render(write_still=True)
        return read_channels(Path(folder) / "passes.exr")
