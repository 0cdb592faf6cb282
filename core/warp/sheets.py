"""Find the *sheets* of a panel: rectangles of whole, opaque cells, which `rows.py` warps a row at a time."""

from typing import NamedTuple

import numpy as np

from ..geometry.vectors import Array
from ..relief.cells import Cells
from ..runtime.jit import kernel

# Cells. Larger sheets share more rows between strips, and smaller ones are culled more closely.
MAX_WIDTH, _MAX_HEIGHT, _LEAST_CELLS = 127, 16, 32
# The texel of its first vertex, and how many vertices it has each way.
SHEET = np.dtype([("column", "i4"), ("row", "i4"), ("columns", "i4"), ("rows", "i4")])


class Sheets(NamedTuple):
    records: Array  # SHEET
    texel: Array  # of each vertex, sheet by sheet and row by row
    is_taken: Array  # for each cell


@kernel
def _find(at: Array, corners: Array, is_taken: Array) -> tuple[Array, Array]:
    """`at` is an image of the cells that may be taken, and -1 elsewhere. A sheet starts at the corner of a tile."""
    height, width = at.shape
    records = np.empty((height // _MAX_HEIGHT + 1) * (width // MAX_WIDTH + 1), SHEET)
    texels = np.empty(len(records) * (MAX_WIDTH + 1) * (_MAX_HEIGHT + 1), np.int32)
    count = vertex = 0
    for top in range(0, height, _MAX_HEIGHT):
        for left in range(0, width, MAX_WIDTH):
            tile = at[top : top + _MAX_HEIGHT, left : left + MAX_WIDTH]
            rows, columns = 0, tile.shape[1]
            while rows < len(tile) and tile[rows].min() >= 0:
                rows += 1
            if rows * columns < _LEAST_CELLS:
                continue
            sheet = records[count]
            sheet.column, sheet.row, sheet.columns, sheet.rows = left, top, columns + 1, rows + 1
            count += 1
            for row in range(rows + 1):
                for column in range(columns + 1):
                    cell = tile[min(row, rows - 1), min(column, columns - 1)]
                    is_taken[cell], texels[vertex] = True, corners[cell, (column == columns) + 2 * (row == rows)]
                    vertex += 1
    return records[:count], texels[:vertex]


def sheets_of(cells: Cells, is_opaque: Array, size: tuple[int, int]) -> Sheets:
    """`is_opaque` is for each texel, of which no two may lie behind each other."""
    whole = np.flatnonzero(np.append(is_opaque, False)[cells.corners].all(1))
    at, is_taken = np.full((size[1] - 1, size[0] - 1), -1, np.int32), np.zeros(len(cells.corners), bool)
    at[cells.row[whole], cells.column[whole]] = whole
    return Sheets(*_find(at, cells.corners, is_taken), is_taken)
