"""The continuous surface that a relief texture stands for. Every way of drawing one starts from this.

A *cell* is the bilinear patch between four joined texel centres. Where a surface ends, its last cells get *ghost*
corners, on its own tangent plane and with no coverage. Interpolated coverage then puts the outline where it was,
rather than half a texel short, and nothing is ever stretched across a discontinuity.
"""

from typing import NamedTuple

import numpy as np

from ..geometry.vectors import Array
from ..runtime.jit import f32, i64, inline, kernel
from .color import decode_normals
from .model import ReliefTexture

RIGHT, DOWN, LEFT, UP = range(4)
# Texels by which a steep surface is pushed back, at most. A depth test then prefers the better-sampled face wherever
# two overlap (Mark 1999, 4.3.3), at no cost for each view.
_SAMPLING_BIAS = 0.4
_SIDES = ((1, 3), (2, 3), (0, 2), (0, 1))  # the corners on each side


class Cells(NamedTuple):
    """Corners are numbered top left, top right, bottom left, bottom right."""

    corners: Array  # int32 (cells, 4): texels; -1 for a ghost
    column: Array  # int32 (cells,): of the top left corner, from -1
    row: Array
    around: Array  # int32 (texels, 4): the cell that has the texel at each corner
    depth: Array  # float32 (texels,)
    slope: Array  # float32 (texels, 2): depth gained from column to column, and from row to row


@inline
def adjacent(cells: Cells, cell: int, side: int) -> int:
    """The cell that shares this one's edge, or -1."""
    (a, b), (other_a, other_b) = _SIDES[side], _SIDES[side ^ 2]
    first, second = cells.corners[cell, a], cells.corners[cell, b]
    if first < 0 and second < 0:
        return -1
    other = cells.around[first, other_a] if first >= 0 else cells.around[second, other_b]
    return other if cells.corners[other, other_a] == first and cells.corners[other, other_b] == second else -1


@inline
def corner_of(cells: Cells, cell: int, corner: int) -> tuple[float, int]:
    """A corner's depth and texel. A ghost extends the nearest real corner, and gives the complement of its texel."""
    for flip in (0, 2, 1, 3):
        texel = cells.corners[cell, corner ^ flip]
        if texel >= 0:
            break
    along, across = (corner & 1) - ((corner ^ flip) & 1), (corner >> 1) - ((corner ^ flip) >> 1)
    depth = cells.depth[texel] + along * cells.slope[texel, 0] + across * cells.slope[texel, 1]
    return depth, ~texel if flip else texel


@inline
def _beside(neighbors: Array, texel: int, direction: int) -> int:
    return neighbors[texel, direction] if texel >= 0 else -1


@inline
def _cell_around(neighbors: Array, texel: int, corner: int) -> tuple[int, int, int, int]:
    """The cell that has `texel` at `corner`, as its corners: top left, top right, bottom left, bottom right."""
    sideways, upright = (LEFT if corner & 1 else RIGHT), (UP if corner & 2 else DOWN)
    side, over = _beside(neighbors, texel, sideways), _beside(neighbors, texel, upright)
    across = _beside(neighbors, side, upright)
    if across < 0:
        across = _beside(neighbors, over, sideways)
    if side < 0:
        side = _beside(neighbors, across, upright ^ 2)
    if over < 0:
        over = _beside(neighbors, across, sideways ^ 2)
    found = (i64(texel), i64(side), i64(over), i64(across))
    return found[corner], found[corner ^ 1], found[corner ^ 2], found[corner ^ 3]


@kernel
def _find_cells(neighbors: Array, column: Array, row: Array) -> tuple[Array, Array, Array, Array]:
    around = np.full(neighbors.shape, -1, np.int32)
    corners = np.empty((neighbors.size, 4), np.int32)
    count = 0
    columns, rows = np.empty(neighbors.size, np.int32), np.empty(neighbors.size, np.int32)
    for texel in range(len(neighbors)):
        for corner in range(4):
            if around[texel, corner] < 0:
                for k, member in enumerate(_cell_around(neighbors, texel, corner)):
                    corners[count, k] = member
                    if member >= 0 and around[member, k] < 0:
                        around[member, k] = count
                columns[count], rows[count] = column[texel] - (corner & 1), row[texel] - (corner >> 1)
                count += 1
    return corners[:count], columns[:count], rows[:count], around


def _slopes(texture: ReliefTexture, neighbors: Array) -> Array:
    """Depth gained for each texel along u and v, (n, 2): from joined neighbours, or else from the normal."""
    face, depth, normal = texture.face, texture.depth, decode_normals(texture.normal)
    facing = np.maximum(normal[:, face.axis] * face.sign, 1e-3)
    slopes = np.empty((len(texture), 2), np.float32)
    for k, axis in enumerate((face.u_axis, face.v_axis)):
        after, before = neighbors[:, k], neighbors[:, k + 2]
        span = (after >= 0).astype(np.float32) + (before >= 0)
        rise = np.where(after >= 0, depth[after], depth) - np.where(before >= 0, depth[before], depth)
        slopes[:, k] = np.where(span > 0, rise / np.maximum(span, 1), np.clip(normal[:, axis] / facing, -1, 1))
    return slopes


def cells_of(texture: ReliefTexture) -> Cells:
    neighbors = texture.neighbors
    slopes = _slopes(texture, neighbors)
    behind_best = np.clip(np.maximum(np.abs(slopes[:, 0]), np.abs(slopes[:, 1])) - 1, 0, 1)
    row, column = np.divmod(texture.dexel, np.int32(texture.size[0]))
    return Cells(*_find_cells(neighbors, column, row), texture.depth + f32(_SAMPLING_BIAS) * behind_best, slopes)
