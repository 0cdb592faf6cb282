"""Lay a level's sparse layers out for the pre-warp, as rectangles of joined texels. Done once for each level.

The warp interpolates between texel centres. Where a surface ends, it gets one more *ghost* vertex on its own tangent
plane, with no coverage. Interpolated coverage then puts the outline where it was, rather than half a texel short,
and nothing is ever stretched across a discontinuity. Empty spans belong to no patch, and so cost nothing.
"""

from typing import NamedTuple

import numpy as np

from ..color import decode_normals
from ..jit import inline, kernel, routine
from ..model import Array, Level, ReliefTexture
from .payload import NO_COVERAGE, with_coverage

# Cells. Larger patches share more rows between strips; smaller ones are culled and clipped more closely.
MAX_WIDTH, MAX_HEIGHT = 64, 16
# Texels by which a surface is pushed back for each unit of cosine by which another face sees it better. The depth
# test then prefers the better-sampled face where two overlap (Mark 1999, 4.3.3), at no cost for each view.
_SAMPLING_BIAS = 0.4

PATCH = np.dtype(
    [
        ("first", "i4"),  # its vertices, row by row
        ("column", "i2"),  # the texel of the first vertex
        ("row", "i2"),
        ("columns", "i2"),  # in vertices
        ("rows", "i2"),
        ("depth", "f4", 2),  # least and greatest
        ("slope_along", "f4", 2),  # depth gained from column to column: least and greatest
        ("slope_across", "f4", 2),  # and from row to row
    ]
)
_RIGHT, _DOWN, _LEFT, _UP = range(4)


class Patches(NamedTuple):
    """A level's patches, twice over: with rows along each face's u axis, and with rows along its v axis."""

    records: Array  # PATCH, sorted by row within each group
    groups: Array  # int64 (13,): group 2 * face + (rows run along v) starts here
    depth: Array  # float32, for each vertex
    texel: Array  # int32: the level's texel that gives each vertex its attributes; ~texel for a ghost

    def gather(self, payload: Array) -> Array:
        """A payload for each texel of the level, laid out for each vertex."""
        ghost = self.texel < 0
        laid_out = payload[np.where(ghost, ~self.texel, self.texel)]
        laid_out[ghost] = with_coverage(laid_out[ghost], NO_COVERAGE)
        return laid_out


class _Texels(NamedTuple):
    column: Array
    row: Array
    depth: Array
    slope: Array  # (n, 2): along and across rows
    neighbors: Array  # (n, 4): _RIGHT, _DOWN, _LEFT, _UP


@inline
def _beside(neighbors: Array, texel: int, direction: int) -> int:
    return neighbors[texel, direction] if texel >= 0 else -1


@inline
def _cell_around(neighbors: Array, texel: int, corner: int) -> tuple[int, int, int, int]:
    """The cell that has `texel` at `corner`, as its corners: top left, top right, bottom left, bottom right."""
    sideways, upright = (_LEFT if corner & 1 else _RIGHT), (_UP if corner & 2 else _DOWN)
    side, over = _beside(neighbors, texel, sideways), _beside(neighbors, texel, upright)
    across = _beside(neighbors, side, upright)
    if across < 0:
        across = _beside(neighbors, over, sideways)
    if side < 0:
        side = _beside(neighbors, across, upright ^ 2)
    if over < 0:
        over = _beside(neighbors, across, sideways ^ 2)
    found = (np.int64(texel), np.int64(side), np.int64(over), np.int64(across))
    return found[corner], found[corner ^ 1], found[corner ^ 2], found[corner ^ 3]


@kernel
def _find_cells(neighbors: Array) -> tuple[Array, Array]:
    """The corners of every cell, (cells, 4); and for each texel, the cells that have it at each corner, (n, 4)."""
    cell_of = np.full(neighbors.shape, -1, np.int32)
    cells, count = np.empty((neighbors.size, 4), np.int32), 0
    for texel in range(len(neighbors)):
        for corner in range(4):
            if cell_of[texel, corner] < 0:
                corners = _cell_around(neighbors, texel, corner)
                for k in range(4):
                    cells[count, k] = corners[k]
                    if corners[k] >= 0 and cell_of[corners[k], k] < 0:
                        cell_of[corners[k], k] = count
                count += 1
    return cells[:count], cell_of


@inline
def _next_cell(cells: Array, cell_of: Array, cell: int, step: int) -> int:
    """The cell that shares this one's right edge (step 1) or bottom edge (step 2), or -1."""
    a, b = cells[cell, step], cells[cell, 3]
    if a < 0 and b < 0:
        return -1
    other = cell_of[a, 0] if a >= 0 else cell_of[b, 3 - step]
    return other if cells[other, 0] == a and cells[other, 3 - step] == b else -1


@inline
def _place(texels: _Texels, cells: Array, cell: int) -> tuple[int, int]:
    """The column and row of a cell's top left corner."""
    corner = 0
    while cells[cell, corner] < 0:
        corner += 1
    return texels.column[cells[cell, corner]] - (corner & 1), texels.row[cells[cell, corner]] - (corner >> 1)


@inline
def _vertex(texels: _Texels, cells: Array, cell: int, corner: int) -> tuple[float, int]:
    """The depth and texel of a cell's corner. A ghost extends the nearest real corner."""
    for flip in (0, 2, 1, 3):
        texel = cells[cell, corner ^ flip]
        if texel >= 0:
            break
    along, across = (corner & 1) - ((corner ^ flip) & 1), (corner >> 1) - ((corner ^ flip) >> 1)
    depth = texels.depth[texel] + along * texels.slope[texel, 0] + across * texels.slope[texel, 1]
    return depth, ~texel if flip else texel


@routine
def _grow(cells: Array, cell_of: Array, used: Array, room: tuple[int, int], block: Array) -> tuple[int, int]:
    """From block[0, 0], take cells to the right, then whole rows below. Returns the width and height taken."""
    width = 1
    while width < room[0]:
        cell = _next_cell(cells, cell_of, block[0, width - 1], 1)
        if cell < 0 or used[cell]:
            break
        block[0, width], width = cell, width + 1
    for height in range(1, room[1]):
        for k in range(width):
            cell = _next_cell(cells, cell_of, block[height - 1, k], 2)
            if cell < 0 or used[cell] or (k > 0 and _next_cell(cells, cell_of, block[height, k - 1], 1) != cell):
                return width, height
            block[height, k] = cell
    return width, room[1]


@inline
def _include(extremes: Array, value: float) -> None:
    extremes[0], extremes[1] = min(extremes[0], value), max(extremes[1], value)


@routine
def _measure(patch: np.record, depth: Array) -> None:
    for extremes in (patch.depth, patch.slope_along, patch.slope_across):
        extremes[0], extremes[1] = np.inf, -np.inf
    for row in range(patch.rows):
        for column in range(patch.columns):
            vertex = patch.first + row * patch.columns + column
            _include(patch.depth, depth[vertex])
            if column:
                _include(patch.slope_along, depth[vertex] - depth[vertex - 1])
            if row:
                _include(patch.slope_across, depth[vertex] - depth[vertex - patch.columns])


@kernel
def _build(texels: _Texels, cells: Array, cell_of: Array) -> tuple[Array, Array, Array]:
    records, count = np.empty(len(cells), PATCH), 0
    depth, texel, vertex = np.empty(4 * len(cells), np.float32), np.empty(4 * len(cells), np.int32), 0
    used, block = np.zeros(len(cells), np.bool_), np.empty((MAX_HEIGHT, MAX_WIDTH), np.int32)
    order = np.empty(len(cells), np.int64)
    for cell in range(len(cells)):
        column, row = _place(texels, cells, cell)
        order[cell] = (row + 1) << 48 | (column + 1) << 32 | cell
    order.sort()
    for key in order:
        cell = key & 0xFFFFFFFF
        if used[cell]:
            continue
        block[0, 0] = cell
        column, row = _place(texels, cells, cell)
        room = MAX_WIDTH - (column + 1) % MAX_WIDTH, MAX_HEIGHT
        width, height = _grow(cells, cell_of, used, room, block)
        patch, count = records[count], count + 1
        patch.first, patch.column, patch.row, patch.columns, patch.rows = vertex, column, row, width + 1, height + 1
        for j in range(height + 1):
            for i in range(width + 1):
                cell = block[min(j, height - 1), min(i, width - 1)]
                used[cell] = True
                depth[vertex], texel[vertex] = _vertex(texels, cells, cell, (i == width) + 2 * (j == height))
                vertex += 1
        _measure(patch, depth)
    return records[:count].copy(), depth[:vertex].copy(), texel[:vertex].copy()


def surface_slopes(texture: ReliefTexture, neighbors: Array) -> Array:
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


def build_patches(level: Level) -> Patches:
    records, depths, texels = [], [], []
    first_texel = first_vertex = 0
    for texture in level:
        neighbors = texture.neighbors
        slopes = surface_slopes(texture, neighbors)
        behind_best = np.maximum(np.maximum(np.abs(slopes[:, 0]), np.abs(slopes[:, 1])) - 1, 0)
        biased = texture.depth + np.float32(_SAMPLING_BIAS) * np.minimum(behind_best, 1)
        j, i = np.divmod(texture.cell, np.int32(texture.size[0]))
        for laid_out in (
            _Texels(i, j, biased, slopes, neighbors),
            _Texels(j, i, biased, np.ascontiguousarray(slopes[:, ::-1]), np.ascontiguousarray(neighbors[:, [1, 0, 3, 2]])),
        ):
            found, depth, texel = _build(laid_out, *_find_cells(laid_out.neighbors))
            found["first"] += first_vertex
            records.append(found)
            depths.append(depth)
            texels.append(np.where(texel < 0, texel - first_texel, texel + first_texel))
            first_vertex += len(depth)
        first_texel += len(texture)
    groups = np.cumsum([0, *map(len, records)], dtype=np.int64)
    return Patches(np.concatenate(records), groups, np.concatenate(depths), np.concatenate(texels))
