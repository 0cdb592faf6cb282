"""Score each level of a relief against Cycles renders of its source."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from ..core import metrics
from ..core.model import REFERENCE_FOCAL_LENGTH, Array, ReliefSet
from ..core.progress import Job, Progress, part
from ..core.reference import SAMPLES, Reference, build_reference
from ..core.report import LevelReport, Report
from ..core.tours import measuring_views
from .capture.framing import geometry_in
from .capture.scratch import scratch_data
from .capture.shader import CyclesShader
from .capture.snapshot import Snapshot, take_snapshot
from .capture.truth import render_truth
from .draw.offscreen import drawer, render_arrays
from .draw.uniforms import frame_for
from .sources import Recipe

_SHOWN = (3, 9, 14, 20)  # the views that the report has pictures of


def placement_of(recipe: Recipe, objects: list[Any]) -> Array:
    """Where a proxy would stand to coincide with its source as that is now."""
    return np.array(objects[0].matrix_world, np.float64) @ recipe.offset


@contextmanager
def _source(context: Any, objects: list[Any], relief: ReliefSet) -> Iterator[tuple[Snapshot, CyclesShader]]:
    with scratch_data() as scratch:
        snapshot = take_snapshot(context, objects, scratch)
        yield snapshot, CyclesShader(context, objects, snapshot, (relief.grid, relief.placement), (), scratch)


def sample_source(context: Any, objects: list[Any], relief: ReliefSet, budget: int = SAMPLES) -> Job[Reference]:
    with _source(context, objects, relief) as (snapshot, shader):
        return (
            yield from build_reference(geometry_in(snapshot, relief.grid, relief.placement).triangles, shader, budget)
        )


def measure(context: Any, objects: list[Any], relief: ReliefSet, method: str = "prewarp") -> Job[Report]:
    """`relief.placement` must put the relief where the objects are."""
    yield Progress(0, "Reading the meshes")
    views, diagonal = measuring_views(relief), relief.bounds[1]
    with _source(context, objects, relief) as (snapshot, shader):
        truths = yield from part(render_truth(shader, views), 0, 0.6)
        report = Report(relief.name, snapshot.triangle_count, snapshot.nbytes, diagonal, snapshot.warnings)
    report.pictures = [metrics.color_picture(truths[k]) for k in _SHOWN]
    error, scale = 0.0, diagonal / float(np.linalg.norm(relief.grid.size))
    if relief.kind == "cell":  # what it shows is far larger than its box
        seen = np.concatenate([truth.distance[np.isfinite(truth.distance)] for truth in truths])
        diagonal = 2 * float(np.percentile(np.append(seen, diagonal), 95))
    for number, level in enumerate(relief.levels):
        yield Progress(0.6 + 0.4 * number / len(relief.levels), "Scoring the levels")
        # A set of the one level spares an atlas of them all. A cell's panes are defined by its finest.
        draw = (
            drawer(relief, method, number)
            if relief.kind == "cell"
            else drawer(replace(relief, levels=(level,)), method, 0)
        )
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
    return report
