"""A measurement that a second Blender helps with."""

import bpy
import numpy as np
import pytest

from relief_textures.core.progress import Progress, run
from relief_textures.core.runtime import processes
from relief_textures.relief_addon.apart import copies
from relief_textures.relief_addon.apart.scoring import measure_shared
from relief_textures.relief_addon.files import measure
from relief_textures.relief_addon.files.sizes import Sizes
from support.scenes import add, bake


def no_sizes(*_):
    yield Progress(0, "Scoring small sizes")
    return Sizes({}, [], [], True, 1)


@pytest.mark.slow
def test_it_gives_the_same_report_with_a_helper_that_works_or_fails_and_ends_that_when_cancelled(monkeypatch):
    monkey, started, start, score_here = add("monkey"), [], processes.start_blender, measure.score_levels
    relief, function, reports = bake(monkey, resolution=24), "main", []

    def noted(module, _, folder, **streams):
        started.append((start(module, function, folder, **streams), folder))
        return started[-1][0]

    def job():
        return measure_shared(bpy.context, copies.Ensemble([monkey], True), relief, "auto", 10)

    monkeypatch.setattr(processes, "start_blender", noted)
    monkeypatch.setattr(measure, "measure_sizes", no_sizes)
    for function, here in (("main", None), ("missing", score_here)):  # noqa: B007
        monkeypatch.setattr(measure, "score_levels", here)
        reports.append(run(job()))
    shared, alone = reports
    assert shared.figures() == alone.figures() and shared.levels[0].score.iou > 0.9
    assert np.array_equal(shared.pictures, alone.pictures)
    assert np.array_equal(shared.levels[1].errors, alone.levels[1].errors)
    cancelled = job()
    while len(started) < 3:
        next(cancelled)
    cancelled.close()
    assert all(process.returncode is not None and not folder.exists() for process, folder in started)


def test_a_helper_ends_once_its_folder_is_gone(tmp_path):
    (tmp_path / copies.TASK).touch()
    copies._tell_or_end(tmp_path, Progress(0, "Working"))
    with pytest.raises(SystemExit):
        copies._tell_or_end(tmp_path / "removed", Progress(0, "Working"))
