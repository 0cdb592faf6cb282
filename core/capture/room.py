"""What can be seen from inside a room (Oliveira 5.6): the sides of surfaces that its air reaches."""

import numpy as np

from ..geometry.filling import flood
from ..geometry.vectors import BOX_CORNERS, Array
from ..progress import Job, Progress
from ..relief.model import Grid
from .surfels import centroids

_MAX_VOXELS = 320  # along the longest edge
_PROBES = 3  # voxels ahead of a surface in which air counts, so that creases are not left out
_ROOMY = 0.1  # of the box. Less air than this around the centre is the inside of a pillar or a cupboard


def _air(occupied: Array, centre: Array) -> Array:
    """Around the centre, or else the most that is found around a few other places."""
    best = np.zeros_like(occupied)
    for place in (centre, *((BOX_CORNERS + 0.5) / 2 * occupied.shape)):
        x, y, z = np.clip(place, 1, np.array(occupied.shape) - 2).astype(int)
        if not best[x, y, z] and best.mean() < _ROOMY:
            best = max(
                best, flood(occupied, int(np.ravel_multi_index((x, y, z), occupied.shape))), key=np.count_nonzero
            )
    return best


def seen_from_inside(centre: Array, occluders: Array, grid: Grid, surfels: list[Array]) -> Job[list[Array]]:
    """As `count_views`. `centre` is a grid point in the room."""
    yield Progress(0, "Finding what can be seen")
    scale = min(_MAX_VOXELS / max(grid.shape), 1)
    shape = np.ceil(np.array(grid.shape) * scale).astype(np.int64)
    occupied, voxels = np.pad(np.zeros(shape, bool), 1, constant_values=True), []
    for axis, found in enumerate(surfels):
        voxels.append(np.clip(centroids(found, axis).T * scale, 0, shape[:, None] - 1).astype(np.int16) + 1)
        occupied[tuple(voxels[-1])] = True
    air = _air(occupied, centre * scale + 1)
    seen = [np.zeros((len(found), 2), np.uint8) for found in surfels]
    for axis, voxel in enumerate(voxels):
        own = voxel[axis].copy()
        for step in (*range(1, _PROBES + 1), *range(-_PROBES, 0)):
            voxel[axis] = np.clip(own + step, 0, shape[axis] + 1)
            seen[axis][:, int(step < 0)] |= air[tuple(voxel)]
    return seen
