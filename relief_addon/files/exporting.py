"""The exports, with what they need of Blender: its decimation, and its view of the source."""

from functools import partial
from pathlib import Path
from typing import Any

from ...core.errors import ReliefError
from ...core.export import viewer
from ...core.export.write import export
from ...core.files.folders import Output
from ...core.progress import Job, part
from ...core.relief.model import ReliefSet
from ...core.settings import ExportSettings
from ..blender.meshes import decimate
from .measure import sample_source

_LOD_SHARE = 0.15  # of a level's voxel faces. The normal map carries the rest


def export_relief(relief: ReliefSet, settings: ExportSettings, folder: Path) -> Job[str]:
    return export(relief, settings, folder, partial(decimate, share=_LOD_SHARE))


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
