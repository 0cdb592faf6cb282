"""The ray-march method: all instances of a set in one call, as boxes whose fragments search the relief."""

from functools import cached_property
from typing import Any

import gpu
import numpy as np

from ....core.geometry.vectors import BOX_CORNERS, BOX_QUADS, halves
from ....core.march.atlas import build_atlas
from ....core.relief.model import ReliefSet
from ....core.relief.on_screen import clip_corners, screen_areas
from .. import device
from ..uniforms import Frame, Variant, uniforms, variant_for
from .base import Batch, Drawn, Method
from .instanced import instance_rows, instance_stage

_IMAGES = ("index", "shape", "color", "normal", "rmo", "emissive")
_TRIAL_SIZE = 192  # pixels


@device.on_device
def _program(variant: Variant) -> tuple[Any, Any]:
    info = device.shader_info(variant, "instance", *_IMAGES)
    between = instance_stage("relief_box")
    between.flat("VEC2", "first_border")
    info.vertex_in(0, "VEC3", "corner")
    info.vertex_out(between)
    info.push_constant("VEC3", "grid_shape")
    info.vertex_source(device.source("instance.vert", "box.vert"))
    info.fragment_source(device.source(*device.PRESENT, "march", "trace", "instance", "box.frag"))
    corners = BOX_CORNERS[halves(BOX_QUADS).ravel()]
    return gpu.shader.create_from_info(info), gpu.types.GPUBatch(type="TRIS", buf=device.vertex_buffer(corner=corners))


class RayMarch(Method):
    def __init__(self, relief: ReliefSet) -> None:
        super().__init__(relief)
        atlas = build_atlas(relief)
        self._first_level, self.nbytes = atlas.first_level, atlas.nbytes
        images = {name: device.upload_bytes(pixels) for name, pixels in atlas.images.items()}
        self._images = {name: images.get(name, images["color"]) for name in _IMAGES}

    def draw(self, frame: Frame, batch: Batch, drawn: Drawn) -> None:
        relief, borders = self.relief, batch.borders
        shader, box = _program(variant_for(frame, relief)._replace(borders=borders is not None))
        rows = instance_rows(frame, relief, batch._replace(levels=np.maximum(batch.levels, self._first_level)))
        block, instances = uniforms(frame, relief), device.upload(rows)
        device.bind(shader, frame, block, {"instance": instances, **self._images})
        shader.uniform_float("grid_shape", relief.grid.shape)
        gpu.state.face_culling_set("FRONT")
        try:
            box.draw_instanced(shader, instance_count=len(batch.models))
        finally:
            gpu.state.face_culling_set("NONE")

    @cached_property
    def _seconds_per_pixel(self) -> float:
        return self.trial(-1, _TRIAL_SIZE) / _TRIAL_SIZE**2

    def seconds(self, frame: Frame, batch: Batch) -> float:
        """What a batch would take on this GPU, by the rectangles round its instances."""
        corners = clip_corners(self.relief, frame.clip_from_world @ batch.models)
        return self._seconds_per_pixel * float(screen_areas(corners, frame.size).sum())
