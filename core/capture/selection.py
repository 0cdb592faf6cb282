"""Choose, among all that the six faces could store, the texels that add something.

Each surface goes to the face that sees it most squarely (Mark 1999, 4.3.3). A face that sees it at a slant keeps it
only where no other face has room for it, and for one texel beyond that, so that the two overlap.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..jit import inline, kernel
from ..model import COVERAGE_THRESHOLD, FACES, U_AXIS, V_AXIS, Array, Grid
from .raster import MAX_SLOPE
from .surfels import STEP, Surfel, cell_starts, depth_at, link, spread

# Surfels are offered in these rounds of steepness. In the first, no other face can be better.
_ROUNDS = (0.9, 1.3, 2.2, MAX_SLOPE)
_SAME_SURFACE = 0.5  # texels along the normal
_SOLID = 0.9  # coverage
_THIN_COVERAGE = 2 * COVERAGE_THRESHOLD  # draws a part one texel wide


class _Table(NamedTuple):
    """The surfels of all faces in one array, sorted by face, cell and depth."""

    surfels: Array
    face: Array  # the index in FACES of each
    cell_base: Array  # for each face, its first cell in `start`
    start: Array
    shape: tuple[int, int, int]


@dataclass
class Candidates:
    """One level's surfels, face after face, with depth measured as each face looks."""

    grid: Grid
    surfels: Array
    bounds: Array  # (7,): where each face starts

    @classmethod
    def of(cls, grid: Grid, faces: list[Array]) -> "Candidates":
        return cls(grid, np.concatenate(faces), np.cumsum([0, *map(len, faces)]))

    def span(self, face: int) -> slice:
        return slice(self.bounds[face], self.bounds[face + 1])

    def table(self) -> _Table:
        cells = [int(np.prod(self.grid.face_size(face))) for face in FACES]
        starts = [cell_starts(self.surfels[self.span(k)], cells[k]) + np.int32(self.bounds[k]) for k in range(6)]
        face = np.repeat(np.arange(6, dtype=np.uint8), np.diff(self.bounds))
        cell_base = np.cumsum([0, *map(len, starts)], dtype=np.int64)
        return _Table(self.surfels, face, cell_base, np.concatenate(starts), self.grid.shape)

    def neighbors(self) -> Array:
        found = [link(self.surfels[self.span(k)], self.grid.face_size(face)) for k, face in enumerate(FACES)]
        return np.concatenate([np.where(n < 0, n, n + np.int32(self.bounds[k])) for k, n in enumerate(found)])


@inline
def _in_grid(u: float, v: float, depth: float, face: int) -> tuple[float, float, float]:
    along = depth if face & 1 else -depth
    return ((along, u, v), (u, along, v), (u, v, along))[face >> 1]


@inline
def _column(table: _Table, face: int, point: tuple[float, float, float]) -> tuple[int, int]:
    """The surfels of `face` in the cell that holds a grid point."""
    u_axis, v_axis = U_AXIS[face >> 1], V_AXIS[face >> 1]
    i = min(max(int(point[u_axis]), 0), table.shape[u_axis] - 1)
    j = min(max(int(point[v_axis]), 0), table.shape[v_axis] - 1)
    cell = table.cell_base[face] + j * table.shape[u_axis] + i
    return table.start[cell], table.start[cell + 1]


@inline
def _distance(surfel: Surfel, face: int, point: tuple[float, float, float]) -> float:
    """From a grid point to a surfel's plane."""
    depth = point[face >> 1] if face & 1 else -point[face >> 1]
    gap = depth_at(surfel, point[U_AXIS[face >> 1]], point[V_AXIS[face >> 1]]) - depth
    return abs(gap) / np.sqrt(1 + surfel.slope_u**2 + surfel.slope_v**2)


@inline
def _holder(table: _Table, kept: Array, index: int) -> int:
    """A kept surfel of another face that shows the same side of the same surface, or -1."""
    surfel, own = table.surfels[index], table.face[index]
    point = _in_grid(surfel.u, surfel.v, surfel.depth, own)
    normal = _in_grid(surfel.slope_u, surfel.slope_v, np.float32(-1), own)
    for axis in range(3):
        if axis == own >> 1 or abs(normal[axis]) < 0.3:
            continue
        face = 2 * axis + (normal[axis] < 0)
        for other in range(*_column(table, face, point)):
            held = table.surfels[other]
            if kept[other] and held.area >= min(surfel.area, 0.5) and _distance(held, face, point) <= _SAME_SURFACE:
                return other
    return -1


@inline
def _has_room(table: _Table, kept: Array, index: int, layers: int) -> bool:
    """Whether the cell has a layer to spare, and keeps nothing that lies on the surfel like a coat of paint."""
    surfel = table.surfels[index]
    cell = table.cell_base[table.face[index]] + surfel.cell
    count = 0
    for other in range(table.start[cell], table.start[cell + 1]):
        if kept[other]:
            count += 1
            cover = table.surfels[other]
            if cover.area > 0.99 and 0 <= surfel.depth - depth_at(cover, surfel.u, surfel.v) < STEP / 4:
                return False
    return count < layers


@kernel
def _keep(table: _Table, offered: Array, layers: int, unless_held: bool, kept: Array) -> None:
    for index in range(len(kept)):
        if offered[index] and not kept[index] and _has_room(table, kept, index, layers):
            kept[index] = not unless_held or _holder(table, kept, index) < 0


@kernel
def _holders(table: _Table, kept: Array) -> Array:
    holders = np.empty(len(kept), np.int32)
    for index in range(len(kept)):
        holders[index] = index if kept[index] else _holder(table, kept, index)
    return holders


def select(candidates: Candidates, layers: int) -> tuple[Array, Array]:
    """A mask of the surfels to store, and for every surfel the stored one that stands for it, or -1."""
    table, surfels = candidates.table(), candidates.surfels
    steepness = np.maximum(np.abs(surfels["slope_u"]), np.abs(surfels["slope_v"]))
    kept = np.zeros(len(surfels), bool)
    for limit in _ROUNDS:
        _keep(table, steepness <= limit, layers, limit > _ROUNDS[0], kept)
    _keep(table, spread(kept, candidates.neighbors()), layers, False, kept)
    return kept, _holders(table, kept)


@inline
def _is_ridge(area: Array, neighbors: Array, index: int, direction: int) -> bool:
    """Whether this is the best covered texel across a part that is too narrow to be drawn a texel wide."""
    before, after = neighbors[index, direction + 2], neighbors[index, direction]
    area_before, area_after = (area[before] if before >= 0 else 0), (area[after] if after >= 0 else 0)
    return area_before < area[index] >= area_after and area_before + area[index] + area_after < 1


@inline
def _beside_solid(table: _Table, index: int) -> bool:
    """Whether the surfel is only the narrow side of something that another face holds, like the edge of a plate."""
    surfel, own = table.surfels[index], table.face[index]
    point = _in_grid(surfel.u, surfel.v, surfel.depth + np.float32(1), own)
    for face in range(6):
        if face >> 1 != own >> 1:
            for other in range(*_column(table, face, point)):
                if table.surfels[other].area >= _SOLID and _distance(table.surfels[other], face, point) <= STEP:
                    return True
    return False


@kernel
def _widen(table: _Table, area: Array, neighbors: Array) -> Array:
    coverage = area.copy()
    for index in range(len(area)):
        if area[index] < _THIN_COVERAGE:
            thin = _is_ridge(area, neighbors, index, 0) or _is_ridge(area, neighbors, index, 1)
            if thin and not _beside_solid(table, index):
                coverage[index] = _THIN_COVERAGE
    return coverage


def drawn_coverage(stored: Candidates, neighbors: Array) -> Array:
    """Each surfel's area, raised along parts thinner than a texel, which would otherwise break up or vanish."""
    return _widen(stored.table(), stored.surfels["area"].copy(), neighbors)
