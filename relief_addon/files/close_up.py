"""Score each level of a relief against Cycles renders of its source."""

from typing import NamedTuple

import numpy as np

from ...core.geometry.vectors import Array
from ...core.geometry.views import VIEW_COUNT
from ...core.kinds.table import kind_of
from ...core.progress import Job, Progress, part
from ...core.quality import metrics
from ...core.quality.report import VIEWS, LevelReport
from ...core.relief.model import REFERENCE_FOCAL_LENGTH, ReliefSet
from ..capture.shader import CyclesShader
from ..capture.truth import render_truth
from ..draw.offscreen import drawer, render_arrays
from ..draw.uniforms import frame_for

_SHOWN = (1, 4, 7, 10)  # the views that the report has pictures of


class CloseUp(NamedTuple):
    pictures: list[Array]  # of the source
    levels: list[LevelReport]


def score_levels(relief: ReliefSet, shader: CyclesShader, method: str) -> Job[CloseUp]:
    kind = kind_of(relief)
    views = kind.measuring_views(relief)[:: VIEW_COUNT // VIEWS]
    truths = yield from part(render_truth(shader, views), 0, 0.5)
    error, scale = 0.0, relief.bounds[1] / float(np.linalg.norm(relief.grid.size))
    diagonal = kind.extent(relief, np.concatenate([truth.distance[np.isfinite(truth.distance)] for truth in truths]))
    rays, levels = [view.rays()[1] for view in views], []
    for number, level in enumerate(relief.levels):
        yield Progress(0.5 + 0.5 * number / len(relief.levels), "Scoring the levels")
        alone, number_there = kind.level_alone(relief, number)  # which spares an atlas of them all
        draw = drawer(alone, method, number_there)
        tests = [render_arrays(draw, frame_for(view, relief)) for view in views]
        # Colour finer than a texel is lost even where the shape is exact.
        error = max(error, level[0].grid.texel, metrics.shape_error(rays, truths, tests, diagonal) / scale)
        levels.append(
            LevelReport(
                max(level[0].grid.shape),
                metrics.score(zip(truths, tests, strict=True), diagonal),
                sum(texture.nbytes for texture in level),
                error * REFERENCE_FOCAL_LENGTH,
                [metrics.color_picture(tests[k]) for k in _SHOWN],
                [metrics.error_picture(truths[k], tests[k], diagonal) for k in _SHOWN],
            )
        )
    return CloseUp([metrics.color_picture(truths[k]) for k in _SHOWN], levels)
