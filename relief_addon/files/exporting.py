"""The exports, with what they need of Blender: its decimation, tangents and exporters, and its view of the source."""

from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ...core.errors import ReliefError
from ...core.export import viewer
from ...core.export.lod_files import Workshop
from ...core.export.write import export, needs_meshes
from ...core.files.folders import Output, check_writable
from ...core.files.origin import Origin, Warn
from ...core.progress import Job, Progress, part
from ...core.relief.model import ReliefSet
from ...core.settings import ExportSettings
from ..blender.meshes import decimate, frames_of
from ..blender.scratch import scratch_data
from .lod_group import group_fbx, has_exporter, joined_source, source_glb
from .source import Source, reading, sample_source


def export_relief(
    context: Any,
    relief: ReliefSet,
    settings: ExportSettings,
    folder: Path,
    origin: Origin,
    warn: Warn,
    source: Source | None,
) -> Job[str]:
    """Meshes are made of the `source` where that is truer."""
    relief.require_level(settings.level)
    check_writable(folder)
    shape = first = None
    with ExitStack() as stack:
        if source and needs_meshes(relief, settings):
            yield Progress(0, "Reading the meshes")
            placed = replace(relief, placement=source.placement)
            snapshot, _ = stack.enter_context(reading(context, source.objects, placed, source.as_rendered))
            relief = replace(relief, source_triangles=relief.source_triangles or snapshot.triangle_count)
            if relief.source_triangles == snapshot.triangle_count:  # or else the file has changed since the bake
                shape = snapshot.shape(relief.grid, source.placement)
            if settings.with_source:
                first = joined_source(snapshot, relief, source.placement, stack.enter_context(scratch_data()))
        workshop = Workshop(decimate, frames_of, partial(group_fbx, relief, first), shape, first and source_glb(first))
        line = yield from export(relief, settings, folder, origin, warn, workshop)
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
    output.write(viewer.FILE, (yield from part(viewer.viewer_page(relief, source), 0.5, 1)))
    return warnings
