"""A level's texels as oriented points, bucketed by the voxels of a coarser level for nearest-point queries."""

from typing import NamedTuple

import numpy as np
from numba import prange

from ..geometry.vectors import Array
from ..relief.color import decode_normals
from ..relief.model import COVERAGE_THRESHOLD, Grid, Level
from ..runtime.jit import f32, inline, parallel_kernel

PAD = 2  # empty voxels around the grid
# A point whose normal's cosine to the wanted way is under _ASKEW costs so many squared voxels for each unit under it.
_ASKEW, _WRONG_WAY = f32(0.3), f32(0.2)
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


def drawn(level: Level) -> Array:
    """The texels that one surface can stand for. It cannot be faint, so of the soft ones it takes the densest."""
    coverage = np.concatenate([texture.color[:, 3] for texture in level]) / np.float32(255)
    is_soft = np.concatenate([texture.soft for texture in level])
    least = min(float(np.median(coverage[is_soft])), COVERAGE_THRESHOLD) if is_soft.any() else 0
    return np.flatnonzero(coverage >= np.where(is_soft, least, COVERAGE_THRESHOLD))


def in_voxels(points: Array, grid: Grid, voxels: Grid) -> Array:
    """From a grid to the padded voxels of a coarser one."""
    scaled = points * np.float32(grid.texel / voxels.texel)
    return np.clip(scaled, 1e-3, np.array(voxels.shape, np.float32) - np.float32(1e-3)) + PAD


def voxels_at(points: Array, shape: Array) -> Array:
    """Flat indices."""
    return np.asarray(np.ravel_multi_index(tuple(points.astype(np.int64).T), tuple(shape), mode="clip"))


def cloud_of(level: Level, voxels: Grid, texels: Array) -> Cloud:
    points = in_voxels(np.concatenate([texture.points for texture in level])[texels], level[0].grid, voxels)
    shape = np.array(voxels.shape, np.int64) + 2 * PAD
    voxel = voxels_at(points, shape)
    order = np.argsort(voxel, kind="stable")
    normals = decode_normals(np.take(np.concatenate([texture.normal for texture in level]), texels[order], axis=0))
    start = np.append(0, np.cumsum(np.bincount(voxel, minlength=shape.prod())))
    return Cloud(np.take(points, order, axis=0), normals, texels[order], start, shape)


@inline
def _nearest(cloud: Cloud, place: Array, facing: Array, depth_weight: float) -> int:
    best = -1
    least = f32(9)
    for offset in _OFFSETS:
        voxel = 0
        gap = f32(0)
        for k in range(3):
            index = min(max(int(place[k]) + offset[k], 0), cloud.shape[k] - 1)
            voxel = voxel * cloud.shape[k] + index
            gap += max(f32(index) - place[k], place[k] - f32(index + 1), f32(0)) ** 2
        for point in range(cloud.start[voxel], cloud.start[voxel + 1] if gap * depth_weight < least else 0):
            distance = height = agreement = f32(0)
            for k in range(3):
                away = cloud.points[point, k] - place[k]
                distance += away * away
                height += away * facing[k]
                agreement += cloud.normals[point, k] * facing[k]
            cost = distance - (1 - depth_weight) * height * height + _WRONG_WAY * max(_ASKEW - agreement, f32(0))
            if cost < least:
                best, least = point, cost
    return best


@parallel_kernel
def _nearest_all(
    points: Array, normals: Array, texel: Array, start: Array, shape: Array, places: Array, facing: Array, weight: float
) -> Array:
    found = np.empty(len(places), np.int64)
    for index in prange(len(places)):
        found[index] = _nearest(Cloud(points, normals, texel, start, shape), places[index], facing[index], weight)
    return found


def nearest(cloud: Cloud, places: Array, facing: Array, depth_weight: float = 1.0) -> Array:
    """For each place, the nearest point within a voxel or so, from the side of a sheet that faces as given; or -1.

    The squared distance along `facing`, a unit vector, counts `depth_weight` times.
    """
    places, facing = (np.ascontiguousarray(each, np.float32) for each in (places, facing))
    return _nearest_all(*cloud, places, facing, f32(depth_weight))
