"""Give a snapshot its own space and box, and put its triangles there."""

from typing import Any

import numpy as np

from ...core.capture.box import fit_grid, tight_rotation
from ...core.capture.pipeline import Geometry
from ...core.errors import ReliefError
from ...core.model import Array, Grid, transform
from .snapshot import Snapshot

_NEAR = 4  # diagonals. An object's origin serves as the proxy's while it lies this close to the surface


def _rigid(matrix: Array) -> Array:
    """Without scale, shear or mirroring: texels are square in the world."""
    u, scales, vt = np.linalg.svd(matrix[:3, :3])
    rigid = np.eye(4)
    rigid[:3, 3] = matrix[:3, 3]
    if scales[-1] > scales[0] * 1e-9:
        rigid[:3, :3] = u @ vt
        if np.linalg.det(rigid) < 0:
            rigid[:3, np.argmin(np.diag(rigid)[:3])] *= -1
    return rigid


def _points(snapshot: Snapshot, from_world: Array) -> Array:
    """Every vertex that belongs to a face."""
    used: dict[int, Array] = {}
    for part in snapshot.parts:
        if id(part.shape) not in used:
            used[id(part.shape)] = part.shape.points[
                np.bincount(part.shape.corners.ravel(), minlength=len(part.shape.points)) > 0
            ]
    return np.concatenate([transform(from_world @ part.matrix, used[id(part.shape)]) for part in snapshot.parts])


def frame(snapshot: Snapshot, anchor: Any, orientation: str, resolution: int) -> tuple[Grid, Array]:
    """The grid and the placement. A proxy takes the anchor's origin, or else the middle of the box's bottom."""
    placement = _rigid(np.array(anchor.matrix_world, np.float64)) if anchor else np.eye(4)
    if orientation == "world":
        placement[:3, :3] = np.eye(3)
    points = _points(snapshot, np.linalg.inv(placement))
    if orientation == "tight":
        rotation = tight_rotation((points - points[0]).astype(np.float32))
        placement[:3, :3], points = placement[:3, :3] @ rotation, points @ rotation
    low, high = np.array([(axis.min(), axis.max()) for axis in points.T]).T
    diagonal = np.linalg.norm(high - low)
    if not 1e-6 < diagonal < 1e9:
        raise ReliefError(f"The selection is {diagonal:.3g} across, which is too small or too large. Check its scale.")
    if not anchor or np.linalg.norm(low + high) / 2 > _NEAR * diagonal:
        foot = np.append((low + high)[:2] / 2, low[2])
        world_foot = transform(placement, foot).astype(np.float32)  # as an object's location will hold it
        foot = transform(np.linalg.inv(placement), world_foot)
        placement[:3, 3], low, high = world_foot, low - foot, high - foot
    return fit_grid(low, high, resolution), placement


def geometry_in(snapshot: Snapshot, grid: Grid, placement: Array) -> Geometry:
    from_world = np.linalg.inv(placement @ grid.to_object)
    triangles, first = np.empty((snapshot.triangle_count, 3, 3), np.float32), 0
    for part in snapshot.parts:
        points = transform(from_world @ part.matrix, part.shape.points).astype(np.float32)
        corners = part.shape.corners[:, ::-1] if np.linalg.det(part.matrix) < 0 else part.shape.corners
        triangles[first : first + len(corners)] = np.take(points, corners, axis=0)
        first += len(corners)
    return Geometry(triangles, np.concatenate([part.shape.may_cut for part in snapshot.parts]), grid, placement)
