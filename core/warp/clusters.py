"""Lay a level's cells out for the pre-warp, in *clusters* that lie close together and face alike. Done once a level.

A cluster is culled as a whole, and has its own short list of vertices. Its cells come in *packets*, one for each lane.
The sheets of a panel count as its first clusters, but have no packets.
"""

from typing import NamedTuple

import numpy as np

from ..geometry.vectors import Array
from ..progress import Job, Progress
from ..relief.cells import Cells, cells_of, corner_of
from ..relief.model import Level, ReliefTexture
from ..relief.panes import pane_of
from ..relief.payload import DRAWN_COVERAGE, NO_COVERAGE, emptied, shares_of
from ..runtime.jit import inline, kernel
from ..runtime.lanes import WIDTH
from .aligned import joined
from .sheets import SHEET, Sheets, sheets_of

_MOST_CELLS = 64  # in a cluster, so that a byte can number its vertices
_FARTHEST = 24  # texels from a cluster's first cell to any other, along each axis
# The words of a cell. PLACE has the column and the row of its bottom right corner, in 16 bits each. COVERAGE and
# VERTICES have a byte for each corner, and COVERAGE is negative if any is soft. The corners' DEPTHS are floats.
PLACE, COVERAGE, VERTICES, DEPTHS = range(4)
CELL_WORDS = DEPTHS + 4
PACKET_WORDS = CELL_WORDS * WIDTH
COLUMN, ROW, DEPTH, SLOPE_ALONG, SLOPE_ACROSS = range(5)  # a slope is the depth gained from one corner to the next
# Within blocks of 2 ** _BLOCK_BITS texels, cells are sorted by whether each slope falls, is level or rises.
_BLOCK_BITS, _LEVEL_SLOPE = 5, 0.6
_BITS = 13  # of a coordinate
# Each number with two zeros after each of its bits, for Morton codes.
_SPREAD = (np.arange(1 << _BITS, dtype=np.int64)[:, None] >> np.arange(_BITS) & 1) @ 8 ** np.arange(
    _BITS, dtype=np.int64
)
_DEPTH_STEP = 8  # depth counts in the order only in such steps, so that a sloping sheet stays in square pieces


class Clusters(NamedTuple):
    packets: Array  # int32 (packets, CELL_WORDS, WIDTH)
    starts: Array  # int64 (clusters + 1, 2): each one's first packet and first vertex
    texel: Array  # int32: the level's texel that gives each vertex its attributes; ~texel for a ghost
    bounds: Array  # float32 (5, 2, clusters + WIDTH): the least and greatest COLUMN, ROW, DEPTH and slopes of each
    ranges: Array  # int64 (panes, 6, 2): each face's first cluster and its end. All but a backdrop are one pane
    sheets: Array  # SHEET
    depths: Array  # float32: of their vertices, and some more for lanes that read past the end

    def gather(self, payload: Array) -> Array:
        """A payload for each texel of the level, laid out for each vertex: flat int32. Not for sheets."""
        laid_out, ghosts = np.take(payload, np.maximum(self.texel, ~self.texel), axis=0), np.flatnonzero(self.texel < 0)
        laid_out[ghosts] = emptied(laid_out[ghosts])
        return laid_out.view(np.int32).ravel()


@inline
def _steepness(slope: float) -> int:
    return int(slope > -_LEVEL_SLOPE) + int(slope > _LEVEL_SLOPE)


@inline
def _key(column: int, row: int, depths: Array) -> int:
    a, b, c, d = depths
    facing = 3 * _steepness((b - a + d - c) / 2) + _steepness((c - a + d - b) / 2)
    place = _SPREAD[column] | _SPREAD[row] << 1 | _SPREAD[int(a) & len(_SPREAD) - _DEPTH_STEP] << 2
    block, within = divmod(place, 1 << 3 * _BLOCK_BITS)
    return int((9 * block + facing) << 3 * _BLOCK_BITS | within)


@kernel
def _describe(cells: Cells, chosen: Array, coverage: Array, is_soft: Array) -> tuple[Array, Array, Array]:
    """Each chosen cell's words and its corners' texels, and its key in the order; -1 for one that cannot show."""
    words, texels = np.zeros((len(chosen), CELL_WORDS), np.int32), np.empty((len(chosen), 4), np.int32)
    depths, keys = words.view(np.float32), np.empty(len(chosen), np.int64)
    for index, cell in enumerate(chosen):
        column, row, shows = cells.column[cell] + 1, cells.row[cell] + 1, False
        words[index, PLACE] = column | row << 16
        for corner in range(4):
            depths[index, DEPTHS + corner], texel = corner_of(cells, cell, corner)
            texels[index, corner] = texel
            if texel >= 0:
                words[index, COVERAGE] |= coverage[texel] << 8 * corner | is_soft[texel] << 31
                shows |= is_soft[texel] or NO_COVERAGE + coverage[texel] >= DRAWN_COVERAGE
        keys[index] = _key(column, row, depths[index, DEPTHS:]) if shows else -1
    return words, texels, keys


@inline
def _are_apart(words: Array, depths: Array, one: int, other: int) -> bool:
    (row, column), (other_row, other_column) = divmod(words[one, PLACE], 1 << 16), divmod(words[other, PLACE], 1 << 16)
    deeper = depths[one, DEPTHS] - depths[other, DEPTHS]
    return bool(max(abs(column - other_column), abs(row - other_row), abs(deeper)) > _FARTHEST)


@kernel
def _cut(words: Array, order: Array) -> Array:
    """Where each cluster starts in `order`, and where the last ends."""
    cuts, depths, count = np.zeros(len(order) + 1, np.int64), words.view(np.float32), 0
    for index in range(1, len(order) + 1):
        is_full = index == len(order) or index - cuts[count] == _MOST_CELLS
        if is_full or _are_apart(words, depths, order[index], order[cuts[count]]):
            count += 1
            cuts[count] = index
    return cuts[: count + 1]


@inline
def _include(bounds: Array, which: int, one: float, other: float) -> None:
    bounds[which, 0] = min(bounds[which, 0], one, other)
    bounds[which, 1] = max(bounds[which, 1], one, other)


@inline
def _include_cell(bounds: Array, place: int, depths: Array | tuple[float, ...]) -> None:
    (row, column), (a, b, c, d) = divmod(place, 1 << 16), depths
    _include(bounds, COLUMN, column - 1, column)
    _include(bounds, ROW, row - 1, row)
    _include(bounds, DEPTH, min(a, b, c, d), max(a, b, c, d))
    _include(bounds, SLOPE_ALONG, b - a, d - c)
    _include(bounds, SLOPE_ACROSS, c - a, d - b)


@kernel
def _pack(
    words: Array, texels: Array, order: Array, cuts: Array, texel_count: int, packets: Array, bounds: Array
) -> tuple[Array, Array]:
    """Fills `packets` and `bounds`. Returns each vertex's texel, and each cluster's number of vertices."""
    depths, vertices = words.view(np.float32), np.empty(4 * len(order), np.int32)
    counts, latest = np.empty(len(cuts) - 1, np.int64), np.full(2 * texel_count, -1, np.int32)  # a texel's last vertex
    slot = vertex = 0
    for cluster in range(len(counts)):
        first_vertex = vertex
        for cell in order[cuts[cluster] : cuts[cluster + 1]]:
            _include_cell(bounds[:, :, cluster], words[cell, PLACE], depths[cell, DEPTHS:])
            for corner, texel in enumerate(texels[cell]):
                if latest[texel] < first_vertex:
                    latest[texel], vertices[vertex] = vertex, texel
                    vertex += 1
                words[cell, VERTICES] |= latest[texel] - first_vertex << 8 * corner
            for word in range(CELL_WORDS):
                packets[slot // WIDTH, word, slot % WIDTH] = words[cell, word]
            slot += 1
        slot += -slot % WIDTH
        counts[cluster] = vertex - first_vertex
    return vertices[:vertex], counts


class _Piece(NamedTuple):
    """The clusters of one face in one pane."""

    packets: Array
    counts: Array  # (clusters, 2): of packets and of vertices
    texel: Array
    bounds: Array


def _no_bounds(count: int) -> Array:
    return np.tile(np.array([[1e9], [-1e9]], np.float32), (5, 1, count))


def _piece(words: Array, texels: Array, order: Array, texel_count: int) -> _Piece:
    """A lane that is left over holds a cell with no coverage."""
    cuts = _cut(words, order)
    packet_counts, bounds = -(-np.diff(cuts) // WIDTH), _no_bounds(len(cuts) - 1)
    packets = np.zeros((packet_counts.sum(), CELL_WORDS, WIDTH), np.int32)
    texel, vertex_counts = _pack(words, texels, order, cuts, texel_count, packets, bounds)
    return _Piece(packets, np.column_stack([packet_counts, vertex_counts]), texel, bounds)


@kernel
def _measure_sheets(sheets: Array, depths: Array, bounds: Array) -> None:
    first = 0
    for index, sheet in enumerate(sheets):
        for row in range(sheet.rows - 1):
            for column in range(sheet.columns - 1):
                at, place = first + row * sheet.columns + column, sheet.column + column + 1 | sheet.row + row + 1 << 16
                corners = depths[at], depths[at + 1], depths[at + sheet.columns], depths[at + sheet.columns + 1]
                _include_cell(bounds[:, :, index], place, corners)
        first += sheet.rows * sheet.columns


def _piece_of_sheets(sheets: Sheets, depths: Array) -> _Piece:
    sizes, bounds = sheets.records["rows"] * sheets.records["columns"], _no_bounds(len(sheets.records))
    _measure_sheets(sheets.records, depths, bounds)
    no_packets, no_texels = np.empty((0, CELL_WORDS, WIDTH), np.int32), np.empty(0, np.int32)
    return _Piece(no_packets, np.column_stack([0 * sizes, sizes]), no_texels, bounds)


def _by_pane(texture: ReliefTexture, texels: Array, order: Array) -> list[Array]:
    panes = pane_of(texture.points, texture.grid.shape[0])[np.maximum(texels[order, 0], ~texels[order, 0])]
    return [order[panes == pane] for pane in range(6)]


def laying_out(level: Level, has_panes: bool, has_sheets: bool) -> Job[Clusters]:
    pieces, first_texel = list[_Piece](), 0
    records, depths, firsts = np.empty(0, SHEET), np.empty(0, np.float32), [0]
    for number, texture in enumerate(level):
        yield Progress(number / len(level), "Preparing the preview")
        cells, coverage, own = cells_of(texture), shares_of(texture) * ~texture.soft, []
        chosen = np.arange(len(cells.corners), dtype=np.intp)
        if has_sheets and len(texture):
            sheets = sheets_of(cells, NO_COVERAGE + coverage >= DRAWN_COVERAGE, texture.size)
            records, depths, chosen = sheets.records, cells.depth[sheets.texel], np.flatnonzero(~sheets.is_taken)
            own.append(_piece_of_sheets(sheets, depths))
        words, texels, keys = _describe(cells, chosen, coverage, texture.soft)
        yield Progress((number + 0.5) / len(level), "Preparing the preview")
        order = np.argsort(keys)[np.count_nonzero(keys < 0) :]
        for each in _by_pane(texture, texels, order) if has_panes else [order]:
            own.append(_piece(words, texels, each, len(texture)))
            firsts.append(sum(len(piece.counts) for piece in pieces + own))
        pieces += [
            piece._replace(texel=np.where(piece.texel < 0, piece.texel - first_texel, piece.texel + first_texel))
            for piece in own
        ]
        first_texel += len(texture)
    yield Progress(1, "Preparing the preview")
    packets, counts, texel, bounds = zip(*pieces, strict=True)
    return Clusters(
        joined(packets),
        np.cumsum(np.vstack([(0, 0), *counts]), axis=0, dtype=np.int64),
        np.concatenate(texel),
        np.concatenate([*bounds, _no_bounds(WIDTH)], axis=2),
        np.array([firsts[:-1], firsts[1:]], np.int64).reshape(2, 6, -1).T.copy(),
        records,
        joined([depths, np.zeros(2 * WIDTH, np.float32)]),
    )
