"""Lay a level's sparse layers out for the pre-warp, as rectangles of joined texels. Done once for each level.

Empty spans belong to no patch, and so cost nothing.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..geometry.vectors import Array
from ..progress import Job, Progress
from ..relief.cells import DOWN, LEFT, RIGHT, Cells, adjacent, cells_of, corner_of
from ..relief.model import FACES, Level
from ..relief.payload import emptied
from ..runtime.jit import inline, kernel, routine
from ..runtime.lanes import WIDTH

# Cells. Larger patches share more rows between strips; smaller ones are culled and clipped more closely.
# A row has a bit for each vertex in one signed 64-bit number.
MAX_WIDTH, MAX_HEIGHT = 62, 16

PATCH = np.dtype(
    [
        ("first", "i4"),  # its vertices, row by row
        ("column", "i2"),  # the texel of the first vertex
        ("row", "i2"),
        ("columns", "i2"),  # in vertices
        ("rows", "i2"),
    ]
)
COLUMN, ROW, DEPTH, SLOPE_ALONG, SLOPE_ACROSS = range(5)  # a slope is the depth gained from one vertex to the next


class Patches(NamedTuple):
    """A level's patches, twice over: with rows along each face's u axis, and with rows along its v axis."""

    records: Array  # PATCH, sorted by row within each group
    bounds: Array  # float32 (5, 2, patches + WIDTH): the least and greatest COLUMN, ROW, DEPTH and slopes of each
    groups: Array  # int64 (13,): group 2 * face + (rows run along v) starts here
    depth: Array  # float32, for each vertex, and some more for lanes that read past the end
    texel: Array  # int32: the level's texel that gives each vertex its attributes; ~texel for a ghost

    def only(self, mask: Array) -> "Patches":
        chosen = np.flatnonzero(mask)
        bounds = np.take(self.bounds, np.append(chosen, [-1] * WIDTH), axis=2)
        return self._replace(records=self.records[chosen], bounds=bounds, groups=np.searchsorted(chosen, self.groups))

    def middles(self) -> Array:
        """A grid point near each patch, (n, 3)."""
        column, row, depth = self.bounds[: DEPTH + 1, :, :-WIDTH].mean(1)
        points = np.empty((len(depth), 3))
        for group, (first, end) in enumerate(pairwise(self.groups)):
            face, own = FACES[group // 2], slice(first, end)
            along, across = (face.v_axis, face.u_axis) if group % 2 else (face.u_axis, face.v_axis)
            points[own, along], points[own, across], points[own, face.axis] = (
                column[own],
                row[own],
                -face.sign * depth[own],
            )
        return points

    def gather(self, payload: Array) -> Array:
        """A payload for each texel of the level, laid out for each vertex: float32 (2, vertices)."""
        laid_out = np.take(payload.T, np.maximum(self.texel, ~self.texel), axis=1)
        ghosts = np.flatnonzero(self.texel < 0)
        laid_out[:, ghosts] = emptied(laid_out[:, ghosts])
        return laid_out.view(np.float32)


@routine
def _grow(cells: Cells, used: Array, block: Array) -> tuple[int, int]:
    """From block[0, 0], take cells to the right, then whole rows below. Returns the width and height taken."""
    width = 1
    while width < MAX_WIDTH:
        cell = adjacent(cells, block[0, width - 1], RIGHT)
        if cell < 0 or used[cell]:
            break
        block[0, width] = cell
        width += 1
    for height in range(1, MAX_HEIGHT):
        for k in range(width):
            cell = adjacent(cells, block[height - 1, k], DOWN)
            if cell < 0 or used[cell] or (k > 0 and adjacent(cells, block[height, k - 1], RIGHT) != cell):
                return width, height
            block[height, k] = cell
        # A row that goes on to either side is better left whole: short rows cost far more than unshared ones.
        left, right = adjacent(cells, block[height, 0], LEFT), adjacent(cells, block[height, width - 1], RIGHT)
        if (left >= 0 and not used[left]) or (width < MAX_WIDTH and right >= 0 and not used[right]):
            return width, height
    return width, MAX_HEIGHT


@inline
def _include(bounds: Array, which: int, index: int, value: float) -> None:
    bounds[which, 0, index] = min(bounds[which, 0, index], value)
    bounds[which, 1, index] = max(bounds[which, 1, index], value)


@kernel
def _measure(records: Array, depth: Array) -> Array:
    bounds = np.empty((5, 2, len(records) + WIDTH), np.float32)
    bounds[:, 0], bounds[:, 1] = 1e9, -1e9
    for index, patch in enumerate(records):
        for row in range(patch.rows):
            for column in range(patch.columns):
                vertex = patch.first + row * patch.columns + column
                _include(bounds, COLUMN, index, patch.column + column)
                _include(bounds, ROW, index, patch.row + row)
                _include(bounds, DEPTH, index, depth[vertex])
                if column:
                    _include(bounds, SLOPE_ALONG, index, depth[vertex] - depth[vertex - 1])
                if row:
                    _include(bounds, SLOPE_ACROSS, index, depth[vertex] - depth[vertex - patch.columns])
    return bounds


@kernel
def _build(cells: Cells, order: Array) -> tuple[Array, Array, Array]:
    records = np.empty(len(order), PATCH)
    count = 0
    depth = np.empty(4 * len(order), np.float32)
    texel = np.empty(4 * len(order), np.int32)
    vertex = 0
    used = np.zeros(len(order), np.bool_)
    block = np.empty((MAX_HEIGHT, MAX_WIDTH), np.int32)
    for first in order:
        if used[first]:
            continue
        block[0, 0] = first
        column = cells.column[first]
        row = cells.row[first]
        width, height = _grow(cells, used, block)
        patch = records[count]
        count += 1
        patch.first = vertex
        patch.column = column
        patch.row = row
        patch.columns = width + 1
        patch.rows = height + 1
        for j in range(height + 1):
            for i in range(width + 1):
                cell = block[min(j, height - 1), min(i, width - 1)]
                used[cell] = True
                depth[vertex], texel[vertex] = corner_of(cells, cell, (i == width) + 2 * (j == height))
                vertex += 1
    return records[:count].copy(), depth[:vertex].copy(), texel[:vertex].copy()


def laying_out(level: Level) -> Job[Patches]:
    records, depths, texels = list[Array](), [], []
    first_texel = first_vertex = 0
    for texture in level:
        along_u = cells_of(texture)
        for cells in (along_u, along_u.transposed()):
            yield Progress(len(records) / (2 * len(level)), "Preparing the preview")
            found, depth, texel = _build(cells, np.argsort(cells.row.astype(np.int64) << 16 | cells.column + 1))
            found["first"] += first_vertex
            records.append(found)
            depths.append(depth)
            texels.append(np.where(texel < 0, texel - first_texel, texel + first_texel))
            first_vertex += len(depth)
        first_texel += len(texture)
    yield Progress(1, "Preparing the preview")
    groups = np.cumsum([0, *map(len, records)], dtype=np.int64)
    joined, depth = np.concatenate(records), np.concatenate([*depths, np.zeros(2 * WIDTH, np.float32)])
    return Patches(
        joined, _measure(joined, depth), groups, depth, np.concatenate([*texels, np.zeros(2 * WIDTH, np.int32)])
    )
