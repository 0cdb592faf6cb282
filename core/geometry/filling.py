"""Spread from neighbour to neighbour: a flood fill of voxels, the dilation of an image, and what hangs together."""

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


@kernel
def _roots(pairs: Array, count: int) -> Array:
    """For each item, the least item that it is joined to."""
    root = np.arange(count)
    for a, b in pairs:
        while root[a] != a:
            root[a] = a = root[root[a]]
        while root[b] != b:
            root[b] = b = root[root[b]]
        root[max(a, b)] = min(a, b)
    for item in range(count):
        root[item] = root[root[item]]
    return root


def components(pairs: Array, count: int) -> Array:
    """For each of `count` items, the number of the group that `pairs` (n, 2) join it to."""
    return np.unique(_roots(np.ascontiguousarray(pairs, np.int64), count), return_inverse=True)[1]


def grown(voxels: Array) -> Array:
    """A mask, with all that touch it. Its outermost voxels must be empty."""
    for axis in range(voxels.ndim):
        voxels = voxels | np.roll(voxels, 1, axis) | np.roll(voxels, -1, axis)
    return voxels


def fans(faces: Array, sheet: Array | None = None) -> Array:
    """New numbers for the corners of faces (n, k), which join them only along edges that two of them share.

    Where more meet at an edge, those of one `sheet` are joined. An edge of more than two faces cannot be collapsed.
    """
    here = np.arange(faces.size).reshape(faces.shape)
    ends = np.stack([here, np.roll(here, -1, 1)], -1).reshape(-1, 2)
    ends = np.take_along_axis(ends, np.argsort(faces.ravel()[ends]), 1)
    _, edge, uses = np.unique(
        faces.ravel()[ends].astype(np.int64) @ (1 << 32, 1), return_inverse=True, return_counts=True
    )
    group = (np.arange(len(faces)) if sheet is None else sheet).repeat(faces.shape[1]) * (uses[edge] > 2)
    order = np.lexsort((group, edge))
    is_pair = (np.diff(edge[order]) == 0) & (np.diff(group[order]) == 0)
    pairs = np.stack([ends[order[:-1]], ends[order[1:]]], -1)[is_pair]
    return components(pairs.reshape(-1, 2), faces.size).reshape(faces.shape)
