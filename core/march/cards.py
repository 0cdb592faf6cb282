"""Cards: tiles that are soft and flat, as most scraps of a leaf are. They cost a fraction of other tiles.

A card is its plane, so it stores no depths. It has no gutter of ghosts, since the shader fades it out by itself. And
where the opposite face holds its back, one card serves for both.
"""

from typing import NamedTuple

import numpy as np

from ..geometry.vectors import Array
from ..relief.model import COVERAGE_THRESHOLD, Level
from .tiles import Tiles

_FLAT = 0.5  # texels that a card's own texels may lie off its plane
_ALIKE = 16  # 8-bit levels, by which two sides' colours and normals may differ on average
_NEGLIGIBLE = 0.02  # of all that a level's cards cover
LEFT, TOP, RIGHT, BOTTOM = 1, 2, 4, 8  # the sides that fade out


class Cards(NamedTuple):
    """For every tile of a level."""

    is_card: Array
    fades: Array  # the sides on which a row of ghosts is left out
    is_two_sided: Array
    is_left_out: Array  # as the back of a two-sided card, or as too faint to see
    planes: Array  # (n, 3): slope along u and v, and the depth at the first vertex


def _planes(tiles: Tiles, tile: Array, column: Array, row: Array) -> Array:
    """By least squares, in which a ghost counts for little."""
    terms, weight = (column, row, np.ones(len(tile))), np.where(tiles.texel >= 0, 1.0, 0.02)
    count = len(tiles.records)
    matrix = np.array([[np.bincount(tile, weight * a * b, count) for a in terms] for b in terms]).T
    sums = np.array([np.bincount(tile, weight * a * tiles.depth, count) for a in terms]).T
    return np.linalg.solve(matrix, sums[..., None])[..., 0]


def _backs(tiles: Tiles, is_card: Array, planes: Array, values: Array) -> tuple[Array, Array]:
    """Pairs of cards that are the two sides of one. `values` are each vertex's colour, opacity and normal."""
    records, cards = tiles.records, np.flatnonzero(is_card)
    along = planes[:, 2] * (2 * (records["face"] & 1) - 1)
    shape = [records[name] for name in ("column", "row", "columns", "rows")]
    order = cards[np.lexsort([along[cards], *(each[cards] for each in (*shape, records["face"] >> 1))])]
    a, b = order[:-1], order[1:]
    coincide = (records["face"][a] ^ records["face"][b] == 1) & (np.abs(along[a] - along[b]) < 0.1)
    pairs = np.flatnonzero(coincide & np.all([side[a] == side[b] for side in shape], axis=0))
    pairs = pairs[np.diff(pairs, prepend=-2) > 1]  # a card has one back at most
    a, b = a[pairs], b[pairs]
    counts = records["columns"][a] * records["rows"][a]
    pair = np.repeat(np.arange(len(a)), counts)
    vertex = np.arange(len(pair)) - (np.cumsum(counts) - counts)[pair]
    front, back = (values[records["first"][side][pair] + vertex].astype(np.int16) for side in (a, b))
    back[:, 4:] = 255 - back[:, 4:]
    is_real = np.maximum(front[:, 3], back[:, 3]) > 0
    apart = np.bincount(pair, np.abs(front - back).max(1) * is_real, len(a))
    alike = apart <= _ALIKE * np.bincount(pair, is_real, len(a))
    return a[alike], b[alike]


def _specks(records: Array, is_card: Array, coverage: Array) -> Array:
    """The faintest of the smallest cards, for as long as they hold next to nothing between them."""
    small = np.flatnonzero(is_card & (np.maximum(records["columns"], records["rows"]) <= 3))
    order, is_speck = small[np.argsort(coverage[small], kind="stable")], np.zeros(len(records), bool)
    is_speck[order[np.cumsum(coverage[order]) < _NEGLIGIBLE * coverage[is_card].sum()]] = True
    return is_speck


def find_cards(tiles: Tiles, level: Level) -> Cards:
    records, (tile, column, row), is_real = tiles.records, tiles.places(), tiles.texel >= 0
    soft, color, normal = (
        np.take(np.concatenate([getattr(texture, name) for texture in level]), tiles.source, axis=0)
        for name in ("soft", "color", "normal")
    )

    def any_real(where: Array) -> Array:
        return np.bincount(tile, is_real & where, len(records)) > 0

    planes = _planes(tiles, tile, column, row)
    off_plane = np.abs(planes[tile, 0] * column + planes[tile, 1] * row + planes[tile, 2] - tiles.depth) > _FLAT
    is_card = ~any_real(~soft | off_plane) & (np.abs(planes[:, :2]).max(1, initial=0) < 4)
    edges = column == 0, row == 0, column == records["columns"][tile] - 1, row == records["rows"][tile] - 1
    fades = sum(side * ~any_real(edge) for side, edge in zip((LEFT, TOP, RIGHT, BOTTOM), edges, strict=True))
    color[:, 3] *= is_real
    fronts, backs = _backs(tiles, is_card, planes, np.hstack([color, normal]))
    is_two_sided, is_back = np.zeros((2, len(records)), bool)
    is_two_sided[fronts] = is_back[backs] = True
    can_be_hit = any_real(soft | (color[:, 3] >= 255 * COVERAGE_THRESHOLD))
    is_speck = _specks(records, is_card & ~is_back, np.bincount(tile, color[:, 3] * soft, len(records)))
    return Cards(is_card, fades * is_card, is_two_sided, is_back | is_speck | ~can_be_hit, planes)


def margins(cards: Cards) -> Array:
    """The vertices that are left out of each tile at its left, top, right and bottom; (n, 4)."""
    return (cards.fades[:, None] & (LEFT, TOP, RIGHT, BOTTOM) > 0).astype(np.int64)
