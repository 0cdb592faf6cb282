"""A level's texels as oriented points, bucketed by the voxels of a coarser level for nearest-point queries."""

from typing import NamedTuple

import numpy as np
from numba import prange

from ..geometry.vectors import Array
from ..relief.color import decode_normals
from ..relief.model import COVERAGE_THRESHOLD, Grid, Level
from ..runtime.jit import inline, parallel_kernel

PAD = 2  # empty voxels around the grid
_WRONG_WAY = np.float32(0.2)  # the cost of facing the opposite way, in squared voxels
_OFFSETS = np.array(sorted(np.ndindex(3, 3, 3), key=lambda offset: sum((k - 1) ** 2 for k in offset))) - 1


class Cloud(NamedTuple):
    points: Array  # float32 (n, 3), in voxels from the corner of the padded grid
    normals: Array
    texel: Array  # each one's index in its level
    start: Array  # for each voxel, in C order, where its points start
    shape: Array

    @property
    def occupied(self) -> Array:
        return (np.diff(self.start) > 0).reshape(self.shape)


def _drawn(level: Level) -> Array:
    """The texels that a mesh is made of. It cannot be faint, so of the soft ones it takes the densest."""
    coverage = np.concatenate([texture.color[:, 3] for texture in level]) / np.float32(255)
    is_soft = np.concatenate([texture.soft for texture in level])
    least = min(float(np.median(coverage[is_soft])), COVERAGE_THRESHOLD) if is_soft.any() else 0
    return np.flatnonzero(coverage >= np.where(is_soft, least, COVERAGE_THRESHOLD))


def cloud_of(level: Level, voxels: Grid) -> Cloud:
    drawn = _drawn(level)
    scale = np.float32(level[0].grid.texel / voxels.texel)
    points = np.concatenate([texture.points for texture in level])[drawn] * scale
    points = np.clip(points, 1e-3, np.array(voxels.shape, np.float32) - np.float32(1e-3)) + PAD
    shape = np.array(voxels.shape, np.int64) + 2 * PAD
    voxel = np.ravel_multi_index(tuple(points.astype(np.int64).T), tuple(shape))
    order = np.argsort(voxel, kind="stable")
    normals = decode_normals(np.take(np.concatenate([texture.normal for texture in level]), drawn[order], axis=0))
    start = np.append(0, np.cumsum(np.bincount(voxel, minlength=shape.prod())))
    return Cloud(np.take(points, order, axis=0), normals, drawn[order], start, shape)


@inline
def _nearest(cloud: Cloud, place: Array, facing: Array) -> int:
    best = -1
    least = np.float32(9)
    for offset in _OFFSETS:
        voxel = 0
        gap = np.float32(0)
        for k in range(3):
            index = min(max(int(place[k]) + offset[k], 0), cloud.shape[k] - 1)
            voxel = voxel * cloud.shape[k] + index
            gap += max(np.float32(index) - place[k], place[k] - np.float32(index + 1), np.float32(0)) ** 2
        for point in range(cloud.start[voxel], cloud.start[voxel + 1] if gap < least else 0):
            distance = agreement = np.float32(0)
            for k in range(3):
                distance += (cloud.points[point, k] - place[k]) ** 2
                agreement += cloud.normals[point, k] * facing[k]
            cost = distance + _WRONG_WAY * max(-agreement, np.float32(0))
            if cost < least:
                best, least = point, cost
    return best


@parallel_kernel
def _nearest_all(
    points: Array, normals: Array, texel: Array, start: Array, shape: Array, places: Array, facing: Array
) -> Array:
    found = np.empty(len(places), np.int64)
    for index in prange(len(places)):
        found[index] = _nearest(Cloud(points, normals, texel, start, shape), places[index], facing[index])
    return found


def nearest(cloud: Cloud, places: Array, facing: Array) -> Array:
    """For each place, the nearest point within a voxel or so, from the side of a sheet that faces as given; or -1."""
    return _nearest_all(*cloud, np.ascontiguousarray(places, np.float32), np.ascontiguousarray(facing, np.float32))
