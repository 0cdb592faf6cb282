"""What the methods share that draw all instances of a set in one call."""

from typing import Any

import gpu
import numpy as np

from ....core.geometry.inverses import inverse
from ....core.geometry.vectors import Array
from ....core.relief.model import ReliefSet
from ..uniforms import Frame
from .base import Batch

_PER_ROW = 256  # instances in a row of their texture


def instance_rows(frame: Frame, relief: ReliefSet, batch: Batch) -> Array:
    """For each instance: view from grid, grid from view, its levels and handedness, its sphere, and borders."""
    models, levels, borders = batch.models, batch.levels, batch.borders
    view_from_grid = frame.view @ models @ relief.grid.to_object
    rows = np.zeros((-(-len(models) // _PER_ROW) * _PER_ROW, 12, 4), np.float32)
    used, half = rows[: len(models)], np.array(relief.grid.shape) / 2
    used[:, :3], used[:, 3:6] = view_from_grid[:, :3], inverse(view_from_grid)[:, :3]
    used[:, 6, 0], used[:, 6, 1] = levels, np.sign(np.linalg.det(view_from_grid))
    used[:, 7, :3] = view_from_grid[:, :3] @ np.append(half, 1)
    used[:, 7, 3] = np.linalg.norm(view_from_grid[:, :3, :3] @ half, axis=1)
    used[:, 6, 2], used[:, 6, 3] = relief.first_level, batch.far_shares
    if borders is not None:
        used[:, 8:] = borders @ inverse(frame.view @ models) + (0, 0, 0, 1e-9)
    return rows.reshape(-1, 12 * _PER_ROW, 4)


def instance_stage(name: str) -> Any:
    """What `instance.vert` hands to `instance`, for a shader to add its own to."""
    between: Any = gpu.types.GPUStageInterfaceInfo(name)
    between.smooth("VEC3", "on_box")
    for row in ("to_grid_x", "to_grid_y", "to_grid_z", "sphere"):
        between.flat("VEC4", row)
    between.flat("VEC3", "level_choice")  # the level, the set's first, and the far levels' share
    return between
