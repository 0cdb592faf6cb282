"""Give what is baked its own space, and a box in that."""

from typing import NamedTuple, Protocol

import numpy as np

from ..errors import ReliefError
from ..geometry.vectors import Array, transform
from ..relief.model import Grid
from .box import fit_grid
from .geometry import Geometry

_NEAR = 4  # diagonals. An object's origin serves as the proxy's while it lies this close to the surface


class Framing(NamedTuple):
    grid: Grid
    placement: Array  # rigid, from object space to the world


class Subject(Protocol):
    """The meshes of one bake, in the world."""

    warnings: list[str]  # for the artist. A capture may add to them

    @property
    def origin(self) -> Array:
        """A point near them."""

    def vertices(self, from_world: Array) -> Array:
        """Every one that belongs to a face, through a matrix; (n, 3)."""

    def geometry(self, grid: Grid, placement: Array) -> Geometry: ...


def frame_points(points: Array, placement: Array, keep_origin: bool, resolution: int) -> Framing:
    """Round points in the space of `placement`. Unless its origin is kept, that moves to the middle of the bottom."""
    low, high = np.array([(axis.min(), axis.max()) for axis in points.T]).T
    diagonal = np.linalg.norm(high - low)
    if not 1e-6 < diagonal < 1e9:
        raise ReliefError(f"The selection is {diagonal:.3g} across, which is too small or too large. Check its scale.")
    if not keep_origin or np.linalg.norm(low + high) / 2 > _NEAR * diagonal:
        foot = np.append((low + high)[:2] / 2, low[2])
        world_foot = transform(placement, foot).astype(np.float32)  # as an object's location will hold it
        foot = transform(np.linalg.inv(placement), world_foot)
        placement = placement.copy()
        placement[:3, 3] = world_foot
        low, high = low - foot, high - foot
    return Framing(fit_grid(low, high, resolution), placement)
