"""All that the six faces could store at one level, and how to look a point up in any of them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..geometry.vectors import Array
from ..relief.model import FACES, U_AXIS, V_AXIS, Grid
from ..runtime.jit import inline
from .surfels import Surfel, centroids, depth_at, dexel_starts, join, link_into, take


class Table(NamedTuple):
    """The surfels of all faces in one array, sorted by face, dexel and depth."""

    surfels: Array
    face: Array  # the index in FACES of each
    dexel_base: Array  # for each face, its first dexel in `start`
    start: Array
    shape: Array


@dataclass
class Candidates:
    """One level's surfels, face after face, with depth measured as each face looks."""

    grid: Grid
    surfels: Array
    bounds: Array  # (7,): where each face starts

    @classmethod
    def of(cls, grid: Grid, faces: list[Array]) -> "Candidates":
        return cls(grid, join(faces), np.cumsum([0, *map(len, faces)]))

    def span(self, face: int) -> slice:
        return slice(self.bounds[face], self.bounds[face + 1])

    def only(self, mask: Array) -> "Candidates":
        chosen = np.flatnonzero(mask)
        return Candidates(self.grid, take(self.surfels, chosen), np.searchsorted(chosen, self.bounds))

    def points(self) -> Array:
        """Their centroids in grid space, (n, 3)."""
        parts = [centroids(self.surfels[self.span(k)], face.axis) for k, face in enumerate(FACES)]
        for points, face in zip(parts, FACES, strict=True):
            points[:, face.axis] *= -face.sign
        return np.concatenate(parts)

    @cached_property
    def table(self) -> Table:
        dexels = [int(np.prod(self.grid.face_size(face))) for face in FACES]
        starts = [dexel_starts(self.surfels[self.span(k)], dexels[k]) + np.int32(self.bounds[k]) for k in range(6)]
        face = np.repeat(np.arange(6, dtype=np.uint8), np.diff(self.bounds))
        dexel_base = np.cumsum([0, *map(len, starts)], dtype=np.int64)
        return Table(self.surfels, face, dexel_base, np.concatenate(starts), np.array(self.grid.shape, np.int64))

    @cached_property
    def neighbors(self) -> Array:
        neighbors = np.full((len(self.surfels), 4), -1, np.int32)
        for k, face in enumerate(FACES):
            start = self.table.start[self.table.dexel_base[k] : self.table.dexel_base[k + 1]]
            link_into(self.surfels, start, self.grid.face_size(face)[0], neighbors)
        return neighbors


@inline
def in_grid(u: float, v: float, depth: float, face: int) -> tuple[float, float, float]:
    along = depth if face & 1 else -depth
    return ((along, u, v), (u, along, v), (u, v, along))[face >> 1]


@inline
def column_at(table: Table, face: int, point: tuple[float, float, float]) -> tuple[int, int]:
    """The surfels of `face` in the dexel that holds a grid point."""
    u_axis, v_axis = U_AXIS[face >> 1], V_AXIS[face >> 1]
    i = min(max(int(point[u_axis]), 0), table.shape[u_axis] - 1)
    j = min(max(int(point[v_axis]), 0), table.shape[v_axis] - 1)
    dexel = table.dexel_base[face] + j * table.shape[u_axis] + i
    return table.start[dexel], table.start[dexel + 1]


@inline
def distance_to(surfel: Surfel, face: int, point: tuple[float, float, float]) -> float:
    """From a grid point to a surfel's plane."""
    depth = point[face >> 1] if face & 1 else -point[face >> 1]
    gap = depth_at(surfel, point[U_AXIS[face >> 1]], point[V_AXIS[face >> 1]]) - depth
    return abs(gap) / np.sqrt(1 + surfel.slope_u**2 + surfel.slope_v**2)
