"""Share a measurement with one more Blender, which scores the levels while this one scores the small sizes."""

import json
from contextlib import ExitStack, suppress
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np

from ...core.files.archive import archiving, from_archive
from ...core.kinds.table import kind_of
from ...core.progress import Job, part
from ...core.quality.metrics import Score
from ...core.quality.report import LevelReport, Report
from ...core.relief.model import ReliefSet
from ..files.close_up import CloseUp, score_levels
from ..files.measure import measure
from ..files.source import reading
from ..runtime import graphics
from ..runtime.errands import Errand
from .copies import Ensemble, NotApartError, hand_over, new_errand, outcome_of, serve

_RESULT = "levels.npz"


def _write(scored: CloseUp, file: Path) -> None:
    figures = [(each.resolution, astuple(each.score), each.nbytes, each.switch_distance) for each in scored.levels]
    strips = [(each.pictures, each.errors) for each in scored.levels]
    np.savez(file, figures=json.dumps(figures, default=float), source=scored.pictures, strips=strips)


def _awaited(errand: Errand) -> Job[CloseUp | None]:
    try:
        yield from outcome_of(errand)
    except NotApartError:
        return None
    with np.load(errand.folder / _RESULT, allow_pickle=False) as arrays:
        levels = [
            LevelReport(resolution, Score(*score), nbytes, distance, *map(list, strips))
            for (resolution, score, nbytes, distance), strips in zip(
                json.loads(str(arrays["figures"])), arrays["strips"], strict=True
            )
        ]
        return CloseUp(list(arrays["source"]), levels)


def measure_shared(context: Any, source: Ensemble, relief: ReliefSet, method: str, budget: float) -> Job[Report]:
    """As `measure`, which leaves most cores idle most of the time."""
    with ExitStack() as stack:
        helper = None
        if kind_of(relief).has_far_levels:
            with suppress(NotApartError):
                errand, archive = stack.enter_context(new_errand()), (yield from part(archiving(relief, 0), 0, 0))
                yield from hand_over(errand, context, "relief_addon.apart.scoring", [source], method, relief=archive)
                helper = _awaited(errand)
        return (yield from measure(context, source.objects, relief, method, source.as_rendered, budget, helper))


def _work(context: Any, groups: list[Ensemble], method: str, folder: Path) -> Job[None]:
    (objects, as_rendered), relief = groups[0], from_archive((folder / "relief").read_bytes(), "The relief")
    with reading(context, objects, relief, as_rendered) as (_, shader):
        _write((yield from score_levels(relief, shader, method)), folder / _RESULT)


def main(scratch: str) -> None:
    graphics.start()
    serve(scratch, _work)
