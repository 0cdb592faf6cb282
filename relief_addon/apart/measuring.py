"""Measure in a second Blender."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from ...core.files.archive import archiving, from_archive
from ...core.files.documents import to_json
from ...core.progress import Job, part
from ...core.quality.report import FILES, Findings, Report, report_files
from ...core.relief.model import ReliefSet, Step
from ..runtime import graphics
from .copies import Ensemble, hand_over, new_errand, outcome_of, serve
from .scoring import measure_shared

_RESULT = "result.json"


class Measured(NamedTuple):
    """What the artist's Blender needs of a report."""

    summary: str
    warnings: list[str]
    findings: Findings
    files: dict[str, bytes]

    @classmethod
    def of(cls, report: Report) -> "Measured":
        return cls(report.summary, report.warnings, report.findings, report_files(report))


def measure_apart(
    context: Any, source: Ensemble, relief: ReliefSet, budget: float, set_free: Callable[[], None]
) -> Job[Measured]:
    """As `measure`. `set_free` is called once the scene may be edited."""
    with new_errand() as errand:
        archive = yield from part(archiving(relief), 0, 0)
        yield from hand_over(errand, context, "relief_addon.apart.measuring", [source], budget, relief=archive)
        set_free()
        yield from outcome_of(errand)
        summary, warnings, (distances, handover, chain) = json.loads((errand.folder / _RESULT).read_bytes())
        findings = Findings(tuple(distances), handover, tuple(Step(*step) for step in chain))
        return Measured(summary, warnings, findings, {name: (errand.folder / name).read_bytes() for name in FILES})


def _work(context: Any, groups: list[Ensemble], budget: float, folder: Path) -> Job[None]:
    relief = from_archive((folder / "relief").read_bytes(), "The relief")
    report = yield from measure_shared(context, groups[0], relief, "auto", budget)
    *values, files = Measured.of(report)
    for name, data in (files | {_RESULT: to_json(values)}).items():
        (folder / name).write_bytes(data)


def main(scratch: str) -> None:
    graphics.start()
    serve(scratch, _work)
