"""The index that finds a level's tiles in space. docs/format.md gives its layout, and `march.glsl` reads it.

It divides the level's grid into bricks. A brick lists the tiles that pass through it or, if none does, how far it is to
one that has any.
"""

import numpy as np

from ..geometry.packing import in_bytes
from ..geometry.vectors import Array
from ..relief.model import U_AXIS, V_AXIS, Grid
from ..runtime.jit import kernel
from .cards import Cards
from .tiles import Tiles

_FARTHEST = 24  # bricks
_SLOPE_UNIT, _THICKNESS_UNIT, _OFFSET_UNIT = 1 / 16, 1 / 4, 1 / 64
_LAST, _CARD, _TWO_SIDED = 8, 16, 32  # added to the face's number in an entry. _LAST ends a brick's list


def brick_size(grid: Grid) -> int:
    """Cells along an edge. A coarse level is crowded and strongly curved, and its index is small in any case.

    With bricks of 4 in place of 2, the coarsest levels take 1.6 times as long to search.
    """
    return 8 if max(grid.shape) > 256 else 4 if max(grid.shape) > 32 else 2


@kernel
def _fit_slabs(tiles: Tiles) -> Array:
    """Two parallel planes around each tile: slope u, slope v, least and greatest offset, least and greatest depth."""
    slabs = np.empty((len(tiles.records), 6))
    for index, tile in enumerate(tiles.records):
        depth = tiles.depth[tile.first : tile.first + tile.columns * tile.rows].reshape(tile.rows, tile.columns)
        cells = np.flatnonzero(tiles.has_cell[tile.first : tile.first + depth.size])
        slope_u = slope_v = 0.0
        for cell in cells:
            y, x = divmod(cell, tile.columns)
            slope_u += (depth[y, x + 1] - depth[y, x]) / len(cells)
            slope_v += (depth[y + 1, x] - depth[y, x]) / len(cells)
        slope_u = min(max(np.rint(slope_u / _SLOPE_UNIT), -128), 127) * _SLOPE_UNIT
        slope_v = min(max(np.rint(slope_v / _SLOPE_UNIT), -128), 127) * _SLOPE_UNIT
        low = np.inf
        high = -np.inf
        front = np.inf
        back = -np.inf
        for cell in cells:
            for corner in range(4):
                y, x = cell // tile.columns + (corner >> 1), cell % tile.columns + (corner & 1)
                offset = depth[y, x] - slope_u * x - slope_v * y
                low = min(low, offset)
                high = max(high, offset)
                front = min(front, depth[y, x])
                back = max(back, depth[y, x])
        slabs[index] = slope_u, slope_v, low, high, front, back
    return slabs


def _distances(occupied: Array) -> Array:
    """To the nearest occupied brick, in the maximum norm."""
    distance, reached = np.zeros(occupied.shape, np.uint8), occupied.copy()
    for _ in range(_FARTHEST):
        distance += ~reached
        for axis in range(3):
            view = np.moveaxis(reached, axis, 0)
            view[1:] |= view[:-1].copy()
            view[:-1] |= view[1:].copy()
    return distance


def slabs_of(tiles: Tiles, cards: Cards) -> Array:
    """As `_fit_slabs`. A card's is its plane, with the slopes rounded about its middle."""
    slabs, planes = _fit_slabs(tiles), cards.planes[cards.is_card]
    half = (np.column_stack([tiles.records["columns"], tiles.records["rows"]])[cards.is_card] - 1) / 2
    slopes = np.rint(planes[:, :2] / _SLOPE_UNIT) * _SLOPE_UNIT
    middle, reach = planes[:, 2] + (planes[:, :2] * half).sum(1), np.abs(slopes * half).sum(1)
    # In sixteenths, which compress better, and with what an entry's rounding takes off.
    offset = (np.rint((middle - (slopes * half).sum(1)) * 16) * 4 + 1.5) * _OFFSET_UNIT
    slabs[cards.is_card] = np.column_stack([slopes, offset, offset, middle - reach - 0.05, middle + reach + 0.05])
    return slabs


def build_index(tiles: Tiles, cards: Cards, slabs: Array, grid: Grid, corners: Array, start: int) -> Array:
    """One level's bricks and then their lists, uint8 (n, 4), to lie at `start` in the index."""
    records, size = tiles.records, brick_size(grid)
    bricks = np.array(grid.shape) // size + 1
    axis, ahead = records["face"] >> 1, (records["face"] & 1) * 2 - 1
    # Bricks divide the grid moved by half a texel, in which cells start on whole numbers.
    ends = np.sort(slabs[:, 4:] * ahead[:, None], axis=1) + 0.5 + (-0.01, 0.01)
    first, last = np.clip(ends // size, 0, bricks[axis, None] - 1).astype(np.int64).T
    counts = (last - first + 1) * ~cards.is_left_out
    tile = np.repeat(np.arange(len(records)), counts)
    along = first[tile] + np.arange(len(tile)) - np.repeat(np.cumsum(counts) - counts, counts)
    u, v = records["column"][tile] + 1, records["row"][tile] + 1
    strides = np.array([1, bricks[0], bricks[0] * bricks[1]])
    stride_u, stride_v = strides[list(U_AXIS)][axis[tile]], strides[list(V_AXIS)][axis[tile]]
    brick = along * strides[axis[tile]] + u // size * stride_u + v // size * stride_v

    slope_u, slope_v, low, high = slabs[tile, :4].T
    offset = np.floor((low - ahead[tile] * (along * size - 0.5)) / _OFFSET_UNIT) - 1
    thickness = np.minimum(np.ceil((high - low + 3 * _OFFSET_UNIT) / _THICKNESS_UNIT), 255)
    entries = np.column_stack(
        [
            (records["face"] + _CARD * cards.is_card + _TWO_SIDED * cards.is_two_sided)[tile],
            u % size + v % size * 16,
            records["columns"][tile] - 1 + (records["rows"][tile] - 1) * 16,
            np.where(cards.is_card[tile], cards.fades[tile], thickness),
            *in_bytes(slope_u / _SLOPE_UNIT + 128, 1, "a tile's slope"),
            *in_bytes(slope_v / _SLOPE_UNIT + 128, 1, "a tile's slope"),
            *in_bytes(np.maximum(offset + 32768, 0), 2, "a tile's depth"),
            *in_bytes(corners[tile, 0], 2, "a tile's column"),
            *in_bytes(corners[tile, 1], 2, "a tile's row"),
        ]
    ).astype(np.uint8)[np.argsort(brick, kind="stable")]
    lengths = np.bincount(brick, minlength=bricks.prod())
    entries[np.cumsum(lengths)[lengths > 0] - 1, 0] += _LAST
    lists = start + len(lengths) + 3 * (np.cumsum(lengths) - lengths)
    distances = _distances((lengths > 0).reshape(bricks[::-1])).ravel()
    table = np.column_stack([*in_bytes(lists * (lengths > 0), 3, "a list's address"), distances]).astype(np.uint8)
    return np.vstack([table, entries.reshape(-1, 4)])
