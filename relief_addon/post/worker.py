"""The far end of a live view: render the viewpoints that come in on standard input. It ends when that closes."""

import io
import os
import sys
import tempfile
from pathlib import Path
from typing import Any, BinaryIO

import bpy
import numpy as np
from PIL import Image

from ...core.errors import ReliefError, reason
from ...core.post import wire
from ...core.post.camera import Camera
from ...core.progress import run
from ..blender.renders import set_format
from ..blender.scratch import Scratch
from ..files.models import open_file
from .studio import Studio

# At most. A render cannot be interrupted, so neither is the scene's full count.
_MOVING_SAMPLES, _RESTING_SAMPLES = 4, 64
_PIECE = 2**20  # bytes


def _receive_scene(source: BinaryIO, length: int) -> Studio:
    name, length = source.read(wire.NAME_BYTES).rstrip(b"\0").decode(errors="replace"), max(length - wire.NAME_BYTES, 0)
    with tempfile.TemporaryDirectory(prefix="relief-") as folder:
        path = Path(folder, "scene.blend")
        with path.open("wb") as file:
            while length and (piece := source.read(min(length, _PIECE))):
                length -= file.write(piece)
        open_file(path)
    scene: Any = bpy.data.scenes.get(name)
    if scene is None:
        raise ReliefError(f"The worker did not get the scene {name!r}. Give it the same version of Blender.")
    scene.render.engine, scene.render.use_persistent_data = "CYCLES", True
    scene.render.use_compositing = scene.render.use_motion_blur = scene.render.use_multiview = False
    scene.render.film_transparent, scene.render.dither_intensity = False, 0
    set_format(scene.render.image_settings, "IMAGE", "TARGA_RAW")
    scene.render.image_settings.color_mode = "RGBA"
    return Studio(scene, Scratch())


def _render(studio: Studio, camera: Camera, at_rest: bool) -> wire.Picture:
    scene, projection = studio.scene, camera.projection
    scene.cycles.samples = min(studio.darkroom.cycles.samples, _RESTING_SAMPLES if at_rest else _MOVING_SAMPLES)
    tallness = projection[0, 0] * camera.size[0] / (projection[1, 1] * camera.size[1])  # of a pixel
    scene.render.pixel_aspect_x, scene.render.pixel_aspect_y = max(1 / tallness, 1), max(tallness, 1)
    studio.aim(camera)
    color, depth = run(studio.render())
    return wire.Picture(camera, np.asarray(Image.open(io.BytesIO(studio.develop(color))).convert("RGBA"))[::-1], depth)


def serve(source: BinaryIO, sink: BinaryIO) -> None:
    def send(kind: wire.MessageKind, body: bytes) -> None:
        sink.write(wire.head(kind, len(body)) + body)
        sink.flush()

    sink.write(wire.GREETING)
    sink.flush()
    studio = None
    try:
        while len(start := source.read(wire.HEAD.size)) == wire.HEAD.size:
            kind, length = wire.parse_head(
                start, (wire.MessageKind.SCENE, wire.MessageKind.REQUEST) if studio else (wire.MessageKind.SCENE,)
            )
            if studio and kind == wire.MessageKind.REQUEST:
                body = source.read(length)
                send(
                    wire.MessageKind.FRAME, wire.pack_picture(_render(studio, wire.parse_camera(body), bool(body[-1])))
                )
            else:
                studio = _receive_scene(source, length)
    except BrokenPipeError:  # the view has gone
        pass
    except (ReliefError, OSError, MemoryError) as error:
        line = str(error) if isinstance(error, ReliefError) else f"The worker failed ({reason(error)})."
        send(wire.MessageKind.FAILURE, line.encode(errors="replace")[: wire.LIMITS[wire.MessageKind.FAILURE]])


def main(_scratch: str) -> None:
    """Blender's own log must not mix with the frames."""
    with open(os.dup(1), "wb") as sink, open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), 1)
        serve(sys.stdin.buffer, sink)
