"""Cut tiles from a panel: a large one into a mosaic with a level for each tile (Oliveira 5.7), or one that repeats.

A tile has two rings of its neighbours' texels. The first closes the gap to a tile of the same level. The second hangs
down as a skirt, which closes the crack to one of another.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..geometry.vectors import BOX_CORNERS, Array
from ..relief.height_field import FRONT, field_of, panel_level
from ..relief.model import Grid, ReliefSet
from ..relief.on_screen import in_view, levels_for

WHOLE = 1024  # texels along a side. A level of up to this many is not cut
TILE = 256
_RINGS = 2
_REACH = 8  # texels that a skirt looks along its edge for the lowest: what three levels coarser averages over


class Tile(NamedTuple):
    level: int
    left: int  # in that level's texels
    bottom: int
    width: int
    height: int
    repeats: bool = False  # beyond the panel's edge lies its opposite edge


def repeating(relief: ReliefSet, level: int) -> Tile:
    return Tile(level, 0, 0, *relief.levels[level][FRONT].size, repeats=True)


def _quarters(relief: ReliefSet, level: int, left: int, bottom: int, side: int) -> Iterator[Tile]:
    width, height = relief.levels[level][FRONT].size
    for y in range(bottom, min(bottom + side, height), TILE):
        for x in range(left, min(left + side, width), TILE):
            yield Tile(level, x, y, min(TILE, width - x), min(TILE, height - y))


def choose_tiles(relief: ReliefSet, clip_from_object: Array, viewport: tuple[int, int], pinned: int) -> list[Tile]:
    """Those in view. From the coarsest level down, a tile gives way to four wherever its nearest corner needs them."""
    chosen, tiles = [], list(_quarters(relief, len(relief.levels) - 1, 0, 0, 2**16))
    to_clip = (clip_from_object @ relief.grid.to_object).T
    while tiles:
        scale, places = 2 ** tiles[0].level, np.array(tiles)
        low = np.column_stack([places[:, 1:3] * scale, np.zeros(len(tiles))])
        size = np.column_stack([places[:, 3:5] * scale, np.full(len(tiles), relief.grid.shape[2])])
        corners = (low[:, None] + BOX_CORNERS * size[:, None]) @ to_clip[:3] + to_clip[3]
        needed = levels_for(relief, clip_from_object[None], corners[..., 3].min(1), viewport, np.array([pinned]))
        seen = [
            (tile, level) for tile, level, shows in zip(tiles, needed.round(), in_view(corners), strict=True) if shows
        ]
        chosen += [tile for tile, level in seen if level >= tile.level]
        tiles = [
            quarter
            for tile, level in seen
            if level < tile.level
            for quarter in _quarters(relief, tile.level - 1, 2 * tile.left, 2 * tile.bottom, 2 * TILE)
        ]
    return chosen


def _hang_skirt(depth: Array) -> None:
    """Along the first row."""
    nearby = np.pad(depth[: _RINGS + _REACH].max(0), _REACH, "edge")
    depth[0] = sliding_window_view(nearby, 2 * _REACH + 1).max(1) + 1


def cut(relief: ReliefSet, tile: Tile) -> ReliefSet:
    """A set of one level, in the same object space."""
    texture = relief.levels[tile.level][FRONT]
    spans = []
    for start, count, whole in zip(tile[1:3], tile[3:5], texture.size, strict=True):
        span = np.arange(start - _RINGS, start + count + _RINGS)
        spans.append(span if tile.repeats else span[(span >= 0) & (span < whole)])
    columns, rows = spans
    field = field_of(texture, rows % texture.size[1], columns % texture.size[0])
    if tile.repeats and relief.levels[0][FRONT].is_full:
        field.coverage[:] = 255  # a coarse level's last texels are only partly within the panel
    for depth, span, start, count in ((field.depth, rows, *tile[2:5:2]), (field.depth.T, columns, *tile[1:4:2])):
        if span[0] == start - _RINGS:
            _hang_skirt(depth)
        if span[-1] == start + count + _RINGS - 1:
            _hang_skirt(depth[::-1])
    floor = np.floor(-field.depth.max())
    shape = (len(columns), len(rows), max(int(np.ceil(-field.depth.min() - floor)), 1))
    grid = Grid(
        texture.grid.origin + texture.grid.texel * np.array([columns[0], rows[0], floor]), texture.grid.texel, shape
    )
    level = panel_level(replace(field, depth=field.depth + np.float32(floor)), grid)
    return replace(relief, levels=(level,), switch_distances=(), is_tile=True, first_level=tile.level)
