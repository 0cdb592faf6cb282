"""Bake objects into a relief set. The scene is left as it was found, whether this ends, fails or is cancelled."""

from dataclasses import replace
from typing import Any, NamedTuple

from ..core.capture.box import check_memory
from ..core.capture.pipeline import capture
from ..core.model import ReliefSet
from ..core.progress import Job, Progress
from ..core.settings import BakeSettings
from .capture.framing import frame, geometry_in
from .capture.scratch import scratch_data
from .capture.shader import CyclesShader
from .capture.snapshot import take_snapshot
from .sources import anchor_of


class Baked(NamedTuple):
    relief: ReliefSet
    triangles: int
    warnings: list[str]


def metres_per_unit(scene: Any) -> float:
    return 1.0 if scene.unit_settings.system == "NONE" else float(f"{scene.unit_settings.scale_length:.7g}")


def bake(context: Any, objects: list[Any], settings: BakeSettings, name: str) -> Job[Baked]:
    yield Progress(0, "Reading the meshes")
    with scratch_data() as scratch:
        snapshot = take_snapshot(context, objects, scratch)
        box = frame(snapshot, anchor_of(objects), settings.orientation, settings.resolution)
        geometry = geometry_in(snapshot, *box)
        check_memory(geometry.triangles, settings.resolution)
        shader = CyclesShader(context, objects, snapshot, box, settings.channels, scratch)
        relief = yield from capture(name, geometry, shader, settings)
    return Baked(replace(relief, unit=metres_per_unit(context.scene)), snapshot.triangle_count, snapshot.warnings)
