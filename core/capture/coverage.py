"""Which surfels are soft, and the coverage that is stored for each.

A solid surface is stored with overlaps, and is drawn opaque within an outline, so it is watertight. That would erase a
rope or make it a texel wide. So what is thinner than a texel, or cut finely by alpha, is *soft*: it is stored exactly
once, by the axis that sees it best, and is drawn only as opaque as it truly covers its texels.
"""

import numpy as np

from ..geometry.vectors import Array
from ..runtime.jit import f32, inline, kernel
from .candidates import Candidates, Table, column_at, in_grid
from .selection import steepness
from .surfels import APART, STEP, spread

_FULL = 0.9  # of a texel
_THIN = 0.9  # texels across
_NEAR_SOLID = 2.0  # texels
_CORE = 3  # texels. What alpha leaves whole this far to every side is solid


@inline
def _section(area: Array, neighbors: Array, index: int) -> float:
    """The area summed across a part, where it is narrowest: its width in texels, up to three."""
    least = f32(3)
    for direction in range(2):
        before, after = neighbors[index, direction + 2], neighbors[index, direction]
        least = min(least, area[index] + (area[before] if before >= 0 else 0) + (area[after] if after >= 0 else 0))
    return least


@inline
def _beside_solid(table: Table, is_anchor: Array, index: int) -> bool:
    """Whether the surfel is only a narrow facet of something larger: a ledge on a wall, or the edge of a plate."""
    surfel = table.surfels[index]
    x, y, z = in_grid(surfel.u, surfel.v, surfel.depth, table.face[index])
    for face in range(6):
        for du in (0, -1, 1):
            for dv in (0, -1, 1):
                dx, dy, dz = in_grid(f32(du), f32(dv), f32(0), face)
                for other in range(*column_at(table, face, (x + dx, y + dy, z + dz))):
                    if is_anchor[other]:
                        near = table.surfels[other]
                        ox, oy, oz = in_grid(near.u, near.v, near.depth, face)
                        if (ox - x) ** 2 + (oy - y) ** 2 + (oz - z) ** 2 <= _NEAR_SOLID**2:
                            return True
    return False


@kernel
def _sections(area: Array, neighbors: Array) -> Array:
    sections = np.empty(len(area), np.float32)
    for index in range(len(area)):
        sections[index] = _section(area, neighbors, index)
    return sections


@kernel
def _soften(table: Table, is_anchor: Array, narrow: Array) -> None:
    for index in narrow:
        table.surfels[index].soft = not _beside_solid(table, is_anchor, index)


def soften_cut_outs(surfels: Array, opaque: Array, neighbors: Array) -> None:
    """Of one axis. `opaque` is a first guess, from one sample of each."""
    ends = (neighbors < 0).any(1)
    core = ~spread(~opaque | ends, neighbors, _CORE)
    surfels["soft"] = (surfels["porous"] != 0) & ~spread(core, neighbors, _CORE + 2)


def soften_thin_parts(candidates: Candidates) -> Candidates:
    """Without the soft surfels that another axis sees better."""
    surfels = candidates.surfels
    area, is_solid = surfels["area"].copy(), surfels["soft"] == 0
    is_wide = _sections(area, candidates.neighbors) >= _THIN
    _soften(candidates.table, is_solid & is_wide & (area >= _FULL), np.flatnonzero(is_solid & ~is_wide))
    needed = (surfels["soft"] == 0) | (surfels["own_area"] > 0)
    return candidates if needed.all() else candidates.only(needed)


@kernel
def disown_far_sides(surfels: Array) -> None:
    """Of one face, sorted. The far side of a rope, or the second of a leaf's two faces, covers nothing more."""
    for index in range(1, len(surfels)):
        near, far = surfels[index - 1], surfels[index]
        is_twin = near.dexel == far.dexel and near.winding != far.winding and far.depth - near.depth < STEP
        coincides = abs(near.u - far.u) + abs(near.v - far.v) < APART and abs(near.area - far.area) < far.area / 4
        if is_twin and coincides and (far.area < _FULL or far.depth - near.depth < STEP / 8):
            far.own_area = 0


@inline
def _rise(depth: Array, neighbors: Array, index: int, direction: int) -> float:
    """How much the drawn surface climbs towards a neighbour. Without one, it goes on as it came."""
    other = neighbors[index, direction] if neighbors[index, direction] >= 0 else neighbors[index, direction ^ 2]
    return depth[other] - depth[index] if other >= 0 else f32(0)


@kernel
def _drawn_areas(depth: Array, neighbors: Array) -> Array:
    """The area in space that each texel is drawn with. It follows the links, so a lone leaf lies flat in its face."""
    areas = np.zeros(len(depth), np.float32)
    for index in range(len(depth)):
        for along_u in (0, 2):
            for along_v in (1, 3):
                du, dv = _rise(depth, neighbors, index, along_u), _rise(depth, neighbors, index, along_v)
                areas[index] += np.sqrt(1 + du * du + dv * dv) / 4
    return areas


def stored_coverage(stored: Candidates, depth: Array) -> Array:
    """`depth` is each surfel's at the centre of its texel."""
    surfels = stored.surfels
    area = surfels["area"].copy()
    section = _sections(area, stored.neighbors)
    # A narrow facet that straddles two texels would pass the threshold in neither, and leave a crack.
    straddles = (section < _FULL) & (2 * area >= section) & (steepness(surfels) < 1.3)
    opacity = surfels["own_area"] / _drawn_areas(depth, stored.neighbors)
    return np.where(surfels["soft"] != 0, opacity, np.where(straddles, section, area))
