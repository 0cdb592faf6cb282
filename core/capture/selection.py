"""Choose, among all that the six faces could store, the texels that add something.

Each surface goes to the face that sees it most squarely (Mark 1999, 4.3.3). A face that sees it at a slant keeps it
only where no other face has room for it, and for one texel beyond that, so that the two overlap.
"""

import numpy as np
from numba import prange

from ..jit import f32, inline, kernel, parallel_kernel
from ..model import Array
from .candidates import Candidates, Table, column_at, distance_to, in_grid
from .surfels import STEP, depth_at, spread

RIM_SLOPE = 2.2  # a steeper texel sticks out in spikes, so it is kept only where nothing else shows its surface
# The slopes that divide surfels into rounds. In the first round, no other face can be better.
_ROUNDS = (0.9, 1.3, RIM_SLOPE)
# Rounds in order, each with whether it is the turn of slivers and unseen margins, which yield when layers run short.
_OFFERS = ((0, False), (1, False), (0, True), (1, True), (2, False), (2, True), (3, False), (3, True))
_SAME_SURFACE = 0.5  # texels along the normal


@inline
def _holder(table: Table, holder: Array, index: int) -> int:
    """The kept surfel that stands for the same side of the same surface in another face, or -1."""
    surfel, own = table.surfels[index], table.face[index]
    point = in_grid(surfel.u, surfel.v, surfel.depth, own)
    normal = in_grid(surfel.slope_u, surfel.slope_v, f32(-1), own)
    for axis in range(3):
        if axis == own >> 1 or abs(normal[axis]) < 0.3:
            continue
        face = 2 * axis + (normal[axis] < 0)
        for other in range(*column_at(table, face, point)):
            held = table.surfels[other]
            if (
                holder[other] >= 0
                and held.area >= min(surfel.area, 0.5)
                and distance_to(held, face, point) <= _SAME_SURFACE
            ):
                return holder[other]
    return -1


@inline
def _has_room(table: Table, kept: Array, index: int, layers: int) -> bool:
    """Whether the cell has a layer to spare, and keeps nothing that lies on the surfel like a coat of paint."""
    surfel = table.surfels[index]
    cell = table.cell_base[table.face[index]] + surfel.cell
    count = 0
    for other in range(table.start[cell], table.start[cell + 1]):
        if kept[other]:
            count += 1
            cover = table.surfels[other]
            if (
                cover.area > 0.99
                and not cover.porous
                and 0 <= surfel.depth - depth_at(cover, surfel.u, surfel.v) < STEP / 4
            ):
                return False
    return count < layers


@parallel_kernel
def _find_holders(
    surfels: Array,
    face: Array,
    cell_base: Array,
    start: Array,
    shape: Array,
    offered: Array,
    holder: Array,
) -> None:
    for turn in prange(len(offered)):
        holder[offered[turn]] = _holder(Table(surfels, face, cell_base, start, shape), holder, offered[turn])


@kernel
def _keep(table: Table, offered: Array, layers: int, kept: Array, holder: Array) -> None:
    for index in offered:
        if _has_room(table, kept, index, layers):
            kept[index], holder[index] = True, index


def steepness(surfels: Array) -> Array:
    return np.maximum(np.abs(surfels["slope_u"]), np.abs(surfels["slope_v"]))


def select(candidates: Candidates, layers: int) -> tuple[Array, Array]:
    """A mask of the surfels to store, and for every surfel the stored one that stands for it, or -1."""
    table, surfels = candidates.table, candidates.surfels
    slope = steepness(surfels)
    rounds = sum((slope > limit).view(np.uint8) for limit in _ROUNDS)
    turn = 2 * rounds + ((surfels["views"] == 0) | (surfels["area"] < 0.5)).view(np.uint8)
    kept, holder = np.zeros(len(surfels), bool), np.full(len(surfels), -1, np.int32)
    for number, is_minor in _OFFERS:
        offered = np.flatnonzero(turn == 2 * number + is_minor)
        for of_axis in np.split(offered, np.searchsorted(offered, candidates.bounds[[2, 4]])):
            if number:
                _find_holders(*table, of_axis, holder)
            _keep(table, of_axis[holder[of_axis] < 0], layers, kept, holder)
    rim = spread(kept, candidates.neighbors, 1) & ~kept & ((slope <= RIM_SLOPE) | (surfels["area"] > 0.5))
    _keep(table, np.flatnonzero(rim), layers, kept, holder)
    return kept, holder
