"""From the area that a surfel covers to the coverage that is stored, which is drawn wherever it passes a threshold.

A plain threshold would erase rigging and thin out leaves, more at every level. So parts narrower than a texel are
widened to one, and the coverage of alpha cut-outs is bent until as much passes as was there.
"""

import numpy as np

from ..geometry.vectors import Array
from ..relief.model import COVERAGE_THRESHOLD
from ..runtime.jit import f32, inline, kernel
from .candidates import Candidates, Table, column_at, in_grid

# Given to the texel that holds most of a thin part. One that the part only clips gets less, which rounds its corners.
_THIN_COVERAGE = 1.8 * COVERAGE_THRESHOLD
_SOLID = 0.9
_NEAR_SOLID = 2.0  # texels


@inline
def _section(area: Array, neighbors: Array, index: int, direction: int) -> float:
    """The area summed across a part."""
    before, after = neighbors[index, direction + 2], neighbors[index, direction]
    return area[index] + (area[before] if before >= 0 else 0) + (area[after] if after >= 0 else 0)


@inline
def _beside_solid(table: Table, index: int) -> bool:
    """Whether the surfel is only a narrow facet of something larger: a ledge on a wall, or the edge of a plate."""
    surfel = table.surfels[index]
    x, y, z = in_grid(surfel.u, surfel.v, surfel.depth, table.face[index])
    for face in range(6):
        for du in (0, -1, 1):
            for dv in (0, -1, 1):
                dx, dy, dz = in_grid(f32(du), f32(dv), f32(0), face)
                for other in range(*column_at(table, face, (x + dx, y + dy, z + dz))):
                    near = table.surfels[other]
                    if near.area >= _SOLID:
                        ox, oy, oz = in_grid(near.u, near.v, near.depth, face)
                        if (ox - x) ** 2 + (oy - y) ** 2 + (oz - z) ** 2 <= _NEAR_SOLID**2:
                            return True
    return False


@inline
def _is_square_on(surfel: np.record) -> bool:
    return max(abs(surfel.slope_u), abs(surfel.slope_v)) < 1.3


@kernel
def _widened(table: Table, area: Array, neighbors: Array) -> Array:
    coverage = area.copy()
    for index in range(len(area)):
        if area[index] < _THIN_COVERAGE:
            section = min(_section(area, neighbors, index, 0), _section(area, neighbors, index, 1))
            if section >= _SOLID:
                continue
            if not _beside_solid(table, index):
                coverage[index] = _THIN_COVERAGE * min(np.sqrt(2 * area[index] / section), 1)
            elif 2 * area[index] >= section and _is_square_on(table.surfels[index]):
                coverage[index] = section  # a facet that straddles two texels would pass in neither, and leave a crack
    return coverage


def drawn_coverage(stored: Candidates) -> Array:
    area, porous = stored.surfels["area"].copy(), stored.surfels["porous"] != 0
    coverage = _widened(stored.table, area, stored.neighbors)
    if porous.any():
        # The area above which lie as many texels as the cut-outs would fill. It is made to fall on the threshold.
        around = np.clip(1 - area[porous].mean() + np.linspace(-0.1, 0.1, 9), 0, 1)
        pivot = float(np.clip(np.quantile(area[porous], around).mean(), 0.02, 0.6))
        bent = area[porous] ** (np.log(COVERAGE_THRESHOLD) / np.log(pivot))
        coverage[porous] = np.maximum(bent, coverage[porous]) if pivot < COVERAGE_THRESHOLD else bent
    return coverage
