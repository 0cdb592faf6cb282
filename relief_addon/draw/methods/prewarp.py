"""The pre-warp method: warp on the CPU, upload, and map the result onto quads."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ....core.geometry.vectors import Array
from ....core.kinds.table import kind_of
from ....core.relief.model import ReliefSet, level_near
from ....core.relief.on_screen import clip_corners
from ....core.warp.levels import WarpLevels
from ....core.warp.prewarp import Prewarper
from ....core.warp.targets import Detail
from ....core.warp.viewing import Viewing, Warps, warp_panel
from .. import device
from ..uniforms import Display, Frame, variant_for
from .base import Batch, Drawn, Method, Statistics
from .quads import Quad, Share, draw_quad, quad_of
from .reuse import Purpose, Warp, remember, staleness

WARP_BUDGET = 0.025  # seconds in a frame. Past it, instances show their last warp, and another frame is asked for
# A small instance at rest is averaged down from up to so many levels finer, as long as that is no more than so fine.
_SUPERSAMPLING, _SUPERSAMPLED_RESOLUTION = 3, 320
_LARGE_LEVEL, _LAYOUT_BUDGET = 400_000, 0.05  # texels; and seconds in a frame
_TOLERANCE = 0.5  # pixels that a reused warp may be off

_prewarper = device.on_device(Prewarper)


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


def warped_quads(warps_of: Callable[[str], Warps], view: Viewing, extra: str | None) -> list[Quad]:
    """With the payload in the target. Each content takes a warp."""
    quads = [quad_of(target, image, view.detail, "surface", "extra") for target, image in warps_of("surface")]
    if extra:
        for quad, (_, image) in zip(quads, warps_of(extra), strict=True):
            quad.images["extra"] = device.upload(image)
    return quads


class Prewarp(Method):
    def __init__(self, relief: ReliefSet) -> None:
        super().__init__(relief)
        self._kind = kind_of(relief)
        self._levels = WarpLevels(relief, self._kind.has_panes, self._kind.is_height_field)
        self._payload_textures: dict[tuple[int, str], Any] = {}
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
            share, is_supersampled = Share(float(batch.far_shares[k]), pixels), warp.level < warp.purpose.level
            for quad in warp.quads:
                draw_quad(frame, relief, batch.models[k], quad, warp.level, is_supersampled, share)

    def seconds(self, batch: Batch) -> float:
        """What a batch would take on this CPU and GPU, with each instance at the size that its level is chosen for."""
        levels = batch.levels.round().astype(int).tolist()
        for level in set(levels) - set(self._seconds):
            self._seconds[level] = self.trial(level, min(max(self.relief.levels[level][0].grid.shape) * 2, 2048))
        return sum(self._seconds[level] for level in levels)

    def _payload_texture(self, level: int, content: str) -> Any:
        """A panel's, which serves every view."""
        if (level, content) not in self._payload_textures:
            payload = self._levels[level].payload(content)
            self._payload_textures[level, content] = device.upload(payload)
            self.nbytes += payload.nbytes
        return self._payload_textures[level, content]

    def _warps(self, level: int, view: Viewing, content: str) -> Warps:
        return self._kind.prewarp(_prewarper(), self._levels, level, view, self._levels[level].payload(content))

    def _quads(self, level: int, view: Viewing, extra: str | None) -> list[Quad]:
        if not self._kind.is_height_field:
            return warped_quads(partial(self._warps, level, view), view, extra)
        warps = warp_panel(_prewarper(), self._levels, level, view)
        quads = [quad_of(target, image, view.detail, "depth") for target, image in warps]
        for quad in quads:
            quad.images["surface"] = self._payload_texture(level, "surface")
            quad.images["extra"] = self._payload_texture(level, extra or "surface")
        return quads

    def _warp(self, frame: Frame, clip_from_object: Array, purpose: Purpose, is_pinned: bool) -> Warp:
        may_refine = frame.at_rest and not (is_pinned or self._kind.has_panes or self._kind.is_height_field)
        spare = max(purpose.level - level_near(self.relief, _SUPERSAMPLED_RESOLUTION), 0)
        finer_by = min(_SUPERSAMPLING, spare) if may_refine else 0
        level, (width, height) = purpose.level - finer_by, frame.size
        view = Viewing(
            clip_from_object, (width << finer_by, height << finer_by), Detail.FINE if frame.at_rest else Detail.QUICK
        )
        quads = self._quads(level, view, purpose.extra)
        return remember(quads, purpose, self.relief, clip_from_object, frame.at_rest, level)
