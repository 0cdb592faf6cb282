"""A relief's source, read as the bake reads it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from ...core.geometry.vectors import Array
from ...core.progress import Job
from ...core.quality.sampled_mesh import SAMPLES, SampledMesh, sample_mesh
from ...core.relief.model import ReliefSet
from ..blender.scratch import scratch_data
from ..capture.shader import CyclesShader
from ..capture.snapshot import Snapshot, take_snapshot
from ..capture.survey import survey


class Source(NamedTuple):
    objects: list[Any]
    placement: Array  # where the relief would stand to coincide with them as they are now
    as_rendered: bool = True


@contextmanager
def reading(
    context: Any, objects: list[Any], relief: ReliefSet, as_rendered: bool
) -> Iterator[tuple[Snapshot, CyclesShader]]:
    with scratch_data() as scratch:
        snapshot = take_snapshot(context, objects, scratch, as_rendered)
        shader = CyclesShader(context, objects, snapshot, (relief.grid, relief.placement), (), scratch)
        survey(snapshot, shader)
        yield snapshot, shader


def sample_source(
    context: Any, objects: list[Any], relief: ReliefSet, budget: int = SAMPLES, as_rendered: bool = True
) -> Job[SampledMesh]:
    with reading(context, objects, relief, as_rendered) as (snapshot, shader):
        return (yield from sample_mesh(snapshot.geometry(relief.grid, relief.placement), shader, budget))
