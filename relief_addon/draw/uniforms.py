"""The camera, the lights and the display that a draw call is given."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

import bpy
import gpu
import numpy as np

from ...core.geometry.inverses import inverse
from ...core.geometry.vectors import Array
from ...core.geometry.views import View
from ...core.kinds.table import kind_of
from ...core.relief.model import ReliefSet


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


class Shadow(NamedTuple):
    """A sun's view of the reliefs, drawn in the GEOMETRY display."""

    image: Any
    view: Array
    width: float  # of the square that it covers
    bias: float  # how far a point is lifted off its surface: a texel of the map, or of the coarsest relief
    strength: float


@dataclass(frozen=True, eq=False)
class Frame:
    view: Array
    projection: Array
    size: tuple[int, int]
    lights: Array
    display: Display = Display.SHADED
    shadow: Shadow | None = None
    at_rest: bool = False  # there is time for a finer pre-warp, and for more rays along outlines
    is_shadow_map: bool = False
    shows_occlusion: bool = True  # that was baked. Solid shading has none, so there it would darken a relief
    is_filmic: bool = False  # Blender applies no view transform to what a handler draws, so the shader imitates one

    @cached_property
    def clip_from_world(self) -> Array:
        return self.projection @ self.view

    @property
    def is_perspective(self) -> bool:
        return bool(self.projection[3, 2])

    @property
    def focal_length(self) -> float:
        """Pixels for each unit of length, at distance 1."""
        return float(self.projection[1, 1]) * self.size[1] / 2


def frame_for(view: View, relief: ReliefSet, display: Display = Display.SHADED) -> Frame:
    projection = view.projection(*relief.bounds, kind_of(relief).far_plane)
    return Frame(view.view_matrix(), projection, view.size, studio_lights(), display)


class Variant(NamedTuple):
    """What a shader is compiled for. Some drivers run both sides of every branch, so these are constants."""

    display: Display
    channels: bool
    shadows: bool
    panes: bool
    tile: bool
    borders: bool = False
    filmic: bool = False


def variant_for(frame: Frame, relief: ReliefSet) -> Variant:
    has_panes = kind_of(relief).has_panes
    shaded = frame.display == Display.SHADED
    display = Display.LIGHTING if shaded and "lighting" in relief.scales else frame.display
    return Variant(
        display,
        shaded and bool(relief.channels),
        display == Display.SHADED and bool(frame.shadow) and not has_panes,
        has_panes,
        relief.is_tile,
        filmic=display == Display.SHADED and frame.is_filmic,
    )


def uniforms(
    frame: Frame, relief: ReliefSet, model: Array | None = None, object_from_local: Array | None = None
) -> Any:
    """Mirrors `Uniforms` in types.glsl. The matrices are of a single object; `model` takes it to the world."""
    block = np.zeros((33, 4), np.float32)
    block[:4], block[8:21] = frame.projection.T, frame.lights
    if shadow := frame.shadow:
        pixels = shadow.image.width
        to_pixels = np.diag([pixels / shadow.width, pixels / shadow.width, -1, 1])
        to_pixels[:2, 3] = (pixels - 1) / 2
        block[4:8] = (to_pixels @ shadow.view @ inverse(frame.view)).T
        block[21], block[22, 2] = (*frame.view[:3, :3] @ shadow.view[2, :3], shadow.strength), shadow.bias
    block[22, :2] = (
        0 if "lighting" in relief.scales else relief.scales.get("emission", 0),
        relief.scales.get("lighting", 0),
    )
    block[22, 3] = frame.is_perspective
    block[32] = 1 / frame.focal_length, frame.at_rest, frame.is_shadow_map, frame.shows_occlusion
    if model is not None and object_from_local is not None:
        view_from_object = frame.view @ model
        from_normal = inverse(view_from_object[:3, :3])
        block[23:27], block[27:30, :3] = (
            (view_from_object @ object_from_local).T,
            from_normal / np.abs(from_normal).max(),
        )
        block[31, :3] = view_from_object[:3] @ relief.grid.centre
        block[31, 3] = np.linalg.norm(view_from_object[:3, :3] @ relief.grid.size) / 2
    data: Any = block.tobytes()
    return gpu.types.GPUUniformBuf(data)
