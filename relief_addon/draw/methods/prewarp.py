"""The pre-warp method: warp on the CPU, upload, and map the result onto quads."""

import time
from typing import Any

import gpu
import numpy as np

from ....core.geometry.vectors import Array
from ....core.kinds.table import kind_of
from ....core.relief.model import ReliefSet
from ....core.relief.on_screen import clip_corners
from ....core.warp.levels import WarpLevels
from ....core.warp.prewarp import Prewarper
from ....core.warp.targets import Target
from ....core.warp.viewing import Viewing, Warps
from .. import device
from ..uniforms import Frame, Variant, uniforms, variant_for
from .base import Batch, Drawn, Method
from .reuse import Purpose, Quad, Warp, remember, staleness

WARP_BUDGET = 0.025  # seconds in a frame. Past it, instances show their last warp, and another frame is asked for
_TOLERANCE = 0.5  # pixels that a reused warp may be off
# Taps whose depths differ by more than this many texels are on different surfaces, and are not blended.
_SAME_SURFACE = 5.0


_prewarper = device.on_device(Prewarper)


@device.on_device
def _shader(variant: Variant) -> Any:
    info = device.shader_info(variant, "surface", "material")
    between: Any = gpu.types.GPUStageInterfaceInfo("relief_quad")
    between.smooth("VEC2", "texel")
    info.vertex_in(0, "VEC2", "corner")
    info.vertex_out(between)
    info.push_constant("IVEC4", "target")  # width, height, axis and level
    info.push_constant("VEC2", "pseudodepth_scale")
    info.vertex_source(device.source("quad.vert"))
    info.fragment_source(device.source("srgb", "present", "quad.frag"))
    return gpu.shader.create_from_info(info)


class Prewarp(Method):
    def __init__(self, relief: ReliefSet) -> None:
        super().__init__(relief)
        self._levels, self._kind = WarpLevels(relief), kind_of(relief)
        self._seconds: dict[int, float] = {}

    def draw(self, frame: Frame, batch: Batch, drawn: Drawn) -> None:
        """The instances whose last warps are most wrong go first, while there is time."""
        relief, statistics = self.relief, drawn.statistics
        clips, channels = frame.clip_from_world @ batch.models, variant_for(frame, relief).channels
        purposes = [Purpose(round(level), channels, frame.size) for level in batch.levels]
        warps = [drawn.before.get((self, number)) for number in batch.numbers.tolist()]
        errors = list(map(staleness, warps, purposes, clips, clip_corners(relief, clips)))
        for k in sorted(range(len(warps)), key=lambda k: -errors[k]):
            warp = warps[k]
            if warp is None or errors[k] > _TOLERANCE or (frame.at_rest and not warp.is_fine):
                has_time = not statistics.warps or time.perf_counter() < drawn.start + WARP_BUDGET
                # A tile that lagged behind its neighbours would leave a gap.
                if warp is None or errors[k] == np.inf or relief.is_tile or has_time:
                    warp = self._warp(frame, clips[k], purposes[k])
                    statistics.warps += 1
                else:
                    statistics.unfinished = True
            drawn.kept[self, int(batch.numbers[k])] = warp
            statistics.is_coarse |= not warp.is_fine
            self._map(frame, batch.models[k], warp)

    def seconds(self, batch: Batch) -> float:
        """What a batch would take on this CPU and GPU, with each instance at the size that its level is chosen for."""
        levels = batch.levels.round().astype(int).tolist()
        for level in set(levels) - set(self._seconds):
            self._seconds[level] = self.trial(level, min(max(self.relief.levels[level][0].grid.shape) * 2, 2048))
        return sum(self._seconds[level] for level in levels)

    def _targets(self, level: int, view: Viewing, material: bool) -> Warps:
        payload = self._levels[level].material if material else self._levels[level].surface
        return self._kind.prewarp(_prewarper(), self._levels, level, view, payload)

    def _warp(self, frame: Frame, clip_from_object: Array, purpose: Purpose) -> Warp:
        def upload(material: bool) -> list[tuple[Target, Any]]:
            view = Viewing(clip_from_object, frame.size, frame.at_rest)
            return [(target, device.upload(image)) for target, image in self._targets(purpose.level, view, material)]

        surfaces = upload(False)
        materials = upload(True) if purpose.channels else surfaces
        quads = [
            Quad(target, {"surface": surface, "material": material})
            for (target, surface), (_, material) in zip(surfaces, materials, strict=True)
        ]
        return remember(quads, purpose, self.relief, clip_from_object, frame.at_rest)

    def _map(self, frame: Frame, model: Array, warp: Warp) -> None:
        relief, level = self.relief, warp.purpose.level
        shader = _shader(variant_for(frame, relief))
        for target, images in warp.quads:
            block = uniforms(frame, relief, model, relief.levels[level][0].grid.to_object @ np.linalg.inv(target.warp))
            device.bind(shader, frame, block, images)
            shader.uniform_int("target", (*target.size, target.axis, level + relief.first_level))
            scale = self._kind.pseudodepth_scale(target, level) * np.sqrt(_SAME_SURFACE)
            shader.uniform_float("pseudodepth_scale", scale.tolist())
            device.unit_square().draw(shader)
