"""Run Blender's own exporters on scratch objects."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import bpy

from ...core.errors import ReliefError, reason
from .scratch import NAME, scratch_data


def has_exporter(name: str) -> bool:
    return name in dir(bpy.ops.export_scene)


@contextmanager
def within(scene: Any, **more: Any) -> Iterator[None]:
    """The glTF exporter leaves the window on the scene that it exported."""
    context: Any = bpy.context
    window = context.window
    shown = window and (window.scene, window.view_layer)
    try:
        with context.temp_override(scene=scene, view_layer=scene.view_layers[0], **{"active_object": None} | more):
            yield
    finally:
        if shown and window.scene != shown[0]:
            window.scene, window.view_layer = shown


def exported(objects: list[Any], exporter: str, suffix: str, **options: Any) -> bytes:
    with scratch_data() as scratch, tempfile.TemporaryDirectory(prefix="relief-") as folder:
        scene, path = scratch.own(bpy.data.scenes.new(NAME)), Path(folder, f"group{suffix}")
        for obj in objects:
            scene.collection.objects.link(obj)
        try:
            with within(scene):
                getattr(bpy.ops.export_scene, exporter)(filepath=str(path), **options)
            return path.read_bytes()
        except (RuntimeError, OSError) as error:
            raise ReliefError(
                f"Blender could not write a {suffix} file ({reason(error)}). Check its exporter."
            ) from None
