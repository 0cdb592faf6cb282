"""An export along the chain that Measure recommended: its meshes, and only as much of the relief as it draws."""

from dataclasses import replace
from itertools import groupby
from typing import Any

from ..errors import ReliefError
from ..progress import Job
from ..relief.model import ReliefSet
from ..settings import ExportSettings
from . import space
from .glb import Document, add_mesh
from .lod_files import Workshop, framed_lods
from .lods import Lod


def relief_part(relief: ReliefSet, settings: ExportSettings) -> tuple[ReliefSet, ExportSettings]:
    """What to pack. A chain of meshes alone still gets the smallest far levels, so that instances can be drawn."""
    if not relief.chain:
        raise ReliefError(f"No chain has been measured for {relief.name!r}. Press Measure, or run relief compare.")
    largest = {step.way: step.pixels for step in reversed(relief.chain)}
    handover = largest.get("far", 16)
    far_views = "sphere" if settings.far_views == "none" else settings.far_views
    settings = replace(settings, max_pixels=largest.get("near", handover), far_views=far_views)
    return replace(relief, handover=handover), settings


def lods_of(relief: ReliefSet) -> list[Lod]:
    return [Lod(step.level, step.triangles) for step in relief.chain if step.way == "mesh"]


def chain_files(relief: ReliefSet, workshop: Workshop) -> Job[tuple[dict[str, bytes], list[dict[str, Any]]]]:
    """The meshes, and the manifest's entry for each step after the source. The shader goes from near to far itself."""
    meshes = (yield from framed_lods(relief, lods_of(relief), workshop)) if lods_of(relief) else []
    files, entries = dict[str, bytes](), []
    steps = (step for step in relief.chain if step.way != "source")
    for _, (step, *_) in groupby(steps, key=lambda step: step.way == "mesh" and step):
        file = None
        if step.way == "mesh":
            name, document = f"lod{len(files)}", Document()
            file, mesh = f"{name}.glb", add_mesh(document, relief, meshes[len(files)], name)
            files[file] = document.to_bytes({"name": name, "mesh": mesh})
        entries.append({"distance": space.far_distance(relief, step.pixels), "mesh": file})
    return files, entries or [{"distance": space.far_distance(relief, 16), "mesh": None}]
