"""One model of a batch, in a Blender of its own."""

from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

import bpy
import numpy as np

from ...core.batch.results import PICTURE, RECORD, Result, record, stamp
from ...core.batch.tasks import Task
from ...core.errors import ReliefError, reason
from ...core.files.folders import Output
from ...core.files.images import encode_png
from ...core.files.origin import Origin
from ...core.files.set_folder import SourceFile, write_set
from ...core.progress import Job, part, run
from ...core.quality.report import FILES, Report, write_report
from ..capture.fit import bake_to_fit
from ..files.exporting import export_relief
from ..files.inputs import inputs_of
from ..files.measure import measure
from ..files.models import open_model
from ..files.source import Source
from ..runtime import graphics
from ..runtime.errands import TASK, tell
from .pool import FAILURE


def _picture(report: Report) -> bytes:
    """The mesh, the relief and its error, side by side at half size."""
    strip = np.hstack([report.pictures[1], report.levels[0].pictures[1], report.levels[0].errors[1]])
    return encode_png(strip.reshape(len(strip) // 2, 2, -1, 2, 4).mean((1, 3)).astype(np.uint8))


def _process(task: Task) -> Job[None]:
    model, orders, folder = Path(task.model), task.orders, task.folder
    output = Output(folder, (RECORD, PICTURE, *FILES))
    inputs = [] if task.fingerprint else [stamp(task.model)]
    objects, lacking = open_model(model, task.object)
    inputs += map(stamp, inputs_of(model, objects))
    limits = orders.max_memory, orders.view_distance
    baking = bake_to_fit(
        bpy.context, objects, replace(orders.settings, as_rendered=True), task.object or model.stem, *limits
    )
    relief, warnings, *_ = yield from part(baking, 0, 0.4)
    warnings = list(dict.fromkeys(lacking + warnings))
    result = Result(task, "done", warnings, f"{relief.source_triangles:,} triangles into {relief.summary}")
    output.write(RECORD, b"{}\n")  # from here on, what lies in the folder is no longer the last result
    try:
        graphics.start()
    except ReliefError as error:
        result.messages.append(f"It was not measured. {error}")
    else:
        report = yield from part(measure(bpy.context, objects, relief), 0.4, 0.8)
        relief, result.scores = relief.measured(*report.findings), asdict(report.levels[0].score)
        result.messages = list(dict.fromkeys(result.messages + report.warnings))
        write_report(report, output)
        output.write(PICTURE, _picture(report))
    file = None if task.fingerprint else SourceFile(model, None)
    digests = {Path(each["path"]): each["sha256"] for each in inputs if file and "sha256" in each}
    origin, warn = Origin(file and model, (task.object,) if task.object else (), digests), result.messages.append
    yield from part(write_set(relief, folder / "set", file, origin=origin, warn=warn), 0.8, 0.85)
    for target in orders.targets:
        settings, source = replace(orders.export, target=target), Source(objects, relief.placement)
        yield from part(export_relief(bpy.context, relief, settings, folder / target, origin, warn, source), 0.9, 1)
    written = [path for name in ("set", *orders.targets) for path in (folder / name).iterdir() if path.name[0] != "."]
    written += [folder / name for name in (PICTURE, *FILES) if result.scores]
    output.write(RECORD, record(result, inputs, written))


def main(scratch: str) -> None:
    try:
        run(_process(Task.from_json(Path(scratch, TASK).read_text("utf-8"))), partial(tell, Path(scratch)))
    except Exception as error:  # whatever goes wrong, the batch is to hear why
        unforeseen = f"It failed ({type(error).__name__}: {reason(error)}). Try it alone with relief bake --verbose."
        Path(scratch, FAILURE).write_text(
            str(error) if isinstance(error, ReliefError) else unforeseen, "utf-8", "replace"
        )
