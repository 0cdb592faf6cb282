"""A relief's source, read as the bake reads it."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...core.asset import space
from ...core.capture.framing import frame_points
from ...core.errors import ReliefError
from ...core.export.lod_models import Workshop
from ...core.export.lods import MOST_SIMPLIFIED
from ...core.geometry.vectors import Array
from ...core.kinds.table import kind_of
from ...core.models.baking import CHANNELS
from ...core.models.finish import needed_channels
from ...core.models.model import Model
from ...core.progress import Job
from ...core.quality.sampled_mesh import SAMPLES, SampledMesh, bare_mesh, sample_mesh
from ...core.relief.model import ReliefSet
from ...core.settings import BakeSettings
from ..blender.exporters import has_exporter
from ..blender.meshes import collapse, decimate, frames_of
from ..blender.scenes import metres_per_unit
from ..blender.scratch import scratch_data
from ..capture.reading import take_snapshot
from ..capture.shader import CyclesShader
from ..capture.snapshot import Snapshot
from ..capture.survey import survey
from .lod_group import group_fbx
from .source_model import MAX_SOURCE_PARTS, exported_model, source_model

_PLAIN_RESOLUTION = 256  # as for a bake, which sets the size of a baked texture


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
        survey(snapshot, shader, kind_of(relief).has_far_levels)
        yield snapshot, shader


def workshop_for(
    context: Any, source: Source, snapshot: Snapshot, relief: ReliefSet, with_model: bool
) -> Job[Workshop]:
    model, box = None, (relief.grid, source.placement)
    with scratch_data() as scratch:
        if with_model:
            shader = CyclesShader(context, source.objects, snapshot, box, CHANNELS, scratch)
            from_world = space.upright_from_object(relief) @ np.linalg.inv(source.placement)
            model = yield from source_model(snapshot, shader, box, from_world)
    return bare_workshop(relief)._replace(shape=snapshot.shape(*box), source=model)


def plain_model(context: Any, objects: list[Any]) -> Job[Model]:
    """Where they stand, in metres, without a bake. Materials are baked as a source's are, if Cycles can do that."""
    from_world = np.diag([*[metres_per_unit(context.scene)] * 3, 1])
    with scratch_data() as scratch:
        snapshot = take_snapshot(context, objects, scratch, as_rendered=True)
        with suppress(ReliefError):
            box = frame_points(snapshot.bounds, np.eye(4), False, _PLAIN_RESOLUTION)
            shader = CyclesShader(context, objects, snapshot, box, CHANNELS, scratch)
            survey(snapshot, shader, may_blend=True)
            return (yield from source_model(snapshot, shader, box, from_world))
        return exported_model(snapshot, from_world)


def bare_workshop(relief: ReliefSet) -> Workshop:
    """Without the source."""
    return Workshop(decimate, collapse, frames_of, partial(group_fbx, relief))


def is_light(snapshot: Snapshot) -> bool:
    """Whether it is worth exporting merely to make mesh LODs of it, or to score it."""
    return (
        snapshot.triangle_count <= MOST_SIMPLIFIED and len(snapshot.parts) <= MAX_SOURCE_PARTS and has_exporter("gltf")
    )


def for_a_chain(context: Any, objects: list[Any], settings: BakeSettings) -> BakeSettings:
    """With the channels that the objects' materials need, as far as Blender's exporter tells."""
    with scratch_data() as scratch:
        snapshot = take_snapshot(context, objects, scratch, settings.as_rendered)
        needed = needed_channels(exported_model(snapshot, np.eye(4))) if is_light(snapshot) else ()
    return replace(settings, channels=settings.channels + needed)


def bare_source(context: Any, objects: list[Any], relief: ReliefSet, as_rendered: bool) -> SampledMesh:
    with scratch_data() as scratch:
        return bare_mesh(take_snapshot(context, objects, scratch, as_rendered).geometry(relief.grid, relief.placement))


def sample_source(
    context: Any, objects: list[Any], relief: ReliefSet, budget: int = SAMPLES, as_rendered: bool = True
) -> Job[SampledMesh]:
    with reading(context, objects, relief, as_rendered) as (snapshot, shader):
        return (yield from sample_mesh(snapshot.geometry(relief.grid, relief.placement), shader, budget))
