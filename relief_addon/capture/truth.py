"""The source mesh as Cycles sees it, in the arrays that reliefs are scored against."""

import numpy as np

from ...core.geometry.vectors import ROTATED_GRID, Array, normalized
from ...core.geometry.views import View
from ...core.progress import Job, Progress
from ...core.quality.metrics import Arrays
from .shader import CyclesShader

_OFFSETS = ((0.5, 0.5), *ROTATED_GRID)
_VIEWS_PER_CALL = 3


def render_truth(shader: CyclesShader, views: list[View]) -> Job[list[Arrays]]:
    """Distance is that at each pixel's centre; colour and normal are averaged over the pixel."""
    truths = []
    for first in range(0, len(views), _VIEWS_PER_CALL):
        yield Progress(first / len(views), "Rendering the mesh")
        rays = np.array([[view.rays(offset) for offset in _OFFSETS] for view in views[first : first + _VIEWS_PER_CALL]])
        origins, directions = rays[:, :, 0], rays[:, :, 1]
        passes = shader.look(origins.reshape(-1, 3), directions.reshape(-1, 3))
        for color, normal, distance in zip(*(values.reshape(origins.shape) for values in passes), strict=True):
            hit = distance[..., :1] > 0
            mean = (color * hit).sum(0) / np.maximum(hit.sum(0), 1)
            centre = np.where(hit[0, ..., 0], distance[0, ..., 0], np.inf)
            truths.append(Arrays(np.dstack([mean, hit.mean(0)]), centre, normalized(normal.sum(0))))
    return truths


def render_coverage(shader: CyclesShader, views: list[View]) -> Array:
    """Base colour, and whether anything is there, by one ray for each pixel; (views, height, width, 4)."""
    origins, directions = np.swapaxes([view.rays() for view in views], 0, 1)
    color, _, distance = shader.look(origins.reshape(-1, 3), directions.reshape(-1, 3))
    hit = distance[:, :1] > 0
    return np.hstack([color * hit, hit]).reshape(*origins.shape[:3], 4)
