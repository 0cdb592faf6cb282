"""The flat and parallax methods: a panel as one quad at its mean height (Kaneko 2001, 3)."""

from dataclasses import replace
from typing import Any, NamedTuple

import gpu
import numpy as np

from ....core.relief.height_field import FRONT, field_of
from ....core.relief.model import ReliefSet, ReliefTexture, level_near
from ....core.relief.payload import rmo_and_emissive
from ....core.surface.mosaic import WHOLE
from .. import device
from ..uniforms import Frame, Variant, uniforms, variant_for
from .base import Batch, Drawn, Method

_IMAGES = ("color", "normal", "heights", "rmo", "emissive")


@device.on_device
def _shader(variant: Variant, parallax: bool) -> Any:
    info = device.shader_info(variant, *_IMAGES)
    between: Any = gpu.types.GPUStageInterfaceInfo("relief_plane")
    between.smooth("VEC2", "texel")
    between.smooth("VEC3", "on_plane")
    info.vertex_in(0, "VEC2", "corner")
    info.vertex_out(between)
    info.push_constant("VEC4", "panel_place")
    info.define("PARALLAX", str(parallax).lower())
    info.vertex_source(device.source("plane.vert"))
    info.fragment_source(device.source(*device.PRESENT, "plane.frag"))
    return gpu.shader.create_from_info(info)


class _Plane(NamedTuple):
    """One level as plain textures."""

    height: float  # the mean, in the level's grid
    images: dict[str, Any]
    nbytes: int


def _plane_of(texture: ReliefTexture) -> _Plane:
    channels = {
        name: values[:, :3]
        for name, values in zip(_IMAGES[3:], rmo_and_emissive(texture), strict=True)
        if texture.channels
    }
    heights = field_of(replace(texture, channels=channels))
    height = -float(heights.depth.mean())
    images = {name: device.upload_bytes(np.dstack([rgb, heights.coverage])) for name, rgb in heights.images.items()}
    nbytes = heights.depth.size * (4 * len(images) + 16)
    # Each pixel holds a cell's four corners, so that one fetch interpolates.
    above = np.pad(-heights.depth - np.float32(height), ((0, 1), (0, 1)), "edge")
    images["heights"] = device.upload(np.dstack([above[:-1, :-1], above[:-1, 1:], above[1:, :-1], above[1:, 1:]]))
    return _Plane(height, {name: images.get(name, images["color"]) for name in _IMAGES}, nbytes)


class Flat(Method):
    needs_height_field = True
    draws_mosaics = False
    _has_parallax = False

    def __init__(self, relief: ReliefSet) -> None:
        super().__init__(relief)
        self._planes: dict[int, _Plane] = {}

    def draw(self, frame: Frame, batch: Batch, drawn: Drawn) -> None:
        relief = self.relief
        shader = _shader(variant_for(frame, relief), self._has_parallax)
        levels = np.maximum(batch.levels.round(), level_near(relief, 2 * WHOLE)).astype(int).tolist()
        for model, level in zip(batch.models, levels, strict=True):
            texture = relief.levels[level][FRONT]
            if level not in self._planes:
                self._planes[level] = _plane_of(texture)
                self.nbytes += self._planes[level].nbytes
            plane, block = self._planes[level], uniforms(frame, relief, model, texture.grid.to_object)
            device.bind(shader, frame, block, plane.images)
            shader.uniform_float("panel_place", (*np.divide(relief.grid.shape[:2], 2**level), plane.height, level))
            device.unit_square().draw(shader)


class Parallax(Flat):
    _has_parallax = True
