"""Score each level of a relief against Cycles renders of its source."""

from typing import Any

import numpy as np

from ...core.kinds.table import kind_of
from ...core.progress import Job, Progress, part
from ...core.quality import metrics
from ...core.quality.choices import recommend
from ...core.quality.from_afar import truth_views
from ...core.quality.report import LevelReport, Report
from ...core.quality.worth import drawbacks
from ...core.relief.model import REFERENCE_FOCAL_LENGTH, ReliefSet
from ...core.settings import DEFAULT_BUDGET
from ..capture.check import THOROUGH, check
from ..capture.truth import render_coverage, render_truth
from ..draw.offscreen import drawer, render_arrays
from ..draw.uniforms import frame_for
from .sizes import measure_sizes
from .source import reading

_SHOWN = (3, 9, 14, 20)  # the views that the report has pictures of


def measure(
    context: Any,
    objects: list[Any],
    relief: ReliefSet,
    method: str = "auto",
    as_rendered: bool = True,
    budget: float = DEFAULT_BUDGET,
) -> Job[Report]:
    """`relief.placement` must put the relief where the objects are. `budget` is the chain's, in megabytes."""
    yield Progress(0, "Reading the meshes")
    kind = kind_of(relief)
    views, diagonal = kind.measuring_views(relief), relief.bounds[1]
    with reading(context, objects, relief, as_rendered) as (snapshot, shader):
        truths = yield from part(render_truth(shader, views), 0, 0.35)
        fine = render_coverage(shader, truth_views(relief)) if kind.has_far_levels else None
        plain = yield from part(check(context, objects, snapshot, shader, relief, THOROUGH), 0.35, 0.5)
        report = Report(relief.name, snapshot.triangle_count, snapshot.nbytes, diagonal, snapshot.warnings, plain)
        shape = snapshot.shape(relief.grid, relief.placement)
    report.drawbacks = drawbacks(relief, report.triangles, report.mesh_bytes)
    report.pictures = [metrics.color_picture(truths[k]) for k in _SHOWN]
    error, scale = 0.0, diagonal / float(np.linalg.norm(relief.grid.size))
    diagonal = kind.extent(relief, np.concatenate([truth.distance[np.isfinite(truth.distance)] for truth in truths]))
    for number, level in enumerate(relief.levels):
        yield Progress(0.5 + 0.15 * number / len(relief.levels), "Scoring the levels")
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
        yield from part(measure_sizes(relief, fine, shape, report), 0.65, 1)
        report.budget, report.chain = budget, recommend(list(report.choices), budget * 2**20)
    return report
