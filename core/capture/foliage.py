"""Cut-outs as a fog that light passes through: which leaves no ray reaches, and how much sky each texel sees.

Cycles' ambient occlusion and the depth buffers of `visibility` can take a triangle only as solid or as absent.
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from ..geometry.vectors import Array, normalized
from ..geometry.views import sphere_directions
from ..relief.model import Grid
from ..runtime.jit import f32, inline, parallel_kernel

_VOXELS = 96  # along the longest edge, at most
_UNREACHED = 0.015  # a leaf goes if no direction lets more of the sky through to it than this
_DIRECTIONS = sphere_directions(40).astype(np.float32)
_OCCLUSION_RAYS = 16
OCCLUSION_REACH = 0.25  # of the box's diagonal
_SOLID = 3.0  # the optical depth of a voxel that a solid surface passes through
_START = 1.5  # voxels from a point, so that a ray clears the surface that it is on


class Fog(NamedTuple):
    density: Array  # float32 (x, y, z, 2): the optical depth of one voxel's length, from cut-outs and from all else
    scale: float  # voxels in a texel


def _scale(grid: Grid) -> float:
    return min(_VOXELS / max(grid.shape), 1.0)


def optical_depths(grid: Grid, points: Array, areas: Array, is_porous: Array) -> Array:
    """As a fog's density, of surface elements with points in grid space and areas in square texels."""
    shape = np.ceil(np.array(grid.shape) * _scale(grid)).astype(np.int64)
    voxel = np.ravel_multi_index(tuple((points * _scale(grid)).astype(np.int64).T), tuple(shape), mode="clip")
    # Flat pieces that face every way show half their area on average.
    return np.bincount(2 * voxel + ~is_porous, areas * _scale(grid) ** 2 / 2, 2 * shape.prod()).reshape(*shape, 2)


def fog_of(grid: Grid, density: Array) -> Fog:
    """From the optical depths of all surfaces, each counted once."""
    density[..., 1] = np.where(density[..., 1] > 0.3, _SOLID, density[..., 1])
    return Fog(density.astype(np.float32), _scale(grid))


@inline
def _along_ray(density: Array, point: Array, way: tuple[float, float, float], reach: float) -> tuple[float, float]:
    """Along a ray, in voxels: through cut-outs, and through all else."""
    porous = other = f32(0)
    distance = f32(_START)
    while distance < reach and porous + other < 6:
        x, y, z = point[0] + way[0] * distance, point[1] + way[1] * distance, point[2] + way[2] * distance
        if min(x, y, z) < 0 or x >= density.shape[0] or y >= density.shape[1] or z >= density.shape[2]:
            break
        porous += density[int(x), int(y), int(z), 0]
        other += density[int(x), int(y), int(z), 1]
        distance += f32(1)
    return porous, other


@parallel_kernel
def _is_reached(density: Array, points: Array, directions: Array) -> Array:
    reached = np.zeros(len(points), np.bool_)
    for index in prange(len(points)):
        for way in directions:
            porous, _ = _along_ray(density, points[index], (way[0], way[1], way[2]), f32(1e9))
            if porous < -np.log(_UNREACHED):
                reached[index] = True
                break
    return reached


def reached(fog: Fog, points: Array) -> Array:
    """Whether light from outside gets through the cut-outs to each grid point. Solids are `visibility`'s to judge."""
    return _is_reached(fog.density, points * np.float32(fog.scale), _DIRECTIONS)


@parallel_kernel
def _open_sky(density: Array, points: Array, normals: Array, directions: Array, reach: float, found: Array) -> None:
    for index in prange(len(points)):
        n = normals[index]
        for way in directions:
            # A normal plus an even direction is distributed by the cosine.
            x, y, z = n[0] + way[0], n[1] + way[1], n[2] + way[2]
            length = np.sqrt(x * x + y * y + z * z) + f32(1e-6)
            porous, other = _along_ray(density, points[index], (x / length, y / length, z / length), reach)
            found[index, 0] += np.exp(-porous - other) / len(directions)
            found[index, 1] += (porous > 0) / len(directions)


def occlusion_through(fog: Fog, points: Array, normals: Array, as_if_solid: Array) -> Array:
    """Ambient occlusion (n, 1) that sees through cut-outs, given Cycles', which is finer where none is near."""
    found, reach = np.zeros((len(points), 2), np.float32), OCCLUSION_REACH * np.linalg.norm(fog.density.shape[:3])
    rays = sphere_directions(_OCCLUSION_RAYS).astype(np.float32)
    normals = normalized(normals)
    _open_sky(fog.density, points * np.float32(fog.scale) + normals, normals, rays, f32(reach), found)
    through_fog, meeting_cut_outs = found[:, :1], found[:, 1:]
    return np.clip(through_fog, as_if_solid, as_if_solid + meeting_cut_outs)
