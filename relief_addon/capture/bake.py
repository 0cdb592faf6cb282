"""Bake objects into a relief set. The scene is left as it was found, whether this ends, fails or is cancelled."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...core.geometry.vectors import rigid
from ...core.kinds.table import KINDS
from ...core.progress import Job, Progress
from ...core.relief.model import ReliefSet
from ...core.settings import BakeSettings
from ..blender.scenes import metres_per_unit
from ..blender.scratch import scratch_data
from ..scene.selection import anchor_of
from .shader import CyclesShader
from .snapshot import take_snapshot


class Baked(NamedTuple):
    relief: ReliefSet
    triangles: int
    warnings: list[str]


def bake(context: Any, objects: list[Any], settings: BakeSettings, name: str) -> Job[Baked]:
    yield Progress(0, "Reading the meshes")
    with scratch_data() as scratch:
        snapshot = take_snapshot(context, objects, scratch)
        anchor, kind = anchor_of(objects), KINDS[settings.kind]
        framing = kind.frame(snapshot, rigid(np.array(anchor.matrix_world, np.float64)) if anchor else None, settings)
        shader = CyclesShader(context, objects, snapshot, framing, settings.channels, scratch)
        relief = yield from kind.capture(name, snapshot, framing, shader, settings)
    return Baked(replace(relief, unit=metres_per_unit(context.scene)), snapshot.triangle_count, snapshot.warnings)
