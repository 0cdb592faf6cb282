"""Measure in a Blender of its own, on a copy of the open file, so that the artist can go on working."""

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import bpy

from ...core.files.archive import archiving, from_archive
from ...core.files.documents import to_json, write_atomically
from ...core.progress import Job, Progress, part, run
from ...core.quality.report import FILES, Findings, Report, report_files
from ...core.relief.model import ReliefSet, Step
from ..blender.scratch import scratch_data
from ..capture.snapshot import take_snapshot
from ..runtime import graphics
from ..runtime.errands import TASK, Errand, tell
from ..scene.fingerprint import fingerprint
from .measure import measure

_SCENE, _SET, _RESULT = "scene.blend", "set", "result.json"


class Measured(NamedTuple):
    """What the artist's Blender needs of a report."""

    summary: str
    warnings: list[str]
    findings: Findings
    files: dict[str, bytes]

    @classmethod
    def of(cls, report: Report) -> "Measured":
        return cls(report.summary, report.warnings, report.findings, report_files(report))


def _state_of(context: Any, objects: list[Any], as_rendered: bool) -> str:
    """It differs in a copy that lacks something: unsaved paint, a simulation's cache, or a script behind a driver."""
    digest = hashlib.sha256(fingerprint(objects).encode())
    with scratch_data() as scratch:
        snapshot = take_snapshot(context, objects, scratch, as_rendered)
        for array in (*(shape.points for shape in snapshot.shapes), *(each.matrix for each in snapshot.parts)):
            digest.update((array.round(4) + 0.0).tobytes())
    return digest.hexdigest()


def measure_apart(
    context: Any, objects: list[Any], relief: ReliefSet, as_rendered: bool, budget: float, set_free: Callable[[], None]
) -> Job[Measured | None]:
    """As `measure`. `set_free` is called once the scene may be edited. None if it could not be done in that way."""
    orders = {"names": [obj.name for obj in objects], "as_rendered": as_rendered, "budget": budget}
    orders |= {
        "scene": context.scene.name,
        "layer": context.view_layer.name,
        "state": _state_of(context, objects, as_rendered),
    }
    with suppress(OSError, RuntimeError), Errand(json.dumps(orders)) as errand:
        folder = errand.folder
        (folder / _SET).write_bytes((yield from part(archiving(relief), 0, 0)))
        yield Progress(0, "Starting")
        bpy.data.libraries.write(str(folder / _SCENE), {context.scene}, path_remap="ABSOLUTE")
        set_free()
        errand.start("relief_addon.files.measure_apart")
        while errand.poll() is None:
            yield errand.progress
        summary, warnings, (distances, handover, chain) = json.loads((folder / _RESULT).read_bytes())
        files = {name: (folder / name).read_bytes() for name in FILES}
        return Measured(
            summary, warnings, Findings(tuple(distances), handover, tuple(Step(*step) for step in chain)), files
        )
    return None


def main(scratch: str) -> None:
    """It leaves no result if anything is amiss. The artist's Blender then measures, and says what that is."""
    context: Any = bpy.context
    folder = Path(scratch)
    orders = json.loads((folder / TASK).read_bytes())
    graphics.start()
    bpy.ops.wm.open_mainfile(filepath=str(folder / _SCENE), load_ui=False, use_scripts=False)
    scene = bpy.data.scenes[orders["scene"]]
    layer = scene.view_layers[orders["layer"]]

    with context.temp_override(scene=scene, view_layer=layer):
        layer.update()
        objects = [layer.objects[name] for name in orders["names"]]
        if _state_of(context, objects, orders["as_rendered"]) == orders["state"]:
            relief = from_archive((folder / _SET).read_bytes(), "The relief")
            job = measure(context, objects, relief, as_rendered=orders["as_rendered"], budget=orders["budget"])
            *values, files = Measured.of(run(job, partial(tell, folder)))
            for name, data in files.items():
                (folder / name).write_bytes(data)
            write_atomically(folder / _RESULT, to_json(values))
