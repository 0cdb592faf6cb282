"""Draw an object in every way that it can be exported, at each size on screen, and score that against its source."""

from dataclasses import replace

import numpy as np

from ...core.asset.budget import finest_level, usual_plan
from ...core.asset.build import drawn_far_levels
from ...core.asset.near import near_levels
from ...core.export.lods import make_lods, plan_lods
from ...core.far.plan import Planner
from ...core.geometry.vectors import Array
from ...core.meshes.engine import Engine
from ...core.meshes.model import triangle_count, video_bytes
from ...core.progress import Job, Progress, part
from ...core.quality import from_afar
from ...core.quality.choices import Choice
from ...core.quality.report import Report
from ...core.relief.model import ReliefSet, Step
from ...core.settings import MAX_HANDOVER, ExportSettings
from ..blender.meshes import decimate
from ..draw.offscreen import drawer, far_drawer, render_premultiplied
from ..draw.uniforms import Display, frame_for

_BOX_TRIANGLES = 12


def _bytes_up_to(relief: ReliefSet, way: str, pixels: int) -> int:
    if way == "near":
        return near_levels(relief, finest_level(relief, ExportSettings(max_pixels=pixels))).nbytes
    return round(Planner(relief).nbytes(usual_plan(relief, pixels)))


def measure_sizes(relief: ReliefSet, fine: Array, source: Array | None, report: Report) -> Job[None]:
    """Adds to the report. `fine` are the source's pictures from `truth_views`, and `source` is its shape."""
    largest = min(MAX_HANDOVER, max(round(2 * relief.radius), from_afar.SIZES[-1]))  # finer pixels would add nothing
    far = yield from part(drawn_far_levels(relief, largest), 0, 0.4)
    draws = {"near": drawer(relief, "raymarch"), "far": far_drawer(relief, far)}
    lods = plan_lods(replace(relief, source_triangles=report.triangles), 0)
    meshes = yield from part(make_lods(relief, lods, decimate, source), 0.4, 0.7)
    engines, views, sizes = list(map(Engine, meshes)), from_afar.truth_views(relief), from_afar.sizes_of(relief)
    for done, pixels in enumerate(sizes):
        yield Progress(0.7 + 0.3 * done / len(sizes), "Scoring small sizes")
        own = Choice(Step(pixels, "source"), "the source", 0, report.mesh_bytes, report.triangles)
        drawn = {own: [from_afar.slid_multisamples(each, pixels) for each in fine]}
        for number, (lod, mesh, engine) in enumerate(zip(lods, meshes, engines, strict=True)):
            count = triangle_count(mesh)
            nbytes = video_bytes(sum(each.owner.size for each in mesh), count, relief.channels)
            choice = Choice(Step(pixels, "mesh", *lod), f"mesh LOD{number}", 0, nbytes, count)
            drawn[choice] = [from_afar.slid_plain(engine, relief.placement, view, pixels) for view in views]
        frames = [[frame_for(v, relief, Display.COLOR) for v in from_afar.slid_views(view, pixels)] for view in views]
        for way in ("near", "far") if pixels <= MAX_HANDOVER else ("near",):
            choice = Choice(
                Step(pixels, way), f"the {way} levels", 0, _bytes_up_to(relief, way, pixels), _BOX_TRIANGLES
            )
            drawn[choice] = [[render_premultiplied(draws[way], frame) for frame in row] for row in frames]
        truths, scores = np.array([from_afar.slid_truths(each, pixels) for each in fine]), {}
        for choice, pictures in drawn.items():
            scores[choice.step.way] = score = from_afar.small_score(truths, np.array(pictures))
            report.choices[choice._replace(error=score.error)] = from_afar.enlarged(np.array(pictures))
        if "far" in scores:
            report.sizes.append(from_afar.SizeReport(pixels, scores["near"], scores["far"]))
