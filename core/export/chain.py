"""An export along the chain that Measure recommended: its meshes, and only as much of the relief as it draws."""

from dataclasses import replace
from itertools import groupby

from ..asset import space
from ..asset.model import Switch
from ..errors import ReliefError
from ..progress import Job
from ..relief.model import ReliefSet
from ..settings import ExportSettings
from .glb import Document, add_mesh
from .lod_files import Workshop, framed_lods
from .lods import Lod, estimated_bytes


def relief_part(relief: ReliefSet, settings: ExportSettings) -> tuple[ReliefSet, ExportSettings]:
    """What to pack. A chain of meshes alone still gets the smallest far levels, so that instances can be drawn."""
    if not relief.chain:
        raise ReliefError(f"No chain has been measured for {relief.name!r}. Press Measure, or run relief compare.")
    largest = {step.way: step.pixels for step in reversed(relief.chain)}
    handover = largest.get("far", 16)
    far_views = "sphere" if settings.far_views == "none" else settings.far_views
    settings = replace(settings, max_pixels=largest.get("near", handover), far_views=far_views)
    if settings.video_memory:
        meshes = estimated_bytes(relief, lods_of(relief)) / 2**20
        if meshes >= settings.video_memory:
            raise ReliefError(
                f"The chain's meshes alone take about {meshes:.1f} MB of video memory. "
                "Allow more, or measure again with that budget."
            )
        settings = replace(settings, video_memory=settings.video_memory - meshes)
    return replace(relief, handover=handover), settings


def lods_of(relief: ReliefSet) -> list[Lod]:
    return [Lod(step.level, step.triangles) for step in relief.chain if step.way == "mesh"]


def switches_of(relief: ReliefSet, workshop: Workshop | None) -> Job[tuple[Switch, ...]]:
    """One for each step after the source. The shader goes from near to far itself."""
    meshes = (yield from framed_lods(relief, lods_of(relief), workshop)) if workshop and lods_of(relief) else []
    numbered, switches = enumerate(meshes), []
    steps = (step for step in relief.chain if step.way != "source")
    for _, (step, *_) in groupby(steps, key=lambda step: step.way == "mesh" and step):
        glb = None
        if step.way == "mesh":
            (number, mesh), document = next(numbered), Document()
            glb = document.to_bytes({"name": f"lod{number}", "mesh": add_mesh(document, relief, mesh, f"lod{number}")})
        switches.append(Switch(space.far_distance(relief, step.pixels), glb))
    return tuple(switches) or (Switch(space.far_distance(relief, 16), None),)
