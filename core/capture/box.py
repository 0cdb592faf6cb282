"""Fit the box and its grid of texels around triangles."""

import os

import numpy as np

from ..errors import ReliefError
from ..geometry.vectors import Array
from ..geometry.views import basis, sphere_directions
from ..relief.model import Grid
from ..settings import BAKE_BYTES_PER_SURFEL, gigabytes

_MAX_SURFELS = 2**30  # they are counted in 32 bits, and two faces share each
_WORTH_TURNING = 0.97  # a tight box must have this share of the surface area, or less


def fit_grid(low: Array, high: Array, resolution: int) -> Grid:
    """The smallest grid around a box that has `resolution` texels along its longest edge."""
    texel = float((high - low).max()) / resolution
    x, y, z = (max(int(np.ceil(length / texel - 1e-4)), 1) for length in high - low)
    return Grid((low + high - np.array([x, y, z]) * texel) / 2, texel, (x, y, z))


def tight_rotation(points: Array) -> Array:
    """Axes, as columns, for a box of small surface area around points (n, 3); of those, the nearest to the old ones.

    Principal axes fail on cubes and on uneven meshes, so this searches among rotations, on the points that are extreme
    in some direction.
    """
    directions = sphere_directions(256)
    hull = points[np.unique([np.argmax(points @ direction.astype(points.dtype)) for direction in directions])]

    def areas(rotations: Array) -> Array:
        sides = np.ptp(hull @ rotations, axis=-2)
        return (sides * np.roll(sides, 1, axis=-1)).sum(-1)

    def turns(axis: int, angles: Array) -> Array:
        rotations = np.tile(np.eye(3), (len(angles), 1, 1))
        a, b = (axis + 1) % 3, (axis + 2) % 3
        rotations[:, a, a] = rotations[:, b, b] = np.cos(angles)
        rotations[:, b, a], rotations[:, a, b] = np.sin(angles), -np.sin(angles)
        return rotations

    def refine(rotation: Array) -> Array:
        for reach in np.geomspace(0.3, 2e-4, 24):
            nudges = turns(0, reach * np.arange(-1, 2))[:, None, None] @ turns(1, reach * np.arange(-1, 2))[:, None]
            trials = rotation @ (nudges @ turns(2, reach * np.arange(-1, 2))).reshape(-1, 3, 3)
            rotation = trials[np.argmin(areas(trials))]
        return rotation

    starts = np.concatenate(
        [basis(d) @ turns(2, np.linspace(0, np.pi / 2, 8, endpoint=False)) for d in directions[:128]]
    )
    found = np.array([refine(start) for start in starts[np.argsort(areas(starts))[:8]]])
    best = found[np.argmin(areas(found))]
    return _upright(best) if areas(best) < _WORTH_TURNING * areas(np.eye(3)) else np.eye(3)


def _upright(rotation: Array) -> Array:
    """The same box, with its axes renamed to lie nearest to Z and X."""
    z = int(np.argmax(np.abs(rotation[2])))
    x = max((k for k in range(3) if k != z), key=lambda k: abs(rotation[0, k]))
    x_axis, z_axis = rotation[:, x] * np.copysign(1, rotation[0, x]), rotation[:, z] * np.copysign(1, rotation[2, z])
    return np.column_stack([x_axis, np.cross(z_axis, x_axis), z_axis])


def check_memory(triangles: Array, resolution: int) -> None:
    """Refuse a bake that cannot fit, judged by the area that triangles in grid space show along the three axes."""
    stride = len(triangles) // 200_000 + 1
    some = triangles[::stride]
    surfels = float(np.abs(np.cross(some[:, 1] - some[:, 0], some[:, 2] - some[:, 0])).sum()) / 2 * stride
    need, limit = surfels * BAKE_BYTES_PER_SURFEL, min(_installed_memory(), _MAX_SURFELS * BAKE_BYTES_PER_SURFEL)
    if need > limit:
        fits = 2 ** int(np.log2(resolution * np.sqrt(limit / need)))
        raise ReliefError(
            f"Resolution {resolution} would need about {gigabytes(need)} of memory for this much surface, "
            f"and there are {gigabytes(limit)}: choose {fits} or less."
        )


def _installed_memory() -> float:
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):  # Windows has no sysconf
        return 32 * 2**30
