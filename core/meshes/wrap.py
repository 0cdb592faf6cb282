"""One welded surface around a relief: the outside of its voxels, shrunk onto its texels.

The relief's own cells would not do. Its faces overlap, and in a path tracer the overlaps shadow each other.
"""

import numpy as np

from ..geometry.filling import fans, flood
from ..geometry.vectors import BOX_CORNERS, BOX_QUADS, Array, normalized
from ..relief.model import FACES
from .cloud import Cloud, nearest, voxels_at

_ROUNDS = 2  # of smoothing and projecting. The second undoes the folds that the first makes in grooves
_SEALED = 0.9  # of the faces that air reaches look outward, if it has not leaked in
_LIFT = 0.06  # voxels off the surface, which keep the two sides of a sheet apart, and give a wire some body


def _outer_faces(cloud: Cloud, from_within: bool) -> tuple[Array, Array]:
    """Corners (n, 4, 3) of the voxel faces that look outward, and their voxels. Where air leaks in, normals tell."""
    voxels, air = np.argwhere(cloud.occupied), ~cloud.occupied if from_within else flood(cloud.occupied, 0)
    quads, owners = [], []
    for face, corners in zip(FACES, BOX_CORNERS[BOX_QUADS].astype(np.int64), strict=True):
        step = np.eye(3, dtype=np.int64)[face.axis] * face.sign
        exposed = voxels[air[tuple((voxels + step).T)]]
        beyond = exposed + step + 0.5
        found = nearest(cloud, beyond, np.tile(step, (len(beyond), 1)))
        in_front = (normalized(beyond - cloud.points[found]) * cloud.normals[found]).sum(1) > -0.7
        owners.append(exposed[in_front | (not from_within and in_front.sum() > _SEALED * len(in_front))])
        quads.append(owners[-1][:, None] + corners)
    return np.concatenate(quads), voxels_at(np.concatenate(owners), cloud.shape)


def _gather(quads: Array, values: Array, count: int) -> Array:
    """The mean, at each vertex, of the values (n, 3) of its quads."""
    sums = [np.bincount(quads.ravel(), np.repeat(column, 4), count) for column in values.T]
    return np.column_stack(sums) / np.bincount(quads.ravel(), minlength=count)[:, None]


def shrink_wrap(cloud: Cloud, from_within: bool) -> tuple[Array, Array]:
    """Points in the cloud's space, and quads. A room is wrapped `from_within` as well."""
    corners, voxels = _outer_faces(cloud, from_within)
    quads = fans(voxels_at(corners.reshape(-1, 3), cloud.shape + 1).reshape(-1, 4), voxels)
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
