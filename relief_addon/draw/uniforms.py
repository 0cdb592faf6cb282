"""The camera, the lights and the display that a draw call is given."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any

import bpy
import gpu
import numpy as np

from ...core.model import Array, ReliefSet, transform


class Display(IntEnum):
    SHADED = 0
    COLOR = 1
    LIGHTING = 2
    NORMAL = 3
    DEPTH = 4
    FACE = 5
    LEVEL = 6
    QUADS = 7
    GEOMETRY = 8  # not a picture: the view-space normal and the distance


def studio_lights(name: str = "Default", specular: bool = True, rotation: Array | None = None) -> Array:
    """One of Solid shading's studio lights, as `Uniforms` holds it; float32 (13, 4)."""
    preferences: Any = bpy.context.preferences
    studios = [studio for studio in preferences.studio_lights if studio.type == "STUDIO"]
    studio = next((studio for studio in studios if studio.name == name), studios[0])
    block = np.zeros((13, 4), np.float32)
    block[:4, 2] = 1
    for k, light in enumerate(studio.solid_lights):
        if light.use:
            block[k] = *(light.direction if rotation is None else rotation @ light.direction), light.smooth
            block[4 + k, :3], block[8 + k, :3] = light.diffuse_color, light.specular_color
    block[12] = *studio.light_ambient, specular
    return block


@dataclass(frozen=True, eq=False)
class Frame:
    view: Array
    projection: Array
    size: tuple[int, int]
    lights: Array
    display: Display = Display.SHADED

    @cached_property
    def clip_from_world(self) -> Array:
        return self.projection @ self.view

    @property
    def is_perspective(self) -> bool:
        return bool(self.projection[3, 2])


def uniforms(frame: Frame, relief: ReliefSet, model: Array, object_from_local: Array, level: int) -> Any:
    """Mirrors `Uniforms` in types.glsl. `model` takes object space to the world."""
    block = np.zeros((28, 4), np.float32)
    view_from_object = frame.view @ model
    view_from_local = view_from_object @ object_from_local
    block[:4], block[4:8] = (frame.projection @ view_from_local).T, view_from_local.T
    from_normal = np.linalg.inv(view_from_object[:3, :3])
    block[8:11, :3] = from_normal / np.abs(from_normal).max()
    block[12:25] = frame.lights
    centre = transform(view_from_object, relief.grid.origin + relief.grid.size / 2)
    middle = np.linalg.norm(centre) if frame.is_perspective else -centre[2]
    radius = np.linalg.norm(view_from_object[:3, :3] @ relief.grid.size) / 2
    block[25, :2] = middle - radius, middle + radius
    display = frame.display
    if "lighting" in relief.scales:
        block[26, 1] = relief.scales["lighting"]
        display = Display.LIGHTING if display == Display.SHADED else display
    else:
        block[26, 0] = relief.scales.get("emission", 0)
    block[27].view(np.int32)[:] = display, level, frame.is_perspective, shows_channels(frame, relief)
    return gpu.types.GPUUniformBuf(block.tobytes())


def shows_channels(frame: Frame, relief: ReliefSet) -> bool:
    return bool(relief.channels) and frame.display == Display.SHADED
