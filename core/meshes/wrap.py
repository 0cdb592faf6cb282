"""One welded surface around a relief: the outside of its voxels, shrunk onto its texels.

The relief's own cells would not do. Its faces overlap, and in a path tracer the overlaps shadow each other.
"""

import numpy as np

from ..geometry.filling import flood
from ..geometry.vectors import BOX_CORNERS, BOX_QUADS, Array, normalized
from ..relief.model import FACES
from .cloud import Cloud, nearest

_ROUNDS = 2  # of smoothing and projecting. The second undoes the folds that the first makes in grooves
_SEALED = 0.9  # of the faces that air reaches look outward, if it has not leaked in
_LIFT = 0.06  # voxels off the surface, which keep the two sides of a sheet apart, and give a wire some body


def _outer_faces(cloud: Cloud, from_within: bool) -> Array:
    """Corners (n, 4, 3) of the voxel faces that look outward. If air leaks into a shell, normals tell its inside."""
    voxels, air, quads = np.argwhere(cloud.occupied), ~cloud.occupied if from_within else flood(cloud.occupied, 0), []
    for face, corners in zip(FACES, BOX_CORNERS[BOX_QUADS].astype(np.int64), strict=True):
        step = np.eye(3, dtype=np.int64)[face.axis] * face.sign
        exposed = voxels[air[tuple((voxels + step).T)]]
        beyond = exposed + step + 0.5
        found = nearest(cloud, beyond, np.tile(step, (len(beyond), 1)))
        in_front = (normalized(beyond - cloud.points[found]) * cloud.normals[found]).sum(1) > -0.7
        quads.append(exposed[in_front | (not from_within and in_front.sum() > _SEALED * len(in_front)), None] + corners)
    return np.concatenate(quads)


def _gather(quads: Array, values: Array, count: int) -> Array:
    """The mean, at each vertex, of the values (n, 3) of its quads."""
    sums = [np.bincount(quads.ravel(), np.repeat(column, 4), count) for column in values.T]
    return np.column_stack(sums) / np.bincount(quads.ravel(), minlength=count)[:, None]


def shrink_wrap(cloud: Cloud, from_within: bool) -> tuple[Array, Array]:
    """Points in the cloud's space, and quads. A room is wrapped `from_within` as well."""
    corners = _outer_faces(cloud, from_within).reshape(-1, 3)
    _, first, quads = np.unique(
        np.ravel_multi_index(tuple(corners.T), tuple(cloud.shape + 1)), return_index=True, return_inverse=True
    )
    points, quads = corners[first].astype(np.float64), quads.reshape(-1, 4)
    around = points[quads]
    normals = normalized(
        _gather(quads, np.cross(around[:, 2] - around[:, 0], around[:, 3] - around[:, 1]), len(points))
    )
    for _ in range(_ROUNDS):
        points = (points + _gather(quads, points[quads].mean(1), len(points))) / 2
        found = nearest(cloud, points, normals)
        points = np.where(found[:, None] < 0, points, cloud.points[found]) + _LIFT * normals
    return points, quads
