"""Give a snapshot its own space and box, and put its triangles there."""

from typing import Any

import numpy as np

from ...core.capture.box import fit_grid, tight_rotation
from ...core.capture.panel import fitted_normal
from ...core.capture.pipeline import Geometry
from ...core.errors import ReliefError
from ...core.model import Array, Grid, transform
from ...core.panes import COARSEST
from ...core.settings import BakeSettings
from ...core.views import basis
from .snapshot import Snapshot

_NEAR = 4  # diagonals. An object's origin serves as the proxy's while it lies this close to the surface


def rigid(matrix: Array) -> Array:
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


def _cell(snapshot: Snapshot, settings: BakeSettings) -> tuple[Grid, Array]:
    """A cube along the world's axes, with the proxy's origin at its centre."""
    points, placement = _points(snapshot, np.eye(4)), np.eye(4)
    placement[:3, 3] = np.array(settings.centre or (points.min(0) + points.max(0)) / 2, np.float32)
    texels = -(-2 * settings.resolution // COARSEST) * COARSEST  # two panes lie along an edge
    return Grid(np.full(3, -settings.cell_size / 2), settings.cell_size / texels, (texels,) * 3), placement


def _panel_axes(snapshot: Snapshot, own: Array, toward: tuple[float, ...]) -> Array:
    """Z faces the viewer. The others are the object's own if that leaves Z so, and are upright otherwise."""
    near = snapshot.parts[0].matrix[:3, 3]
    whole = Grid(near, 1.0, (1, 1, 1))
    axes = basis(np.array(toward) if toward else fitted_normal(geometry_in(snapshot, whole, np.eye(4)).triangles, own))
    in_own = own.T @ axes
    if np.abs(in_own[:, 2]).max() > 1 - 1e-6:
        right = own[:, np.abs(in_own[:, 0]).argmax()]
        axes[:, 0] = right * np.sign(right @ axes[:, 0])
        axes[:, 1] = np.cross(axes[:, 2], axes[:, 0])
    return axes


def frame(snapshot: Snapshot, anchor: Any, settings: BakeSettings) -> tuple[Grid, Array]:
    """The grid and the placement. A proxy takes the anchor's origin, or else the middle of the box's bottom."""
    if settings.kind == "cell":
        return _cell(snapshot, settings)
    placement = rigid(np.array(anchor.matrix_world, np.float64)) if anchor else np.eye(4)
    if settings.kind == "panel":
        placement[:3, :3] = _panel_axes(snapshot, placement[:3, :3], settings.toward)
    elif settings.orientation == "world":
        placement[:3, :3] = np.eye(3)
    points = _points(snapshot, np.linalg.inv(placement))
    if settings.orientation == "tight" and settings.kind != "panel":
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
    return fit_grid(low, high, settings.resolution), placement


def geometry_in(snapshot: Snapshot, grid: Grid, placement: Array) -> Geometry:
    from_world = np.linalg.inv(placement @ grid.to_object)
    triangles, first = np.empty((snapshot.triangle_count, 3, 3), np.float32), 0
    for part in snapshot.parts:
        points = transform(from_world @ part.matrix, part.shape.points).astype(np.float32)
        corners = part.shape.corners[:, ::-1] if np.linalg.det(part.matrix) < 0 else part.shape.corners
        triangles[first : first + len(corners)] = np.take(points, corners, axis=0)
        first += len(corners)
    return Geometry(triangles, np.concatenate([part.shape.may_cut for part in snapshot.parts]), grid, placement)
