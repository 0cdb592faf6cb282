"""The flat and parallax methods: a panel as one quad at its mean height (Kaneko 2001, 3)."""

from dataclasses import replace
from functools import cache
from typing import Any

import gpu
import numpy as np

from ...core.model import Array, ReliefSet
from ...core.surface.field import FRONT, field_of
from ...core.warp.payload import finish_and_glow
from . import device
from .uniforms import Frame, Variant, uniforms, variant_for

_IMAGES = ("color", "normal", "heights", "finish", "glow")


class PlaneTextures:
    def __init__(self, relief: ReliefSet, level: int) -> None:
        texture = relief.levels[level][FRONT]
        channels = dict(zip(_IMAGES[3:], finish_and_glow(texture), strict=True)) if texture.channels else {}
        field = field_of(replace(texture, channels=channels))
        self.relief, self.level, self.height = relief, level, -float(field.depth.mean())
        images = {name: device.upload_bytes(np.dstack([rgb, field.coverage])) for name, rgb in field.images.items()}
        # Each pixel holds a cell's four corners, so that one fetch interpolates.
        above = np.pad(-field.depth - np.float32(self.height), ((0, 1), (0, 1)), "edge")
        images["heights"] = device.upload(np.dstack([above[:-1, :-1], above[:-1, 1:], above[1:, :-1], above[1:, 1:]]))
        self.images = {name: images.get(name, images["color"]) for name in _IMAGES}


@cache
def shader_for(variant: Variant, parallax: bool) -> Any:
    info = device.shader_info(variant, *_IMAGES)
    between: Any = gpu.types.GPUStageInterfaceInfo("relief_plane")
    between.smooth("VEC2", "texel")
    between.smooth("VEC3", "on_plane")
    info.vertex_in(0, "VEC2", "corner")
    info.vertex_out(between)
    info.push_constant("VEC4", "plane")
    info.define("PARALLAX", str(parallax).lower())
    info.vertex_source(device.source("plane.vert"))
    info.fragment_source(device.source("march", "srgb", "present", "plane.frag"))
    return gpu.shader.create_from_info(info)


def draw_plane(frame: Frame, textures: PlaneTextures, model: Array, parallax: bool) -> None:
    relief, level = textures.relief, textures.level
    shader = shader_for(variant_for(frame, relief), parallax)
    block = uniforms(frame, relief, model, relief.levels[level][FRONT].grid.to_object)
    device.bind(shader, frame, block, textures.images)
    shader.uniform_float("plane", (*np.divide(relief.grid.shape[:2], 2**level), textures.height, level))
    device.unit_square().draw(shader)
