"""One model of a batch, in a Blender of its own."""

from dataclasses import asdict, replace
from pathlib import Path

import bpy
import numpy as np
from numba.core import event

from ...core.batch.results import PICTURE, RECORD, Result, record, stamp
from ...core.batch.tasks import Task
from ...core.errors import ReliefError, reason
from ...core.files.folders import Output
from ...core.files.images import encode_png
from ...core.files.origin import Origin
from ...core.files.set_folder import SourceFile, write_set
from ...core.kinds.table import kind_of
from ...core.progress import Job, Progress, part, run
from ...core.quality.report import FILES, Report, write_report
from ...core.relief.model import ReliefSet
from ...core.runtime.telling import TASK, tell
from ...core.settings import CHAIN_TARGETS, ExportSettings, preset
from ..capture.fit import bake_to_fit, suiting_preset
from ..files.exporting import export_relief
from ..files.inputs import inputs_of
from ..files.measure import measure
from ..files.models import open_model
from ..files.source import Source
from ..runtime import graphics
from .pool import FAILURE


def _picture(report: Report) -> bytes:
    """The mesh, the relief and its error, side by side at half size."""
    strip = np.hstack([report.pictures[1], report.levels[0].pictures[1], report.levels[0].errors[1]])
    return encode_png(strip.reshape(len(strip) // 2, 2, -1, 2, 4).mean((1, 3)).astype(np.uint8))


def _export_settings(export: ExportSettings, target: str, relief: ReliefSet) -> ExportSettings:
    has_chain = export.chain and target in CHAIN_TARGETS and kind_of(relief).has_far_levels
    return replace(export, target=target, chain=has_chain, without_source=has_chain and export.without_source)


def _process(task: Task) -> Job[None]:
    model, orders, folder = Path(task.model), task.orders, task.folder
    output = Output(folder, (RECORD, PICTURE, *FILES))
    inputs = [] if task.fingerprint else [stamp(task.model)]
    yield Progress(0, "Opening")
    objects, lacking = open_model(model, task.object, orders.ignore_alpha)
    inputs += map(stamp, inputs_of(model, objects))
    limits, settings, chosen = (orders.max_memory, orders.view_distance), replace(orders.settings, as_rendered=True), ""
    if orders.by_preset:
        name = yield from part(suiting_preset(bpy.context, objects, settings), 0, 0)
        settings = replace(settings, **{each: getattr(preset(name), each) for each in orders.by_preset})
        chosen = f"As {name}: "
    baking = bake_to_fit(bpy.context, objects, settings, task.object or model.stem, *limits)
    relief, warnings, *_ = yield from part(baking, 0, 0.4)
    warnings = list(dict.fromkeys(lacking + warnings))
    result = Result(task, "done", warnings, f"{chosen}{relief.source_triangles:,} triangles into {relief.summary}")
    output.write(RECORD, b"{}\n")  # from here on, what lies in the folder is no longer the last result
    try:
        graphics.start()
    except ReliefError as error:
        result.messages.append(f"It was not measured. {error}")
    else:
        report = yield from part(measure(bpy.context, objects, relief, budget=orders.budget), 0.4, 0.8)
        relief, result.scores = relief.measured(*report.findings), asdict(report.levels[0].score)
        result.messages = list(dict.fromkeys(result.messages + report.warnings))
        write_report(report, output)
        output.write(PICTURE, _picture(report))
    file = None if task.fingerprint else SourceFile(model, None, orders.ignore_alpha)
    digests = {Path(each["path"]): each["sha256"] for each in inputs if file and "sha256" in each}
    origin, warn = Origin(file and model, (task.object,) if task.object else (), digests), result.messages.append
    yield from part(write_set(relief, folder / "set", file, origin=origin, warn=warn), 0.8, 0.85)
    for target in orders.targets:
        export, source = _export_settings(orders.export, target, relief), Source(objects, relief.placement)
        yield from part(export_relief(bpy.context, relief, export, folder / target, origin, warn, source), 0.9, 1)
    result.messages = list(dict.fromkeys(result.messages))  # as Measure and each export may warn of the same
    written = [path for name in ("set", *orders.targets) for path in (folder / name).iterdir() if path.name[0] != "."]
    written += [folder / name for name in (PICTURE, *FILES) if result.scores]
    output.write(RECORD, record(result, inputs, written))


class _Teller(event.Listener):
    """Tells of each stage, and of a kernel that is not in the cache yet."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._fraction = folder, 0.0

    def tell(self, progress: Progress) -> None:
        self._fraction = progress.fraction
        tell(self._folder, progress)

    def on_start(self, _event: object) -> None:
        tell(self._folder, Progress(self._fraction, "Compiling kernels, needed only once"))

    def on_end(self, _event: object) -> None:
        pass


def main(scratch: str) -> None:
    event.register("numba:compile", teller := _Teller(Path(scratch)))
    try:
        run(_process(Task.from_json(Path(scratch, TASK).read_text("utf-8"))), teller.tell)
    except Exception as error:  # whatever goes wrong, the batch is to hear why
        unforeseen = f"It failed ({type(error).__name__}: {reason(error)}). Try it alone with relief bake --verbose."
        Path(scratch, FAILURE).write_text(
            str(error) if isinstance(error, ReliefError) else unforeseen, "utf-8", "replace"
        )
