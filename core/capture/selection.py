"""Choose, among all that the six faces could store, the texels that add something.

Each surface goes to the face that sees it most squarely (Mark 1999, 4.3.3). A face that sees it at a slant keeps it
only where no other face has room for it, and for one texel beyond that, so that the two overlap.
"""

import numpy as np
from numba import prange

from ..geometry.vectors import Array
from ..runtime.jit import f32, inline, kernel, parallel_kernel
from .candidates import Candidates, Table, column_at, distance_to, in_grid
from .surfels import STEP, depth_at, spread

RIM_SLOPE = 2.2  # a steeper texel sticks out in spikes, so it is kept only where nothing else shows its surface
# The slopes that divide surfels into rounds. In the first round, no other face can be better.
_ROUNDS = (0.9, 1.3, RIM_SLOPE)
# Rounds in order, each with whether it is the turn of slivers and unseen margins, which yield when layers run short.
_OFFERS = ((0, False), (1, False), (0, True), (1, True), (2, False), (2, True), (3, False), (3, True))
_SAME_SURFACE = 0.5  # texels along the normal


@inline
def _representative(table: Table, representative: Array, index: int) -> int:
    """The kept surfel that stands for the same side of the same surface in another face, or -1."""
    surfel, own = table.surfels[index], table.face[index]
    point = in_grid(surfel.u, surfel.v, surfel.depth, own)
    normal = in_grid(surfel.slope_u, surfel.slope_v, f32(-1), own)
    for axis in range(3):
        if axis == own >> 1 or abs(normal[axis]) < 0.3:
            continue
        face = 2 * axis + (normal[axis] < 0)
        for other in range(*column_at(table, face, point)):
            there = table.surfels[other]
            if (
                representative[other] >= 0
                and there.area >= min(surfel.area, 0.5)
                and distance_to(there, face, point) <= _SAME_SURFACE
            ):
                return representative[other]
    return -1


@inline
def _has_room(table: Table, kept: Array, index: int, layers: int) -> bool:
    """Whether the dexel has a layer to spare, and keeps nothing that lies on the surfel like a coat of paint."""
    surfel = table.surfels[index]
    dexel = table.dexel_base[table.face[index]] + surfel.dexel
    count = 0
    for other in range(table.start[dexel], table.start[dexel + 1]):
        if kept[other]:
            count += 1
            cover = table.surfels[other]
            if (
                cover.area > 0.99
                and not (cover.porous or cover.soft)
                and 0 <= surfel.depth - depth_at(cover, surfel.u, surfel.v) < STEP / 4
            ):
                return False
    return count < layers


@parallel_kernel
def _find_representatives(
    surfels: Array,
    face: Array,
    dexel_base: Array,
    start: Array,
    shape: Array,
    offered: Array,
    representative: Array,
) -> None:
    for turn in prange(len(offered)):
        representative[offered[turn]] = _representative(
            Table(surfels, face, dexel_base, start, shape), representative, offered[turn]
        )


@kernel
def _keep(table: Table, offered: Array, layers: int, kept: Array, representative: Array) -> None:
    for index in offered:
        if _has_room(table, kept, index, layers):
            kept[index] = True
            representative[index] = index


def steepness(surfels: Array) -> Array:
    return np.maximum(np.abs(surfels["slope_u"]), np.abs(surfels["slope_v"]))


def select(candidates: Candidates, layers: int, soft_layers: int) -> tuple[Array, Array]:
    """A mask of the surfels to store, and for every surfel the stored one that stands for it, or -1.

    Soft surfels neither stand for others nor need a rim. They come last, and may fill a dexel up to `soft_layers`.
    """
    table, surfels = candidates.table, candidates.surfels
    slope = steepness(surfels)
    rounds = sum((slope > limit).view(np.uint8) for limit in _ROUNDS)
    turn = 2 * rounds + ((surfels["views"] == 0) | (surfels["area"] < 0.5)).view(np.uint8)
    is_soft = surfels["soft"] != 0
    turn[is_soft] = 255
    kept, representative = np.zeros(len(surfels), bool), np.full(len(surfels), -1, np.int32)
    for number, is_minor in _OFFERS:
        offered = np.flatnonzero(turn == 2 * number + is_minor)
        for of_axis in np.split(offered, np.searchsorted(offered, candidates.bounds[[2, 4]])):
            if number:
                _find_representatives(*table, of_axis, representative)
            _keep(table, of_axis[representative[of_axis] < 0], layers, kept, representative)
    rim = spread(kept, candidates.neighbors, 1) & ~kept & ~is_soft & ((slope <= RIM_SLOPE) | (surfels["area"] > 0.5))
    _keep(table, np.flatnonzero(rim), layers, kept, representative)
    # The largest go first where not all may fit. Elsewhere they are taken as they lie in memory, which is far faster.
    is_crowded = np.repeat(np.diff(table.start) > soft_layers, np.diff(table.start))
    crowded = np.flatnonzero(is_soft & is_crowded)
    for offered in (
        np.flatnonzero(is_soft & ~is_crowded),
        crowded[np.argsort(-surfels["own_area"][crowded], kind="stable")],
    ):
        _keep(table, offered, soft_layers, kept, representative)
    return kept, representative
