"""One welded surface around a relief: the outside of its voxels, shrunk onto its texels.

The relief's own cells would not do. Its faces overlap, and in a path tracer the overlaps shadow each other.
"""

import numpy as np

from ..geometry.filling import components, fans, flood
from ..geometry.vectors import BOX_CORNERS, BOX_QUADS, Array, normalized
from ..relief.model import FACES
from .cloud import Cloud, nearest, voxels_at

_ROUNDS = 2  # of smoothing and projecting. The second undoes the folds that the first makes in grooves
_INSIDE = 0.05  # of all faces. So many in one piece that look at the backs of texels are a shell's inside
_LIFT = 0.06  # voxels off the surface, which keep the two sides of a sheet apart, and give a wire some body


def _corner_numbers(corners: Array, voxels: Array, cloud: Cloud) -> Array:
    return fans(voxels_at(corners.reshape(-1, 3), cloud.shape + 1).reshape(-1, 4), voxels)


def _outer_faces(cloud: Cloud, from_within: bool) -> tuple[Array, Array]:
    """Corners (n, 4, 3) of the voxel faces that look outward, and their voxels.

    Where air leaks into a shell, normals tell its inside. A few faces that only seem so stay, or they would be holes.
    """
    occupied, air = np.argwhere(cloud.occupied), ~cloud.occupied if from_within else flood(cloud.occupied, 0)
    sides = []
    for face, offsets in zip(FACES, BOX_CORNERS[BOX_QUADS].astype(np.int64), strict=True):
        step = np.eye(3, dtype=np.int64)[face.axis] * face.sign
        exposed = occupied[air[tuple((occupied + step).T)]]
        beyond = exposed + step + 0.5
        found = nearest(cloud, beyond, np.tile(step, (len(beyond), 1)))
        is_behind = (normalized(beyond - cloud.points[found]) * cloud.normals[found]).sum(1) < -0.7
        sides.append((exposed[:, None] + offsets, voxels_at(exposed, cloud.shape), is_behind))
    corners, voxels, is_behind = map(np.concatenate, zip(*sides, strict=True))
    if is_behind.any() and not from_within:
        quads = _corner_numbers(corners[is_behind], voxels[is_behind], cloud)
        piece = components(quads[:, [0, 1, 1, 2, 2, 3]].reshape(-1, 2), quads.max() + 1)[quads[:, 0]]
        is_behind[is_behind] = np.bincount(piece)[piece] > _INSIDE * len(corners)
    return corners[~is_behind], voxels[~is_behind]


def _gather(quads: Array, values: Array, count: int) -> Array:
    """The mean, at each vertex, of the values (n, 3) of its quads."""
    sums = [np.bincount(quads.ravel(), np.repeat(column, 4), count) for column in values.T]
    return np.column_stack(sums) / np.bincount(quads.ravel(), minlength=count)[:, None]


def shrink_wrap(cloud: Cloud, from_within: bool) -> tuple[Array, Array]:
    """Points in the cloud's space, and quads. A room is wrapped `from_within` as well."""
    corners, voxels = _outer_faces(cloud, from_within)
    quads = _corner_numbers(corners, voxels, cloud)
    points = np.empty((quads.max() + 1, 3))
    points[quads] = corners
    around = points[quads]
    normals = normalized(
        _gather(quads, np.cross(around[:, 2] - around[:, 0], around[:, 3] - around[:, 1]), len(points))
    )
    for _ in range(_ROUNDS):
        points = (points + _gather(quads, points[quads].mean(1), len(points))) / 2
        found = nearest(cloud, points, normals)
        points = np.where(found[:, None] < 0, points, cloud.points[found]) + _LIFT * normals
    return points, quads
