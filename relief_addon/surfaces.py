"""Panels that are made from Blender's images, and follow them as they are painted, reloaded or played."""

from __future__ import annotations

import os
import re
import time
import zlib
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import bpy

from ..core.errors import ReliefError
from ..core.progress import Job, run
from . import kernels
from . import store as stores
from .capture.scratch import NAME as SCRATCH

if TYPE_CHECKING:
    from ..core.model import ReliefSet
    from ..core.surface.heights import SurfaceSettings

_IMAGES, _SETTINGS, _SEEN = "relief_images", "relief_surface", "relief_images_seen"
_PAUSE = 0.4  # seconds between looks at the images, at least
_IDLE = 20  # times as long as a look takes

failures: dict[str, str] = {}  # why a panel no longer follows, by its store's name


def _file_at(image: Any, frame: int) -> Path:
    """A sequence shows the file with the frame's number, or else the nearest."""
    path = Path(bpy.path.abspath(image.filepath, library=image.library))
    parts = re.fullmatch(r"(.*?)\d+(\D*)", path.stem)
    if image.source != "SEQUENCE" or not parts or not path.parent.is_dir():
        return path
    pattern = re.compile(rf"{re.escape(parts[1])}(\d+){re.escape(parts[2] + path.suffix)}")
    numbered = {int(found[1]): name for name in os.listdir(path.parent) if (found := pattern.fullmatch(name))}
    return path.with_name(numbered[min(numbered, key=lambda number: abs(number - frame))]) if numbered else path


def _source(image: Any, frame: int) -> Any:
    """Its file, unless what Blender holds differs from that."""
    if image.source not in ("FILE", "SEQUENCE", "GENERATED"):
        raise ReliefError(f"{image.name!r} is a movie, a render or UDIM tiles. Use a single image or a sequence.")
    is_file = image.source == "SEQUENCE" or (image.source == "FILE" and not (image.packed_file or image.is_dirty))
    return _file_at(image, frame) if is_file else image


def _state(image: Any, frame: int) -> str:
    source = _source(image, frame)
    if isinstance(source, Path):
        return f"{source.name} {source.stat().st_size} {source.stat().st_mtime_ns}" if source.is_file() else "missing"
    if image.is_dirty:
        from .images import pixels_of

        return str(zlib.crc32(pixels_of(image).data))
    return str(
        image.packed_file.size if image.packed_file else (*image.size, *image.generated_color, image.generated_type)
    )


def build(name: str, height: Any, color: Any, settings: SurfaceSettings, warnings: list[str]) -> Job[ReliefSet]:
    """Each image is a path or one of Blender's."""
    from ..core.surface.heights import panel_from_images
    from .images import read_colors, read_heights

    return panel_from_images(name, read_heights(height), color and read_colors(color), settings, warnings)


def from_images(scene: Any, height: Any, color: Any, settings: SurfaceSettings, warnings: list[str]) -> Job[ReliefSet]:
    from .bake import metres_per_unit

    sources = [image and _source(image, scene.frame_current) for image in (height, color)]
    relief = yield from build(os.path.splitext(height.name)[0], sources[0], sources[1], settings, warnings)
    return replace(relief, unit=metres_per_unit(scene))


def _states(store: Any, frame: int) -> str:
    return "\n".join(_state(image, frame) for image in store[_IMAGES].values() if image)


def follow(store: Any, scene: Any, height: Any, color: Any, settings: SurfaceSettings) -> None:
    store[_IMAGES] = {"height": height} | ({"color": color} if color else {})
    store[_SETTINGS] = asdict(settings)
    store[_SEEN] = _states(store, scene.frame_current)


def is_following(store: Any) -> bool:
    return bool(_IMAGES in store and store[_IMAGES].get("height") and not store.library)


def stop_following(store: Any) -> None:
    for name in (_IMAGES, _SETTINGS, _SEEN):
        store.pop(name, None)


def refresh(scene: Any) -> float:
    """Rebuild the panels whose images have changed. Returns the seconds that it took to tell."""
    looking = 0.0
    for store in filter(is_following, stores.all_stores()):
        try:
            start = time.perf_counter()
            states = _states(store, scene.frame_current)
            looking += time.perf_counter() - start
            if states != store[_SEEN]:
                store[_SEEN] = states
                _rebuild(store, scene)
                failures.pop(store.name, None)
        except ReliefError as error:
            failures[store.name] = str(error)
    return looking


def _rebuild(store: Any, scene: Any) -> None:
    from ..core.surface.heights import SurfaceSettings
    from .proxy import refill

    values, images, old = store[_SETTINGS].to_dict(), store[_IMAGES], stores.load_if_sound(store)
    relief = run(from_images(scene, images["height"], images.get("color"), SurfaceSettings(**values), []))
    refill(store, replace(relief, name=old.name, placement=old.placement) if old else relief)
    stores.forget_unused()


def _is_free() -> bool:
    """A render reads the data that a rebuild would replace, and a stroke or a bake may be half done."""
    context: Any = bpy.context
    busy = bpy.app.is_job_running("RENDER") or any(
        operator.bl_idname.startswith(("PAINT", "RELIEF"))
        for window in context.window_manager.windows
        for operator in window.modal_operators
    )
    return not busy and kernels.ready()


def watch() -> float:
    """A timer, since Blender does not announce every way of painting."""
    if any(map(is_following, stores.all_stores())) and _is_free():
        return max(_PAUSE, _IDLE * refresh(bpy.context.scene))
    return 2 * _PAUSE


@bpy.app.handlers.persistent
def frame_changed(scene: Any, *_: Any) -> None:
    if (
        any(map(is_following, stores.all_stores()))
        and not scene.name.startswith(SCRATCH)
        and (bpy.app.background or _is_free())
    ):
        refresh(scene)
