"""Cut a level into tiles: small single-valued height fields, each within one block of its face."""

from typing import NamedTuple

import numpy as np

from ..geometry.vectors import Array
from ..relief.cells import Cells, adjacent, cells_of, corner_of
from ..relief.model import Level
from ..runtime.jit import inline, kernel, routine

TILE = np.dtype(
    [
        ("first", "i4"),  # its vertices, row by row
        ("face", "i4"),
        ("column", "i4"),  # the texel of the first vertex, from -1
        ("row", "i4"),
        ("columns", "i4"),  # in vertices
        ("rows", "i4"),
    ]
)
_VERTEX = np.dtype([("depth", "f4"), ("texel", "i4"), ("is_set", "?"), ("has_cell", "?")], align=True)


class Tiles(NamedTuple):
    records: Array  # TILE
    depth: Array  # float32, for each vertex
    texel: Array  # int32: the level's texel that gives it its attributes; ~texel where it has no coverage
    has_cell: Array  # bool: the cell that has it at the top left belongs to the tile

    def places(self) -> tuple[Array, Array, Array]:
        """For each vertex: its tile, and its column and row within that."""
        tile = np.repeat(np.arange(len(self.records)), self.records["columns"] * self.records["rows"])
        row, column = np.divmod(np.arange(len(tile)) - self.records["first"][tile], self.records["columns"][tile])
        return tile, column, row

    @property
    def source(self) -> Array:
        return np.maximum(self.texel, ~self.texel)


@inline
def _fits(cells: Cells, cell: int, block: Array, x: int, y: int) -> bool:
    """Whether a cell agrees with the corners that the tile already has, as it would not after a spiral."""
    if block[y, x].has_cell:
        return False
    for corner in range(4):
        vertex = block[y + (corner >> 1), x + (corner & 1)]
        depth, texel = corner_of(cells, cell, corner)
        if vertex.is_set and vertex.texel != texel and (max(vertex.texel, texel) >= 0 or abs(vertex.depth - depth) > 1):
            return False
    return True


@routine
def _flood(cells: Cells, seed: int, used: Array, block: Array, queue: Array) -> tuple[int, int, int, int]:
    """Fill `block` with the cells that join the seed within its block. Returns their left, top, right and bottom."""
    size = len(block) - 1
    left, top = (cells.column[seed] + 1) // size * size - 1, (cells.row[seed] + 1) // size * size - 1
    x0 = size
    y0 = size
    x1 = 0
    y1 = 0
    queue[0] = seed
    done = 0
    queued = 1
    while done < queued:
        cell = queue[done]
        done += 1
        x, y = cells.column[cell] - left, cells.row[cell] - top
        if used[cell] or not (0 <= x < size and 0 <= y < size and _fits(cells, cell, block, x, y)):
            continue
        used[cell] = block[y, x].has_cell = True
        x0, y0, x1, y1 = min(x0, x), min(y0, y), max(x1, x + 1), max(y1, y + 1)
        for k in range(4):
            vertex = block[y + (k >> 1), x + (k & 1)]
            if not vertex.is_set:
                depth, texel = corner_of(cells, cell, k)
                vertex.is_set = True
                vertex.depth = depth
                vertex.texel = texel
            queue[queued] = adjacent(cells, cell, k)
            queued += queue[queued] >= 0
    return x0, y0, x1, y1


@kernel
def _cut(cells: Cells, size: int) -> tuple[Array, Array]:
    total = len(cells.corners)
    records = np.empty(total, TILE)
    vertices = np.empty(2 * total + (size + 1) ** 2, _VERTEX)
    count = 0
    filled = 0
    used = np.zeros(total, np.bool_)
    queue = np.empty(4 * size * size + 1, np.int32)
    block = np.zeros((size + 1, size + 1), _VERTEX)
    for seed in range(total):
        if used[seed]:
            continue
        left, top, right, bottom = _flood(cells, seed, used, block, queue)
        if filled + block.size > len(vertices):
            vertices = np.concatenate((vertices, vertices))
        tile = records[count]
        count += 1
        tile.first = filled
        tile.columns = right - left + 1
        tile.rows = bottom - top + 1
        tile.column = (cells.column[seed] + 1) // size * size - 1 + left
        tile.row = (cells.row[seed] + 1) // size * size - 1 + top
        for y in range(top, bottom + 1):
            for x in range(left, right + 1):
                if not block[y, x].is_set:
                    depth, texel = corner_of(cells, seed, 0)
                    block[y, x].depth = depth
                    block[y, x].texel = min(texel, ~texel)
                vertices[filled] = block[y, x]
                filled += 1
                block[y, x].is_set = block[y, x].has_cell = False
    return records[:count].copy(), vertices[:filled]


def build_tiles(level: Level, size: int) -> Tiles:
    """Blocks are `size` cells square."""
    parts = []
    first_texel = first_vertex = 0
    for face, texture in enumerate(level):
        records, vertices = _cut(cells_of(texture), size)
        records["face"] = face
        records["first"] += first_vertex
        texel = np.where(vertices["texel"] < 0, vertices["texel"] - first_texel, vertices["texel"] + first_texel)
        parts.append((records, vertices["depth"], texel, vertices["has_cell"]))
        first_texel, first_vertex = first_texel + len(texture), first_vertex + len(vertices)
    return Tiles(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))
