"""Flood fill in a grid of voxels."""

import numpy as np

from .jit import kernel
from .model import Array


@kernel
def flood(occupied: Array, seed: int) -> Array:
    """The empty voxels that can be reached from a flat index. The grid's outermost voxels must all be alike."""
    _, rows, columns = occupied.shape
    blocked, reached = occupied.ravel(), np.zeros(occupied.size, np.bool_)
    queue, done, queued = np.empty(occupied.size, np.int32), 0, int(not blocked[seed])
    queue[0], reached[seed] = seed, not blocked[seed]
    while done < queued:
        for step in (1, -1, columns, -columns, rows * columns, -rows * columns):
            other = queue[done] + step  # a step that wraps round goes from one outermost voxel to another
            if 0 <= other < len(reached) and not (blocked[other] or reached[other]):
                reached[other], queue[queued], queued = True, other, queued + 1
        done += 1
    return reached.reshape(occupied.shape)
