"""Score each level of a relief against Cycles renders of its source."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...core.far.table import build_table, within_budget
from ...core.geometry.vectors import Array
from ...core.kinds.table import kind_of
from ...core.progress import Job, Progress, part
from ...core.quality import metrics
from ...core.quality.from_afar import SIZES, SizeReport, size_report, slid_truths, slid_views, truth_views
from ...core.quality.report import LevelReport, Report
from ...core.quality.sampled_mesh import SAMPLES, SampledMesh, sample_mesh
from ...core.quality.worth import drawbacks
from ...core.relief.model import REFERENCE_FOCAL_LENGTH, ReliefSet
from ...core.settings import MAX_HANDOVER
from ..blender.scratch import scratch_data
from ..capture.check import THOROUGH, check
from ..capture.shader import CyclesShader
from ..capture.snapshot import Snapshot, take_snapshot
from ..capture.survey import survey
from ..capture.truth import render_coverage, render_truth
from ..draw.offscreen import drawer, far_drawer, render_arrays, render_premultiplied
from ..draw.uniforms import Display, frame_for
from ..scene.recipe import Recipe

_SHOWN = (3, 9, 14, 20)  # the views that the report has pictures of


def placement_of(recipe: Recipe, objects: list[Any]) -> Array:
    """Where a proxy would stand to coincide with its source as that is now."""
    return np.array(objects[0].matrix_world, np.float64) @ recipe.offset


@contextmanager
def _source(
    context: Any, objects: list[Any], relief: ReliefSet, as_rendered: bool
) -> Iterator[tuple[Snapshot, CyclesShader]]:
    with scratch_data() as scratch:
        snapshot = take_snapshot(context, objects, scratch, as_rendered)
        shader = CyclesShader(context, objects, snapshot, (relief.grid, relief.placement), (), scratch)
        survey(snapshot, shader)
        yield snapshot, shader


def sample_source(
    context: Any, objects: list[Any], relief: ReliefSet, budget: int = SAMPLES, as_rendered: bool = True
) -> Job[SampledMesh]:
    with _source(context, objects, relief, as_rendered) as (snapshot, shader):
        return (yield from sample_mesh(snapshot.geometry(relief.grid, relief.placement), shader, budget))


def _measure_sizes(relief: ReliefSet, fine: Array) -> Job[list[SizeReport]]:
    """The near and the far levels as an engine draws them. `fine` are the mesh's pictures from `truth_views`."""
    largest = min(MAX_HANDOVER, max(round(2 * relief.radius), SIZES[-1]))  # pixels finer than texels would add nothing
    table = yield from part(build_table(relief, within_budget(relief, largest, whole_sphere=True)), 0, 0.7)
    draws, reports = (drawer(relief, "raymarch"), far_drawer(relief, table)), list[SizeReport]()
    for pixels in SIZES:
        yield Progress(0.7 + 0.3 * len(reports) / len(SIZES), "Scoring small sizes")
        frames = [
            [frame_for(v, relief, Display.COLOR) for v in slid_views(view, pixels)] for view in truth_views(relief)
        ]
        near, far = (
            np.array([[render_premultiplied(draw, frame) for frame in row] for row in frames]) for draw in draws
        )
        reports.append(size_report(np.array([slid_truths(each, pixels) for each in fine]), near, far))
    return reports


def measure(
    context: Any, objects: list[Any], relief: ReliefSet, method: str = "auto", as_rendered: bool = True
) -> Job[Report]:
    """`relief.placement` must put the relief where the objects are."""
    yield Progress(0, "Reading the meshes")
    kind = kind_of(relief)
    views, diagonal = kind.measuring_views(relief), relief.bounds[1]
    with _source(context, objects, relief, as_rendered) as (snapshot, shader):
        truths = yield from part(render_truth(shader, views), 0, 0.35)
        fine = render_coverage(shader, truth_views(relief)) if kind.has_far_levels else None
        plain = yield from part(check(context, objects, snapshot, shader, relief, THOROUGH), 0.35, 0.5)
        report = Report(relief.name, snapshot.triangle_count, snapshot.nbytes, diagonal, snapshot.warnings, plain)
    report.drawbacks = drawbacks(relief, report.triangles, report.mesh_bytes)
    report.pictures = [metrics.color_picture(truths[k]) for k in _SHOWN]
    error, scale = 0.0, diagonal / float(np.linalg.norm(relief.grid.size))
    diagonal = kind.extent(relief, np.concatenate([truth.distance[np.isfinite(truth.distance)] for truth in truths]))
    for number, level in enumerate(relief.levels):
        yield Progress(0.5 + 0.3 * number / len(relief.levels), "Scoring the levels")
        alone, number_there = kind.level_alone(relief, number)  # which spares an atlas of them all
        draw = drawer(alone, method, number_there)
        tests = [render_arrays(draw, frame_for(view, relief)) for view in views]
        # Colour finer than a texel is lost even where the shape is exact.
        error = max(error, level[0].grid.texel, metrics.shape_error(views, truths, tests, diagonal) / scale)
        report.levels.append(
            LevelReport(
                max(level[0].grid.shape),
                metrics.score(zip(truths, tests, strict=True), diagonal),
                sum(texture.nbytes for texture in level),
                error * REFERENCE_FOCAL_LENGTH,
                [metrics.color_picture(tests[k]) for k in _SHOWN],
                [metrics.error_picture(truths[k], tests[k], diagonal) for k in _SHOWN],
            )
        )
    if fine is not None:
        report.sizes = yield from part(_measure_sizes(relief, fine), 0.8, 1)
    return report
