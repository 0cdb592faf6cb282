"""Score each level of a relief against Cycles renders of its source."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...core.asset import space
from ...core.geometry.views import VIEW_COUNT
from ...core.kinds.table import kind_of
from ...core.models.model import model_bytes
from ...core.progress import Job, Progress, part
from ...core.quality import metrics
from ...core.quality.report import VIEWS, LevelReport, Report
from ...core.quality.worth import drawbacks
from ...core.relief.model import REFERENCE_FOCAL_LENGTH, ReliefSet
from ...core.settings import DEFAULT_BUDGET
from ..capture.check import THOROUGH, check
from ..capture.truth import render_truth
from ..draw.offscreen import drawer, render_arrays
from ..draw.uniforms import frame_for
from .sizes import Brief, measure_sizes
from .source import Source, is_light, reading, workshop_for

_SHOWN = (1, 4, 7, 10)  # the views that the report has pictures of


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
    views, diagonal = kind.measuring_views(relief)[:: VIEW_COUNT // VIEWS], relief.bounds[1]
    with reading(context, objects, relief, as_rendered) as (snapshot, shader):
        truths = yield from part(render_truth(shader, views), 0, 0.25)
        plain = yield from part(check(context, objects, snapshot, shader, relief, THOROUGH), 0.25, 0.35)
        report = Report(relief.name, snapshot.triangle_count, snapshot.nbytes, diagonal, snapshot.warnings, plain)
        if kind.has_far_levels:
            source = Source(objects, relief.placement)
            workshop = yield from part(workshop_for(context, source, snapshot, relief, is_light(snapshot)), 0.35, 0.4)
            report.mesh_bytes = model_bytes([workshop.source]) if workshop.source else report.mesh_bytes
            counted, brief = (
                replace(relief, source_triangles=report.triangles),
                Brief(workshop, report.mesh_bytes, budget * 2**20),
            )
            report.choices, report.chain, report.sizes = yield from part(
                measure_sizes(counted, shader, brief, True, relief.placement), 0.4, 0.8
            )
            report.budget, report.metre_pixels = budget, space.far_distance(relief, 1)
    report.drawbacks = drawbacks(relief, report.triangles, report.mesh_bytes)
    report.pictures = [metrics.color_picture(truths[k]) for k in _SHOWN]
    error, scale = 0.0, diagonal / float(np.linalg.norm(relief.grid.size))
    diagonal = kind.extent(relief, np.concatenate([truth.distance[np.isfinite(truth.distance)] for truth in truths]))
    rays = [view.rays()[1] for view in views]
    for number, level in enumerate(relief.levels):
        yield Progress(0.8 + 0.2 * number / len(relief.levels), "Scoring the levels")
        alone, number_there = kind.level_alone(relief, number)  # which spares an atlas of them all
        draw = drawer(alone, method, number_there)
        tests = [render_arrays(draw, frame_for(view, relief)) for view in views]
        # Colour finer than a texel is lost even where the shape is exact.
        error = max(error, level[0].grid.texel, metrics.shape_error(rays, truths, tests, diagonal) / scale)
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
    return report
