"""Spread through a grid: a flood fill of voxels, and the dilation of an image."""

import numpy as np

from ..runtime.jit import kernel
from .vectors import Array


@kernel
def flood(occupied: Array, seed: int) -> Array:
    """The empty voxels that can be reached from a flat index. The grid's outermost voxels must all be alike."""
    _, rows, columns = occupied.shape
    blocked = occupied.ravel()
    reached = np.zeros(occupied.size, np.bool_)
    queue = np.empty(occupied.size, np.int32)
    done = 0
    queued = int(not blocked[seed])
    queue[0] = seed
    reached[seed] = not blocked[seed]
    while done < queued:
        for step in (1, -1, columns, -columns, rows * columns, -rows * columns):
            other = queue[done] + step  # a step that wraps round goes from one outermost voxel to another
            if 0 <= other < len(reached) and not (blocked[other] or reached[other]):
                reached[other] = True
                queue[queued] = other
                queued += 1
        done += 1
    return reached.reshape(occupied.shape)


@kernel
def dilate(index: Array, rounds: int) -> None:
    """Fill the negative entries of a 2-D array from their neighbours, one ring in each round."""
    height, width = index.shape
    queue = np.empty(index.size, np.int32)
    ring = 0
    for pixel in range(index.size):
        if index[pixel // width, pixel % width] >= 0:
            queue[ring] = pixel
            ring += 1
    done, queued = 0, ring
    for _ in range(rounds):
        for pixel in queue[done:ring]:
            y, x = pixel // width, pixel % width
            for dy, dx in ((0, 1), (1, 0), (0, -1), (-1, 0), (1, 1), (1, -1), (-1, 1), (-1, -1)):
                if 0 <= y + dy < height and 0 <= x + dx < width and index[y + dy, x + dx] < 0:
                    index[y + dy, x + dx] = index[y, x]
                    queue[queued] = pixel + dy * width + dx
                    queued += 1
        done, ring = ring, queued
