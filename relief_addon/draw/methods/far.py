"""The far levels: all small instances of a set in one call, each as a quad that warps pictures made ahead of time."""

import math
import time
from functools import partial
from typing import Any

import gpu
import numpy as np

from ....core.far.table import FarTable, Plan, build_table
from ....core.geometry.vectors import Array
from ....core.progress import Piecemeal, run
from ....core.relief.color import halved
from ....core.relief.model import ReliefSet
from .. import device
from ..uniforms import Frame, Variant, uniforms, variant_for
from .base import Batch, Drawn, Method
from .instanced import instance_rows, instance_stage

# The most pixels across at which the viewport uses them. A quarter of an export's pictures are made in a second or two.
PIXELS = 64
_SPACING = 14.0  # degrees between viewpoints
_ROUGH = Plan(24, 30.0)
_MAKING_BUDGET = 0.3  # seconds in a frame
_LONGEST_MAKING = 2.0  # where frames are slow, it takes as long as the rest of one, up to this
_MIPMAPS = 5
_IMAGES = ("list", "color", "shape", "rmo", "emissive")
_TEXTS = ("march", "trace", "filtered", "far", "table")


@device.on_device
def _shader(variant: Variant) -> Any:
    info, between = device.shader_info(variant, "instance", *_IMAGES), instance_stage("relief_far")
    for name in ("angles_a", "angles_b", "angles_c", "place_a", "place_b", "place_c", "blend"):
        between.flat("VEC4", name)
    info.vertex_in(0, "VEC2", "corner")
    info.vertex_out(between)
    info.push_constant("MAT4", "table_from_grid")
    info.push_constant("VEC4", "table_numbers")
    info.vertex_source(device.source("srgb", "noise", *_TEXTS, "instance.vert", "far.vert"))
    info.fragment_source(device.source(*device.PRESENT, *_TEXTS, "instance", "far.frag"))
    return gpu.shader.create_from_info(info)


def _with_mipmaps(image: Array) -> Array:
    """As `filtered.glsl` reads them, since the gpu module cannot make any."""
    height, width = image.shape[:2]
    chain, smaller = np.pad(image, ((0, 0), (0, width // 2), (0, 0))), image.astype(np.float32)
    for _ in range(_MIPMAPS):
        top = height - len(smaller)
        smaller = halved(smaller)
        chain[top : top + len(smaller), width : width + smaller.shape[1]] = np.rint(smaller)
    return chain


def far_pixels(relief: ReliefSet) -> int:
    return min(relief.far_pixels, PIXELS)


class Far(Method):
    needs_far_levels = True

    def __init__(self, relief: ReliefSet, table: FarTable | None = None) -> None:
        super().__init__(relief)
        making = Piecemeal(partial(build_table, relief, Plan(far_pixels(relief), _SPACING)))
        self._making, self._paused_at = None if table else making, 0.0
        if table:
            self._upload(table)

    def _upload(self, table: FarTable) -> None:
        images = {name: image if name == "list" else _with_mipmaps(image) for name, image in table.images.items()}
        self.nbytes = sum(image.nbytes for image in images.values())
        uploaded = {name: device.upload_bytes(image) for name, image in images.items()}
        self._images = {name: uploaded.get(name, uploaded["color"]) for name in _IMAGES}
        self._from_grid = table.far_from_grid.T.ravel().tolist()
        self._numbers = *table.images["color"].shape[1::-1], table.pixels, table.color_scale

    def _prepare(self, drawn: Drawn) -> None:
        """A viewport makes the table over several frames, in which a rough one shows."""
        if not self._making:
            return
        now = time.perf_counter()
        waited = min(now - (self._paused_at or now), _LONGEST_MAKING)
        drawn.making_until = drawn.making_until or now + max(_MAKING_BUDGET, waited)
        self._making.advance(drawn.making_until - time.perf_counter() if drawn.is_live else math.inf)
        self._paused_at = time.perf_counter()
        if self._making.result:
            self._upload(self._making.result)
            self._making = None
            return
        drawn.statistics.unfinished = True
        if not self.nbytes:
            self._upload(run(build_table(self.relief, _ROUGH)))

    def draw(self, frame: Frame, batch: Batch, drawn: Drawn) -> None:
        self._prepare(drawn)
        shader = _shader(variant_for(frame, self.relief))
        block = uniforms(frame, self.relief)
        instances = device.upload(instance_rows(frame, self.relief, batch))
        device.bind(shader, frame, block, {"instance": instances, **self._images})
        shader.uniform_float("table_from_grid", self._from_grid)
        shader.uniform_float("table_numbers", self._numbers)
        device.unit_square().draw_instanced(shader, instance_count=len(batch.models))
