"""Render a scene into arrays."""

import tempfile
import time
from pathlib import Path
from typing import Any

import bpy

from ...core.errors import StoppedError
from ...core.files.exr import read_channels
from ...core.geometry.vectors import Array
from ...core.progress import Job, Progress, run
from .overrides import overriding
from .scratch import Scratch, owning_results

_POLL = 0.01  # seconds


def set_format(settings: Any, kind: str, file_format: str) -> None:
    if hasattr(settings, "media_type"):
        settings.media_type = kind
    settings.file_format = file_format


def write_layers(settings: Any) -> None:
    """Choose the image format that `render_channels` reads."""
    set_format(settings, "MULTI_LAYER_IMAGE", "OPEN_EXR_MULTILAYER")
    settings.exr_codec, settings.color_depth = "NONE", "32"
    settings.color_management = "FOLLOW_SCENE"


def _render_as_job(label: str) -> Job[None]:
    """As Render Image does, on another thread and with Esc, but without showing the picture."""
    preferences: Any = bpy.context.preferences
    with (
        overriding(preferences, is_dirty=preferences.is_dirty),
        overriding(preferences.view, render_display_type="NONE"),
    ):
        bpy.ops.render.render("INVOKE_DEFAULT", write_still=True)
    while bpy.app.is_job_running("RENDER"):
        time.sleep(_POLL)
        yield Progress(0, label)


def rendering(scene: Any, scratch: Scratch, label: str = "") -> Job[dict[str, Array]]:
    """Render a scene, and give every channel of every pass. This sets its output path.

    With a `label` for its progress, the window's own scene is rendered while the window goes on answering.
    """
    context: Any = bpy.context
    with owning_results(scratch), tempfile.TemporaryDirectory(prefix="relief-") as folder:
        path = Path(folder) / "passes.exr"
        scene.render.filepath = str(path)
        if label:
            yield from _render_as_job(label)
            if not path.exists():
                raise StoppedError(
                    "The render was stopped. Finished frames are kept, so start again to go on from there."
                )
        else:
            # Not the operator's own scene argument, which takes the frame from the scene in the context.
            with context.temp_override(scene=scene, view_layer=scene.view_layers[0]):
                bpy.ops.render.render(write_still=True)
        return read_channels(path)


def render_channels(scene: Any, scratch: Scratch) -> dict[str, Array]:
    return run(rendering(scene, scratch))
