"""The exports, with what they need of Blender: its decimation, tangents and exporters, and its view of the source."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...core.errors import ReliefError
from ...core.export import viewer
from ...core.export.chain import source_within
from ...core.export.lod_models import Workshop
from ...core.export.write import export, needs_meshes
from ...core.files.folders import Output, check_writable
from ...core.files.origin import Origin, Warn
from ...core.kinds.table import kind_of
from ...core.models.finish import losses
from ...core.models.model import model_bytes
from ...core.progress import Job, Progress, part
from ...core.relief.model import ReliefSet
from ...core.settings import ExportSettings
from ..blender.exporters import has_exporter
from .sizes import Brief, with_chain
from .source import Source, bare_workshop, is_light, reading, sample_source, workshop_for


def _of_the_source(
    context: Any, relief: ReliefSet, settings: ExportSettings, source: Source
) -> Job[tuple[ReliefSet, Workshop]]:
    """The set with a chain that fits, if one is wanted, and the source unless that has changed since the bake."""
    yield Progress(0, "Reading the meshes")
    placed = replace(relief, placement=source.placement)
    with reading(context, source.objects, placed, source.as_rendered) as (snapshot, shader):
        relief = replace(relief, source_triangles=relief.source_triangles or snapshot.triangle_count)
        if relief.source_triangles != snapshot.triangle_count and not settings.with_source:
            return relief, bare_workshop(relief)
        is_object, ships = kind_of(relief).has_far_levels, settings.chain and not settings.without_source
        with_model = ships or settings.with_source or (is_object and is_light(snapshot))
        workshop = yield from part(workshop_for(context, source, snapshot, relief, with_model), 0, 0.3)
        if workshop.source and settings.chain:
            workshop = workshop._replace(source=source_within(relief, workshop.source, settings))
        if settings.chain and is_object:
            nbytes = model_bytes([workshop.source]) if workshop.source else snapshot.nbytes
            budget = settings.video_memory * 2**20 - nbytes * ships if settings.video_memory else math.inf
            brief = Brief(workshop, nbytes, budget, ships)
            relief = yield from part(with_chain(relief, shader, source.placement, brief), 0.3, 1)
    return relief, workshop


def export_relief(
    context: Any,
    relief: ReliefSet,
    settings: ExportSettings,
    folder: Path,
    origin: Origin,
    warn: Warn,
    source: Source | None,
) -> Job[str]:
    """Meshes are made of the `source` where that is truer. With it, a chain is measured if none fits."""
    relief.require_level(settings.level)
    check_writable(folder)
    workshop, start = bare_workshop(relief), 0.0
    if source and needs_meshes(settings):
        start = 0.4 if settings.chain else 0.1
        relief, workshop = yield from part(_of_the_source(context, relief, settings, source), 0, start)
    line = yield from part(export(relief, settings, folder, origin, warn, workshop), start, 1)
    for loss in losses(workshop.source, relief.channels) if workshop.source else ():
        warn(loss)
    if settings.chain and not (settings.without_source or workshop.source):
        warn("The chain lacks its first step, as the source is not here or has changed. Bake again to export it too.")
    lacks_fbx = settings.target == "mesh" and not has_exporter("fbx")
    return line + ". For an .fbx, enable Blender's FBX add-on" * lacks_fbx


def write_viewer(
    context: Any, objects: list[Any], relief: ReliefSet, output: Output, as_rendered: bool = True
) -> Job[list[str]]:
    """`objects` are the source, if there is one. Returns warnings."""
    viewer.require_three()
    source, warnings = None, []
    try:
        if objects:
            source = yield from part(
                sample_source(context, objects, relief, viewer.SOURCE_SAMPLES, as_rendered), 0, 0.5
            )
    except ReliefError as error:
        warnings.append(f"The viewer has no mesh to wipe against. {error}")
    if source and len(source.triangles) > viewer.MAX_SOURCE_TRIANGLES:
        source = None
        warnings.append(f"The viewer leaves out a source of over {viewer.MAX_SOURCE_TRIANGLES:,} triangles.")
    output.write(viewer.FILE, (yield from part(viewer.page_of_set(relief, source), 0.5, 1)))
    return warnings
