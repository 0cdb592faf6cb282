"""Draw an object in every way that it can be exported, at each size on screen, and score that against its source."""

import json
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ...core.asset import derived, space
from ...core.asset.budget import finest_level, likely_plan
from ...core.asset.build import far_levels_toward
from ...core.asset.model import BOX_BYTES, DEFAULT_ROUGHNESS
from ...core.asset.near import estimated_near_bytes
from ...core.export.chain import chained, spare_bytes
from ...core.export.lod_models import Workshop, lod_models
from ...core.export.lods import MOST_SIMPLIFIED, plan_lods
from ...core.far.table import spread_of
from ...core.geometry.vectors import Array
from ...core.geometry.views import View
from ...core.models.drawing import Painter
from ...core.models.finish import mean_finish
from ...core.models.model import Model, count_triangles, model_bytes
from ...core.progress import Job, Progress, part
from ...core.quality import from_afar
from ...core.quality.choices import Choice, recommend, sunlit_drift
from ...core.quality.from_afar import SizeReport, SmallScore
from ...core.relief.model import ReliefSet, Step
from ...core.settings import DEFAULT_VIDEO_MEMORY, FAR_PIXELS, MAX_HANDOVER, ExportSettings
from ...core.warp.levels import WarpLevels
from ..capture.shader import CyclesShader
from ..capture.truth import render_coverage
from ..draw.offscreen import Draw, drawer, far_drawer, render_premultiplied
from ..draw.uniforms import Display, frame_for

_BOX_TRIANGLES = 12
_USUAL_ERROR = 30.0  # of a tree's far levels, summed over the sizes
_LEAST_PER_PIXEL = 1 / 64  # megabytes of far levels. In small pictures, the gutters take most of the room


class Brief(NamedTuple):
    """What a chain is chosen for."""

    workshop: Workshop
    source_bytes: int
    budget: float  # bytes, beside the source's
    ships_source: bool = True  # so that its textures cost a mesh LOD nothing


class Sizes(NamedTuple):
    choices: dict[Choice, Array]  # with a picture of each
    chain: list[Choice]
    shaders: list[SizeReport]  # empty unless the near levels were scored
    is_solid: bool
    cover: float  # the share that it covers of the square round its sphere


class _Scorer:
    def __init__(self, relief: ReliefSet, model_from_object: Array, source: Model | None, shader: CyclesShader) -> None:
        """The relief stands where the source does. Cycles draws the truth of one that is not at hand as a model."""
        self._relief, self.views, self.sizes = relief, from_afar.truth_views(relief), from_afar.sizes_of(relief)
        self._world_from_model = relief.placement @ np.linalg.inv(model_from_object)
        if source:
            self._fine = list(map(partial(self._painted, Painter(source, is_sharp=True)), self.views))
        else:
            self._fine = list(render_coverage(shader, self.views))
        self.cover = float(np.mean([each[..., 3].mean() for each in self._fine]))
        self._truths = cache(partial(from_afar.small_truths, self._fine))
        self.choices, self.scores = dict[Choice, Array](), dict[tuple[str, int], SmallScore]()

    def _add(self, choice: Choice, truths: Array, pictures: Array) -> None:
        score = from_afar.small_score(truths, pictures)
        self.scores[choice.step.way, choice.step.pixels] = score
        self.choices[choice._replace(error=score.error)] = from_afar.enlarged(pictures)

    def _drawn(self, pixels: int, slides: bool, draw: Callable[[View], Array]) -> Array:
        return np.array(list(map(draw, from_afar.small_views(self.views, pixels, slides))))

    def _painted(self, painter: Painter, view: View) -> Array:
        return painter.draw(view.screen() @ self._world_from_model, view.size[0])[::-1]

    def add_mesh(self, choice: Choice, model: Model | None) -> Iterator[None]:
        """At every size. Without a model, it is taken to be drawn without error."""
        painter, drift = model and Painter(model), 0.0
        for pixels in reversed(self.sizes):
            yield None
            if painter:
                painter.fragments = 0
            truths = self._truths(pixels, False)
            pictures = self._drawn(pixels, False, partial(self._painted, painter)) if painter else truths
            fragments = float(painter.fragments if painter else pictures[..., 3].sum()) / len(pictures)
            drifts = drift, (drift := from_afar.drift(truths, pictures))
            step = choice.step._replace(pixels=pixels)
            self._add(choice._replace(step=step, fragments=fragments, drift=max(drifts)), truths, pictures)

    def add_shader(self, step: Step, draw: Draw, unseen_drift: float = 0) -> None:
        """At sizes that a handover may have, the view slides, which shows flicker."""

        def picture(view: View) -> Array:
            return render_premultiplied(draw, frame_for(view, self._relief, Display.COLOR))

        slides = step.pixels <= MAX_HANDOVER
        truths, pictures = self._truths(step.pixels, slides), self._drawn(step.pixels, slides, picture)
        drift = from_afar.drift(truths, pictures) + unseen_drift
        self._add(Choice(step, f"the {step.way} levels", 0, _BOX_TRIANGLES, drift=drift), truths, pictures)


def _meshes(relief: ReliefSet, scorer: _Scorer, brief: Brief, is_solid: bool) -> Job[None]:
    """A plant's mesh LODs have two or three times the error of its far levels, so they are not made."""
    source, label = brief.workshop.source, "Scoring small sizes"
    own = Choice(Step(0, "source", nbytes=brief.source_bytes), "the source", 0, relief.source_triangles)
    for _ in scorer.add_mesh(own, source if relief.source_triangles <= MOST_SIMPLIFIED else None):
        yield Progress(0, label)
    if not is_solid:
        return
    lods, held = plan_lods(relief, 0), [source] if source and brief.ships_source else []
    made = yield from part(lod_models(chained(relief, source), lods, brief.workshop, for_chain=True), 0.1, 0.8)
    for number, (lod, (model, largest)) in enumerate(zip(lods, made, strict=True)):
        step = Step(0, "mesh", *lod, model_bytes([*held, model]) - model_bytes(held))
        for _ in scorer.add_mesh(Choice(step, f"mesh LOD{number}", 0, count_triangles(model), 0, largest), model):
            yield Progress(0.8 + 0.2 * number / len(lods), label)


def _usual_far_bytes(pixels: int) -> int:
    return round(max(DEFAULT_VIDEO_MEMORY * (pixels / FAR_PIXELS) ** 2, _LEAST_PER_PIXEL * pixels) * 2**20)


def far_choices(relief: ReliefSet) -> list[Choice]:
    """For a relief that has no source to be scored against."""
    pixels = from_afar.sizes_of(relief)[0]
    return [
        Choice(Step(pixels, "far", nbytes=_usual_far_bytes(pixels)), "the far levels", _USUAL_ERROR, _BOX_TRIANGLES)
    ]


def measure_sizes(
    relief: ReliefSet, shader: CyclesShader, brief: Brief, with_near: bool, placement: Array
) -> Job[Sizes]:
    """The set must know its source's triangles. `placement` is where that is. Near levels are in no chain."""
    yield Progress(0, "Rendering the mesh")
    placed = replace(relief, placement=placement)
    levels = WarpLevels(packed := chained(placed, brief.workshop.source))
    spread = spread_of(levels)
    light = brief.workshop.source if relief.source_triangles <= MOST_SIMPLIFIED else None
    scorer = _Scorer(placed, space.model_from_object(relief), light, shader)
    yield from part(_meshes(relief, scorer, brief, not spread), 0.1, 0.6)
    finest = finest_level(relief, ExportSettings(max_pixels=MAX_HANDOVER))  # which spares an atlas of the finer ones
    near = drawer(replace(placed, levels=placed.levels[finest:]), "raymarch") if with_near else None
    ways = np.array([view.eye - view.target for view in scorer.views])
    roughness = mean_finish(light)[0] if light else DEFAULT_ROUGHNESS
    for done, pixels in enumerate(scorer.sizes):
        start, end = (0.6 + 0.4 * (done + way) / len(scorer.sizes) for way in (0, 1))
        if near and pixels <= MAX_HANDOVER:
            nbytes = round(estimated_near_bytes(relief, finest_level(relief, ExportSettings(max_pixels=pixels)), False))
            scorer.add_shader(Step(pixels, "near", nbytes=nbytes), near)
        usual = _usual_far_bytes(pixels)
        plan = likely_plan(packed, pixels, (brief.budget if usual / 4 < brief.budget < usual else usual) - BOX_BYTES)
        far = yield from part(far_levels_toward(levels, plan, ways, spread), start, end)
        unseen = 0 if spread else sunlit_drift(roughness, pixels)
        scorer.add_shader(Step(pixels, "far", nbytes=far.nbytes + BOX_BYTES), far_drawer(packed, far), unseen)
    choices = dict(sorted(scorer.choices.items(), key=lambda item: -item[0].step.pixels))
    both = [n for n in scorer.sizes if ("near", n) in scorer.scores]
    shaders = [SizeReport(n, scorer.scores["near", n], scorer.scores["far", n]) for n in both]
    chain = recommend(list(choices), brief.budget, not spread, spare_bytes(relief))
    return Sizes(choices, chain, shaders, not spread, scorer.cover)


def with_chain(relief: ReliefSet, shader: CyclesShader, placement: Array, brief: Brief) -> Job[ReliefSet]:
    """Its own chain if that fits, or else one that is measured now. `placement` is the source's."""
    added = sum(step.nbytes for step in relief.chain if step.way != "source")
    if relief.chain and added + spare_bytes(relief) * (relief.chain[-1].way != "far") <= brief.budget:
        return relief
    key = derived.key_of("chain", relief.digest, relief.placement.round(5), relief.source_triangles, brief[1:])
    if not (kept := derived.look_up(key)):
        chain = (yield from measure_sizes(relief, shader, brief, False, placement)).chain
        kept = derived.keep(key, {"json": np.array(json.dumps([choice.step for choice in chain]))})
    return replace(relief, chain=tuple(Step(*step) for step in json.loads(str(kept["json"]))))
