"""Bake objects into a relief set. The scene is left as it was found, whether this ends, fails or is cancelled."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..core.capture.box import check_memory
from ..core.capture.cell import capture_cell
from ..core.capture.panel import capture_panel
from ..core.capture.pipeline import Geometry, capture
from ..core.capture.room import seen_from_inside
from ..core.errors import ReliefError
from ..core.model import ReliefSet, transform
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


def _capture_box(name: str, geometry: Geometry, shader: CyclesShader, settings: BakeSettings) -> Job[ReliefSet]:
    check_memory(geometry.triangles, settings.resolution)
    if settings.kind != "room":
        return (yield from capture(name, geometry, shader, settings))
    centre = np.array(geometry.grid.shape) / 2
    if settings.centre:
        centre = transform(np.linalg.inv(geometry.placement @ geometry.grid.to_object), np.array(settings.centre))
        if ((centre < -1) | (centre > np.add(geometry.grid.shape, 1))).any():
            raise ReliefError(f"The centre lies outside {name!r}. Put it, or the 3D cursor, inside the room.")
    return replace(
        (yield from capture(name, geometry, shader, settings, partial(seen_from_inside, centre))), kind="room"
    )


def bake(context: Any, objects: list[Any], settings: BakeSettings, name: str) -> Job[Baked]:
    yield Progress(0, "Reading the meshes")
    with scratch_data() as scratch:
        snapshot = take_snapshot(context, objects, scratch)
        box = frame(snapshot, anchor_of(objects), settings)
        shader = CyclesShader(context, objects, snapshot, box, settings.channels, scratch)
        if settings.kind == "panel":
            relief = yield from capture_panel(name, *box, shader.along, settings)
        elif settings.kind == "cell":
            geometry = geometry_in(snapshot, *box)
            if ((geometry.triangles > 0) & (geometry.triangles < geometry.grid.shape[0])).all(2).any():
                snapshot.warnings.append("What lies within the cell is not part of it. Keep that as a mesh.")
            relief = yield from capture_cell(name, geometry, shader.along, settings)
        else:
            relief = yield from _capture_box(name, geometry_in(snapshot, *box), shader, settings)
    return Baked(replace(relief, unit=metres_per_unit(context.scene)), snapshot.triangle_count, snapshot.warnings)
