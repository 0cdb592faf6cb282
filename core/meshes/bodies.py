"""Shapes for the body of a mesh: a wrap round what is solid, or the source's own triangles."""

import numpy as np

from ..geometry.filling import components, fans, grown
from ..geometry.vectors import Array
from ..relief.model import Level
from .cloud import PAD, Cloud, cloud_of, drawn, in_voxels, nearest, voxels_at
from .model import Simplify

Shape = tuple[Array, Array]  # points in a cloud's space, and triangles
_LEAST_TRIANGLES = 2  # that an island must deserve by its area. Struts and cards show smaller ones better
_LEAST_SEEN = 0.3  # of an island of the source
_SAMPLED = np.array([(4, 4, 4), (10, 1, 1), (1, 10, 1), (1, 1, 10)]) / 12  # places on a triangle


def solid_cloud(fine: Level, coarse: Level) -> Cloud:
    """The solid texels of a level, in the voxels of a coarser one, but for parts so thin that they are soft in that."""
    voxels = coarse[0].grid
    shape = np.add(voxels.shape, 2 * PAD)
    solid = np.zeros(shape, bool)
    for texture in coarse:
        solid.ravel()[voxels_at(in_voxels(texture.points[~texture.soft], voxels, voxels), shape)] = True
    solid = grown(solid).ravel()
    chosen = [solid[voxels_at(in_voxels(face.points, face.grid, voxels), shape)] & ~face.soft for face in fine]
    candidates = drawn(fine)
    return cloud_of(fine, voxels, candidates[np.concatenate(chosen)[candidates]])


def _areas(points: Array, triangles: Array) -> Array:
    a, b, c = points[triangles.T]
    return np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2


def _islands(points: Array, triangles: Array) -> Array:
    return components(triangles[:, [0, 1, 1, 2]].reshape(-1, 2), len(points))[triangles[:, 0]]


def _compact(points: Array, triangles: Array) -> Shape:
    used, renumbered = np.unique(triangles, return_inverse=True)
    return points[used], renumbered.reshape(-1, 3)


def seen_of_source(corners: Array, cloud: Cloud, texel: float) -> Shape:
    """Triangles (n, 3, 3), welded, without the islands that are hidden, porous or thin. `texel` is in voxels."""
    keys = np.rint(corners.reshape(-1, 3).clip(0) * 256).astype(np.int64) @ (1 << 40, 1 << 20, 1)
    _, first, triangles = np.unique(keys, return_index=True, return_inverse=True)
    points, triangles = corners.reshape(-1, 3)[first], triangles.reshape(-1, 3)
    # Sheets that are modelled with both their sides would weld into edges that cannot be collapsed.
    triangles = triangles[np.sort(np.unique(np.sort(triangles), axis=0, return_index=True)[1])]
    triangles = triangles[_areas(points, triangles) > 0]
    corners, triangles = points[triangles], fans(triangles)
    points = np.empty((triangles.size, 3), np.float32)
    points[triangles] = corners
    places = (_SAMPLED @ points[triangles]).reshape(-1, 3)
    found = nearest(cloud, places, np.zeros_like(places))
    is_seen = (found >= 0) & (np.linalg.norm(cloud.points[found] - places, axis=1) < texel)
    island, area = _islands(points, triangles), _areas(points, triangles)
    surplus = np.bincount(island, area * (is_seen.reshape(-1, len(_SAMPLED)).mean(1) - _LEAST_SEEN))
    return _compact(points, triangles[surplus[island] > 0])


def simplified(shape: Shape, count: int, simplify: Simplify) -> Shape:
    """It stays above `count` triangles if it has too many holes or islands, and is then badly bent."""
    points, triangles = shape
    if len(triangles) <= count:
        return shape
    island = _islands(points, triangles)
    areas = np.bincount(island, _areas(points, triangles))
    is_worth = areas >= min(_LEAST_TRIANGLES * areas.sum() / count, areas.max())
    return simplify(*_compact(points, triangles[is_worth[island]]), count)


def largest(shape: Shape, count: int) -> Shape:
    """At most `count` of its triangles, and none without area."""
    areas = _areas(*shape)
    kept = np.sort(np.argsort(-areas, kind="stable")[:count])
    return _compact(shape[0], shape[1][kept[areas[kept] > 1e-9]])


def touched(shape: Shape, cloud: Cloud) -> Array:
    """A mask of the voxels that a shape passes through."""
    corners, mask = shape[0][shape[1]], np.zeros(cloud.shape, bool)
    steps = 2 ** np.ceil(np.log2(np.ptp(corners, axis=1).max(1) * 1.5 + 1)).astype(np.int64)
    for count in np.unique(steps):
        b, c = np.tril_indices(count + 1)
        weights = np.column_stack([count - b, b - c, c]).astype(np.float32) / count
        mask.ravel()[voxels_at((weights @ corners[steps == count]).reshape(-1, 3), cloud.shape)] = True
    return mask
