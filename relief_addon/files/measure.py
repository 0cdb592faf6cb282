"""Measure a relief against its source: from close by, against a plain render, and at each small size."""

from dataclasses import replace
from typing import Any

from ...core.asset import space
from ...core.kinds.table import kind_of
from ...core.models.finish import losses
from ...core.models.model import model_bytes
from ...core.progress import Job, Progress, part
from ...core.quality.report import Report
from ...core.quality.worth import drawbacks
from ...core.relief.model import ReliefSet
from ...core.settings import DEFAULT_BUDGET
from ..capture.check import THOROUGH, check
from .close_up import CloseUp, score_levels
from .sizes import Brief, measure_sizes
from .source import Source, is_light, reading, workshop_for


def measure(
    context: Any,
    objects: list[Any],
    relief: ReliefSet,
    method: str = "auto",
    as_rendered: bool = True,
    budget: float = DEFAULT_BUDGET,
    helper: Job[CloseUp | None] | None = None,
) -> Job[Report]:
    """`relief.placement` must put the relief where the objects are. `budget` is the chain's, in megabytes.

    `helper` waits for another process that scores the levels. If that gives nothing, they are scored here.
    """
    yield Progress(0, "Reading the meshes")
    with reading(context, objects, relief, as_rendered) as (snapshot, shader):
        plain = yield from part(check(context, objects, snapshot, shader, relief, THOROUGH), 0, 0.1)
        sizes = snapshot.triangle_count, snapshot.nbytes, relief.bounds[1]
        report, done = Report(relief.name, *sizes, snapshot.warnings, plain), 0.1
        if kind_of(relief).has_far_levels:
            source, done = Source(objects, relief.placement), 0.9 if helper else 0.6
            workshop = yield from part(workshop_for(context, source, snapshot, relief, is_light(snapshot)), 0.1, 0.15)
            if workshop.source:
                report.mesh_bytes = model_bytes([workshop.source])
                report.warnings += losses(workshop.source, relief.channels)
            counted = replace(relief, source_triangles=report.triangles)
            brief = Brief(workshop, report.mesh_bytes, budget * 2**20)
            measuring = measure_sizes(counted, shader, brief, True, relief.placement)
            report.choices, report.chain, report.sizes, *_ = yield from part(measuring, 0.15, done)
            report.budget, report.metre_pixels = budget, space.far_distance(relief, 1)
        scored = helper and (yield from part(helper, done, done))
        report.pictures, report.levels = scored or (yield from part(score_levels(relief, shader, method), done, 1))
    report.drawbacks = drawbacks(relief, report.triangles, report.mesh_bytes)
    return report
