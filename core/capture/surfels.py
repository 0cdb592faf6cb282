"""Surfels: the pieces of surface that lie within one texel's column, and how they merge and join.

Rasterising gives one piece for each triangle and texel. Merging those that lie side by side gives one for each sheet
of surface, as in Carpenter's A-buffer; merging four texels' worth gives the next level of the pyramid.
"""

import numpy as np
from numba import prange

from ..geometry.vectors import Array
from ..relief.model import U_AXIS, V_AXIS
from ..runtime.jit import inline, kernel, parallel_kernel, routine

SURFEL = np.dtype(
    [
        ("dexel", "i4"),
        ("u", "f4"),  # u, v, depth: the centroid, in texels
        ("v", "f4"),
        ("depth", "f4"),
        ("slope_u", "f4"),  # depth gained for each texel along u
        ("slope_v", "f4"),
        ("area", "f4"),  # the share of the texel that it covers
        # The area in space of those of its triangles that no other axis sees more squarely.
        # Summed over the three axes, this counts every surface exactly once.
        ("own_area", "f4"),
        ("winding", "i1"),
        ("porous", "i1"),  # alpha cuts holes in it
        ("soft", "i1"),  # as `ReliefTexture.soft`
        ("views", "u1"),  # the number of directions that it is seen from
        ("source", "i4"),  # an index into the caller's own table
    ]
)
Surfel = np.record

# Distances between two pieces along the axis, in texels, once their slopes are allowed for.
COPLANAR = 0.02  # one surface, even where they overlap: duplicated faces and decals
STEP = 1.0  # one surface if they lie side by side. A lower step has a wall too narrow for another face to hold
LINK_STEP = 0.75  # the same between neighbouring texels, where a step within a texel has already been halved

_LONGEST_LINK = 8.0  # more than the steepest slope can bridge
FULL = 1.02  # pieces that add up to more than this must overlap
APART = 0.25  # the front and back of a thin part share a centroid; neighbours with opposite winding do not
_LOOK_BACK = 24  # bounds the work in a texel that thousands of triangles cross
_COPLANAR_PASS, _NEIGHBOR_PASS, _FLIPPED_PASS = range(3)


@kernel
def _sort_order(surfels: Array, first_dexel: int, dexels: int) -> tuple[Array, Array]:
    start = np.zeros(dexels + 1, np.int32)
    for surfel in surfels:
        if surfel.area > 0:
            start[surfel.dexel - first_dexel + 1] += 1
    for dexel in range(dexels):
        start[dexel + 1] += start[dexel]
    order = np.empty(start[dexels], np.int64)
    depth = np.empty(start[dexels], np.float32)
    filled = start.copy()
    for index in range(len(surfels)):
        if surfels[index].area > 0:
            dexel = surfels[index].dexel - first_dexel
            order[filled[dexel]], depth[filled[dexel]] = index, surfels[index].depth
            filled[dexel] += 1
    for dexel in range(dexels):
        if start[dexel + 1] - start[dexel] > 1:
            _shell_sort(depth, order, start[dexel], start[dexel + 1])
    return order, start


@inline
def _shell_sort(keys: Array, values: Array, first: int, end: int) -> None:
    gap = (end - first) // 8 * 2 + 1
    while gap:
        for index in range(first + gap, end):
            key = keys[index]
            value = values[index]
            slot = index
            while slot - gap >= first and keys[slot - gap] > key:
                keys[slot], values[slot] = keys[slot - gap], values[slot - gap]
                slot -= gap
            keys[slot], values[slot] = key, value
        gap = gap // 3 | 1 if gap > 1 else 0


def sort_surfels(surfels: Array, first_dexel: int, dexels: int) -> tuple[Array, Array]:
    """Those with any area, by dexel and then by depth; and where each of the `dexels` dexels starts among them."""
    order, start = _sort_order(surfels, first_dexel, dexels)
    return take(surfels, order), start


def dexel_starts(surfels: Array, dexels: int) -> Array:
    """Where each dexel starts among sorted surfels; int32 (dexels + 1,)."""
    start = np.zeros(dexels + 1, np.int32)
    np.cumsum(np.bincount(surfels["dexel"], minlength=dexels), out=start[1:])
    return start


@inline
def depth_at(surfel: Surfel, u: float, v: float) -> float:
    return surfel.depth + surfel.slope_u * (u - surfel.u) + surfel.slope_v * (v - surfel.v)


@inline
def step_between(a: Surfel, b: Surfel) -> float:
    """How far b lies behind a, beyond what a crease anywhere between them would explain. Negative in front."""
    on_a = b.depth - depth_at(a, b.u, b.v)
    on_b = depth_at(b, a.u, a.v) - a.depth
    return max(min(on_a, on_b), 0.0) + min(max(on_a, on_b), 0.0)


@inline
def _belong_together(a: Surfel, b: Surfel, rule: int) -> bool:
    if a.soft != b.soft:
        return False
    if rule == _COPLANAR_PASS:
        return a.winding == b.winding and abs(b.depth - depth_at(a, b.u, b.v)) <= COPLANAR
    if a.area + b.area > FULL or abs(step_between(a, b)) > STEP:
        return False
    return a.winding == b.winding or (rule == _FLIPPED_PASS and abs(a.u - b.u) + abs(a.v - b.v) > APART)


@inline
def _absorb(a: Surfel, b: Surfel) -> None:
    share = b.area / (a.area + b.area)
    a.u += (b.u - a.u) * share
    a.v += (b.v - a.v) * share
    a.depth += (b.depth - a.depth) * share
    a.slope_u += (b.slope_u - a.slope_u) * share
    a.slope_v += (b.slope_v - a.slope_v) * share
    a.porous = b.porous if share > 0.5 else a.porous
    a.views = max(a.views, b.views)
    a.own_area += b.own_area
    a.area += b.area
    b.area = 0


@routine
def _merge_dexel(pieces: Array, first: int, end: int, owner: Array, open_sheets: Array) -> None:
    for rule in (_COPLANAR_PASS, _NEIGHBOR_PASS, _FLIPPED_PASS):
        top = first
        for index in range(first, end):
            if owner[index] != index:
                continue
            for slot in range(top - 1, max(first, top - _LOOK_BACK) - 1, -1):
                if _belong_together(pieces[open_sheets[slot]], pieces[index], rule):
                    _absorb(pieces[open_sheets[slot]], pieces[index])
                    owner[index] = open_sheets[slot]
                    break
            else:
                open_sheets[top] = index
                top += 1
    for index in range(first, end):
        owner[index] = owner[owner[index]]


@parallel_kernel
def _merge_dexels(pieces: Array, start: Array, owner: Array, scratch: Array) -> None:
    for dexel in prange(len(start) - 1):
        if start[dexel + 1] - start[dexel] > 1:
            _merge_dexel(pieces, start[dexel], start[dexel + 1], owner, scratch)


def merge(pieces: Array, start: Array) -> tuple[Array, Array]:
    """Merge sorted pieces into sheets. Returns the sheets, and for each piece the index of its own."""
    sheets, owner = join([pieces]), np.arange(len(pieces), dtype=np.int32)
    _merge_dexels(sheets, start, owner, np.empty_like(owner))
    is_sheet = sheets["area"] > 0
    sheets = take(sheets, is_sheet)
    sheets["own_area"] /= np.maximum(sheets["area"], 1)
    np.minimum(sheets["area"], 1, out=sheets["area"])
    return sheets, (np.cumsum(is_sheet, dtype=np.int32) - 1)[owner]


def take(records: Array, which: Array) -> Array:
    """`records[which]`, several times faster for a structured array."""
    return np.take(records, np.flatnonzero(which) if which.dtype == bool else which)


def join(parts: list[Array]) -> Array:
    """`np.concatenate`, several times faster for structured arrays."""
    return np.concatenate([part.view(np.uint32) for part in parts]).view(parts[0].dtype)


@inline
def _best_match(surfels: Array, start: Array, index: int, dexel: int) -> int:
    """The surfel in `dexel` that continues surfel `index` most smoothly, or -1."""
    a = surfels[index]
    best = -1
    least = np.inf
    for other in range(start[dexel], start[dexel + 1]):
        b = surfels[other]
        if abs(b.depth - a.depth) <= _LONGEST_LINK and abs(step_between(a, b)) <= LINK_STEP:
            # Zero on a parabola. The small terms tell coincident sheets apart, and prefer a sheet to a sliver.
            bend = abs(b.depth - depth_at(a, b.u, b.v) + depth_at(b, a.u, a.v) - a.depth)
            cost = bend + 0.01 * (a.winding != b.winding) - 0.1 * b.area
            if cost < least:
                best, least = other, cost
    return best


@inline
def _link_one(surfels: Array, start: Array, index: int, direction: int, stride: int, neighbors: Array) -> None:
    dexel = surfels[index].dexel
    other = _best_match(surfels, start, index, dexel + stride)
    if other >= 0 and (start[dexel + 1] - start[dexel] == 1 or _best_match(surfels, start, other, dexel) == index):
        neighbors[index, direction], neighbors[other, direction + 2] = other, index


@parallel_kernel
def link_into(surfels: Array, start: Array, width: int, neighbors: Array) -> None:
    """Join surfels that are each other's best continuation, in the layout of `ReliefTexture.neighbors`."""
    height = (len(start) - 1) // width
    for row in prange(height):
        for index in range(start[row * width], start[(row + 1) * width]):
            if surfels[index].dexel + 1 < (row + 1) * width:
                _link_one(surfels, start, index, 0, 1, neighbors)
            if row + 1 < height:
                _link_one(surfels, start, index, 1, width, neighbors)


def link(surfels: Array, size: tuple[int, int]) -> Array:
    neighbors = np.full((len(surfels), 4), -1, np.int32)
    link_into(surfels, dexel_starts(surfels, size[0] * size[1]), size[0], neighbors)
    return neighbors


@kernel
def spread(marked: Array, neighbors: Array, texels: int) -> Array:
    """Grow a mask along links, diagonals included."""
    marked = marked.copy()
    for turn in range(2 * texels):
        before = marked.copy()
        for index in range(len(marked)):
            if not before[index]:
                a, b = neighbors[index, turn & 1], neighbors[index, (turn & 1) + 2]
                marked[index] = (a >= 0 and before[a]) or (b >= 0 and before[b])
    return marked


def slant(surfels: Array) -> Array:
    """The area in space of each one's plane within a dexel."""
    return np.sqrt(1 + surfels["slope_u"] ** 2 + surfels["slope_v"] ** 2)


def centroids(surfels: Array, axis: int) -> Array:
    """In grid space, (n, 3), of surfels whose depth is their coordinate along `axis`."""
    points = np.empty((len(surfels), 3), np.float32)
    points[:, U_AXIS[axis]], points[:, V_AXIS[axis]], points[:, axis] = surfels["u"], surfels["v"], surfels["depth"]
    return points
