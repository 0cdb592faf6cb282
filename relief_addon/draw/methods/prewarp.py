"""The pre-warp method: warp on the CPU, upload, and map the result onto quads."""

import time
from itertools import chain
from typing import Any, NamedTuple

import gpu
import numpy as np

from ....core.geometry.vectors import Array
from ....core.kinds.table import kind_of
from ....core.relief.model import ReliefSet, level_near
from ....core.relief.on_screen import clip_corners
from ....core.relief.payload import DRAWN_COVERAGE, FULL_COVERAGE, NO_COVERAGE
from ....core.warp.levels import WarpLevels
from ....core.warp.outline import Outline, outline_of
from ....core.warp.prewarp import Prewarper
from ....core.warp.targets import Detail, Target
from ....core.warp.viewing import Viewing, Warps
from .. import device
from ..uniforms import Display, Frame, Variant, uniforms, variant_for
from .base import Batch, Drawn, Method, Statistics
from .reuse import Purpose, Quad, Warp, remember, staleness

WARP_BUDGET = 0.025  # seconds in a frame. Past it, instances show their last warp, and another frame is asked for
# A small instance at rest is averaged down from up to so many levels finer, as long as that is no more than so fine.
_SUPERSAMPLING, _SUPERSAMPLED_RESOLUTION = 3, 320
_LARGE_LEVEL, _LAYOUT_BUDGET = 400_000, 0.05  # texels; and seconds in a frame
_TOLERANCE = 0.5  # pixels that a reused warp may be off
# Taps whose depths differ by more than this many texels are on different surfaces, and are not blended.
_SAME_SURFACE = 5.0
_LIGHTS = "light_{part}_{k}"  # as quad.vert.glsl hands them on


_prewarper = device.on_device(Prewarper)


@device.on_device
def _shader(variant: Variant, is_supersampled: bool) -> Any:
    info = device.shader_info(variant, "surface", "extra", lights=_LIGHTS)
    between: Any = gpu.types.GPUStageInterfaceInfo("relief_quad")
    between.smooth("VEC2", "texel")
    between.smooth("VEC4", "on_plane")
    for name in ("deeper", "clip_from_z", *chain(*device.light_names(_LIGHTS))):
        between.flat("VEC4", name)
    for name in ("normal_x", "normal_y", "normal_z"):
        between.flat("VEC3", name)
    info.vertex_in(0, "VEC3", "corner")
    info.vertex_out(between)
    info.push_constant("IVEC4", "target")  # width, height, axis and level
    info.push_constant("VEC4", "outline_box")
    info.push_constant("VEC4", "outline_cuts")
    info.push_constant("VEC2", "pseudodepth_scale")
    info.push_constant("VEC2", "own_pixels")
    info.push_constant("FLOAT", "left_to_far")
    info.define("IS_SUPERSAMPLED", str(is_supersampled).lower())
    for name, value in (("NO", NO_COVERAGE), ("DRAWN", DRAWN_COVERAGE), ("FULL", FULL_COVERAGE)):
        info.define(f"{name}_COVERAGE", f"{value}.0")
    info.vertex_source(device.source("quad.vert"))
    info.fragment_source(device.source(*device.PRESENT, "quad.frag"))
    return gpu.shader.create_from_info(info)


@device.on_device
def _octagon() -> Any:
    corners = [(0, 0, 1), (0, 0, 0), (0, 1, 1), (1, 0, 0), (0, 1, 0), (1, 0, 1), (1, 1, 0), (1, 1, 1)]
    return gpu.types.GPUBatch(type="TRI_STRIP", buf=device.vertex_buffer(corner=np.array(corners)))


class _Pass(NamedTuple):
    instance: int
    level: int
    pixels: tuple[float, float]  # it draws those whose noise lies in this range


def _passes(batch: Batch, at_rest: bool) -> list[_Pass]:
    """Between two levels, a moving view shares an instance's pixels between them, as the ray march does."""
    passes = []
    for k, level in enumerate((batch.levels.round() if at_rest else batch.levels).tolist()):
        finer, share = int(level), 1 - level % 1
        passes.append(_Pass(k, finer, (0, share)))
        if share < 1:
            passes.append(_Pass(k, finer + 1, (share, 1)))
    return passes


class Prewarp(Method):
    def __init__(self, relief: ReliefSet) -> None:
        super().__init__(relief)
        self._kind = kind_of(relief)
        self._levels = WarpLevels(relief, self._kind.has_panes)
        self._seconds: dict[int, float] = {}

    def _at_hand(self, batch: Batch, statistics: Statistics) -> Batch:
        """A large level is laid out over several frames, in which a coarser one shows."""
        wanted = int(batch.levels.min())
        for level in range(len(self.relief.levels) - 1, wanted - 1, -1):
            is_large = sum(map(len, self.relief.levels[level])) > _LARGE_LEVEL
            if is_large and level + 1 < len(self.relief.levels) and not self._levels[level].advance(_LAYOUT_BUDGET):
                statistics.unfinished = True
                return batch._replace(levels=np.maximum(batch.levels, level + 1))
        return batch

    def draw(self, frame: Frame, batch: Batch, drawn: Drawn) -> None:
        """The instances whose last warps are most wrong are warped first, while there is time."""
        relief, statistics = self.relief, drawn.statistics
        if drawn.is_live:
            batch = self._at_hand(batch, statistics)
        passes, clips = _passes(batch, frame.at_rest), frame.clip_from_world @ batch.models
        extra = "material" if variant_for(frame, relief).channels else "face" if frame.display == Display.FACE else None
        corners, warps, errors = clip_corners(relief, clips), list[Any](), []
        for k, level, _ in passes:
            # Neighbouring levels have a place each. The other's warp serves until there is time for this one's.
            places = [(self, int(batch.numbers[k]), each % 2) for each in (level, level + 1)]
            warps.append(drawn.before.get(places[0]) or drawn.before.get(places[1]))
            errors.append(staleness(warps[-1], Purpose(level, extra, frame.size), clips[k], corners[k]))
        for turn in sorted(range(len(passes)), key=lambda turn: -errors[turn]):
            (k, level, _), warp = passes[turn], warps[turn]
            if errors[turn] > _TOLERANCE or (frame.at_rest and not warp.is_fine):
                has_time = not statistics.warps or time.perf_counter() < drawn.start + WARP_BUDGET
                # A tile that lagged behind its neighbours would leave a gap.
                if errors[turn] == np.inf or relief.is_tile or has_time:
                    purpose = Purpose(level, extra, frame.size)
                    warp = warps[turn] = self._warp(frame, clips[k], purpose, batch.is_pinned[k])
                    statistics.warps += 1
                else:
                    statistics.unfinished = True
            drawn.kept[self, int(batch.numbers[k]), level % 2] = warp
            statistics.is_coarse |= not warp.is_fine
        for (k, _, pixels), warp in zip(passes, warps, strict=True):
            self._map(frame, batch.models[k], warp, float(batch.far_shares[k]), pixels)

    def seconds(self, batch: Batch) -> float:
        """What a batch would take on this CPU and GPU, with each instance at the size that its level is chosen for."""
        levels = batch.levels.round().astype(int).tolist()
        for level in set(levels) - set(self._seconds):
            self._seconds[level] = self.trial(level, min(max(self.relief.levels[level][0].grid.shape) * 2, 2048))
        return sum(self._seconds[level] for level in levels)

    def _targets(self, level: int, view: Viewing, content: str) -> Warps:
        return self._kind.prewarp(_prewarper(), self._levels, level, view, self._levels[level].payload(content))

    def _warp(self, frame: Frame, clip_from_object: Array, purpose: Purpose, is_pinned: bool) -> Warp:
        may_refine = frame.at_rest and not (is_pinned or self._kind.has_panes or self._kind.is_height_field)
        spare = max(purpose.level - level_near(self.relief, _SUPERSAMPLED_RESOLUTION), 0)
        finer_by = min(_SUPERSAMPLING, spare) if may_refine else 0
        level, (width, height) = purpose.level - finer_by, frame.size
        view = Viewing(
            clip_from_object, (width << finer_by, height << finer_by), Detail.FINE if frame.at_rest else Detail.QUICK
        )

        def upload(content: str) -> list[tuple[Target, Outline, Any]]:
            """At rest, pixels gather from farther off, and there is time for the whole quad."""
            return [
                (target, Outline.whole(target.size) if frame.at_rest else outline_of(image), device.upload(image))
                for target, image in self._targets(level, view, content)
            ]

        surfaces = upload("surface")
        extras = upload(purpose.extra) if purpose.extra else surfaces
        quads = [
            Quad(target, outline, {"surface": surface, "extra": extra})
            for (target, outline, surface), (*_, extra) in zip(surfaces, extras, strict=True)
        ]
        return remember(quads, purpose, self.relief, clip_from_object, frame.at_rest, level)

    def _map(self, frame: Frame, model: Array, warp: Warp, far_share: float, pixels: tuple[float, float]) -> None:
        relief, level = self.relief, warp.level
        shader = _shader(variant_for(frame, relief), level < warp.purpose.level)
        for target, outline, images in warp.quads:
            block = uniforms(frame, relief, model, relief.levels[level][0].grid.to_object @ np.linalg.inv(target.warp))
            device.bind(shader, frame, block, images)
            shader.uniform_int("target", (*target.size, target.axis, level + relief.first_level))
            scale = self._kind.pseudodepth_scale(target, level) * np.sqrt(_SAME_SURFACE)
            shader.uniform_float("pseudodepth_scale", scale.tolist())
            shader.uniform_float("left_to_far", far_share)
            shader.uniform_float("own_pixels", pixels)
            box, cuts = Outline.whole(target.size) if frame.display == Display.QUADS else outline
            shader.uniform_float("outline_box", box)
            shader.uniform_float("outline_cuts", cuts)
            _octagon().draw(shader)
