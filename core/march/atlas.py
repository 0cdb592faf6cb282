"""Pack a set into 8-bit textures: the tiles of all faces, layers and levels, and the index that finds them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import ReliefError
from ..geometry.packing import in_bytes, shelves
from ..geometry.vectors import Array
from ..relief.color import decode_normals, octahedral, to_bytes
from ..relief.model import FACES, Level, ReliefSet
from ..relief.payload import rmo_and_emissive
from .cards import Cards, find_cards, margins
from .index import brick_size, build_index, slabs_of
from .tiles import Tiles, build_tiles

INDEX_WIDTH = 2048
HEADER = 16  # index texels, one for each level, that say where its bricks start and how large they are
MAX_SIDE, MAX_VOLUME = 2600, 1024**3  # finer levels are left out: the bricks of a cube of 2048 alone would take 68 MB
MAX_TEXELS = 12_000_000  # likewise, in a level: the atlas stays within 8192 pixels, and the index within 24 bits
DEPTH_STEP = 1 / 8  # texels, in a compact atlas. A byte then spans 32, which is more than a tile's slab is thick
_SOFT_DEPTH_STEP = 0.3  # texels, at most. What is soft has no outline that would show finer steps


@dataclass(frozen=True)
class Atlas:
    first_level: int
    images: dict[str, Array]  # uint8 (height, width, 4): shape, color, index; normal unless compact; rmo and emissive


def _vertex_values(level: Level, tiles: Tiles, face: Array, compact: bool) -> dict[str, Array]:
    def per_vertex(tables: list[Array]) -> Array:
        return np.take(np.concatenate(tables), tiles.source, axis=0)

    front, back = np.array([level[0].grid.depth_range(each) for each in FACES])[face].T
    color, normal = (per_vertex([getattr(texture, name) for texture in level]) for name in ("color", "normal"))
    share, is_soft = color[:, 3] * (tiles.texel >= 0), per_vertex([texture.soft for texture in level])
    coverage = share * ~is_soft
    if compact:
        x, y = octahedral(decode_normals(normal)).T
        steps = np.rint((tiles.depth - front) / DEPTH_STEP) % 256  # the tile's slab tells the rest
        values = {"shape": np.column_stack([to_bytes(x), steps, coverage, np.rint(y * 127) + 128 * tiles.has_cell])}
    else:
        displacement = np.rint(np.clip((tiles.depth - front) / (back - front), 0, 1) * 65535)
        shape = np.column_stack([*in_bytes(displacement, 2, "a depth"), coverage, to_bytes(tiles.has_cell)])
        values = {"shape": shape, "normal": normal}
    values["color"] = np.column_stack([color[:, :3], 255 - share * is_soft])
    if level[0].channels:
        rmo, emissive = zip(*map(rmo_and_emissive, level), strict=True)
        values |= {"rmo": per_vertex(list(rmo)), "emissive": per_vertex(list(emissive))}
        values["rmo"][:, 3] = 255 - values["rmo"][:, 3]
    return values


def _in_steps(tiles: Tiles, level: Level, compact: bool) -> Tiles:
    """With depths on steps that all tiles share, so that two that meet still agree on their edge."""
    if compact:
        return tiles._replace(depth=np.rint(tiles.depth / DEPTH_STEP) * np.float32(DEPTH_STEP))
    front, back = np.array([level[0].grid.depth_range(each) for each in FACES])[tiles.records["face"]].T
    # A whole power of two of the stored unit, which leaves the low bits empty.
    unit, tile = (back - front) / 65535, tiles.places()[0]
    front, step = front[tile], (unit * np.exp2(np.floor(np.log2(_SOFT_DEPTH_STEP / unit))))[tile]
    is_soft = np.concatenate([texture.soft for texture in level])[tiles.source]
    stepped = front + np.rint((tiles.depth - front) / step) * step
    return tiles._replace(depth=np.where(is_soft, stepped, tiles.depth).astype(np.float32))


def _first_that_fits(relief: ReliefSet, first: int) -> int:
    while first + 1 < len(relief.levels) and (
        max(shape := relief.levels[first][0].grid.shape) > MAX_SIDE
        or np.prod(shape, dtype=float) > MAX_VOLUME
        or sum(map(len, relief.levels[first])) > MAX_TEXELS
    ):
        first += 1
    return first


class _Cut(NamedTuple):
    """One level, as tiles."""

    number: int
    tiles: Tiles
    cards: Cards

    @property
    def sizes(self) -> Array:
        """What each takes in the atlas, (n, 2)."""
        whole, left_out = (
            np.column_stack([self.tiles.records[name] for name in ("columns", "rows")]),
            margins(self.cards),
        )
        return (whole - left_out[:, :2] - left_out[:, 2:]) * ~self.cards.is_left_out[:, None]


def _pack(cuts: list[_Cut]) -> tuple[Array, int, int, int]:
    """Each tile's top left; the atlas's width and height; and the height above the cards, which have no shape."""
    sizes, is_card = np.concatenate([cut.sizes for cut in cuts]), np.concatenate([cut.cards.is_card for cut in cuts])
    width = max(math.isqrt(int(sizes.prod(1).sum())) * 9 // 8, int(sizes.max()) + 1)
    corners, bottoms = np.zeros_like(sizes), [0]
    for which in (~is_card & sizes.all(1), is_card & sizes.all(1)):
        corners[which] = np.add(shelves(sizes[which], width), (0, bottoms[-1]))
        bottoms.append(int((corners + sizes)[which, 1].max(initial=bottoms[-1])))
    # A filter's last taps have no weight, but must lie within the image.
    return corners, width + 1, bottoms[2] + 1, bottoms[1] + 1


def build_atlas(relief: ReliefSet, first: int = 0, compact: bool = False) -> Atlas:
    """From level `first` on. A compact atlas has one byte of depth (Oliveira 4.4), and its normals in `shape`."""
    first, cuts = _first_that_fits(relief, first), []
    for number, level in list(enumerate(relief.levels))[first:]:
        tiles = build_tiles(level, brick_size(level[0].grid))
        cuts.append(_Cut(number, _in_steps(tiles, level, compact), find_cards(tiles, level)))
    corners, width, height, shaped = _pack(cuts)
    images: dict[str, Array] = {}
    index = [np.zeros((HEADER, 4), np.uint8)]
    for cut in cuts:
        number, tiles, cards = cut
        grid, start, slabs = relief.levels[number][0].grid, sum(map(len, index)), slabs_of(tiles, cards)
        if compact and (slabs[:, 3] - slabs[:, 2] > 255 * DEPTH_STEP).any():
            raise ReliefError(f"{relief.name!r} has cliffs too tall for one byte of depth. Turn Compact off.")
        own, corners = np.split(corners, [len(tiles.records)])
        index[0][number] = *in_bytes(start, 3, "a level's address"), brick_size(grid)
        index.append(build_index(tiles, cards, slabs, grid, own, start))
        tile, *place = tiles.places()
        within = np.column_stack(place) - margins(cards)[tile, :2]
        is_stored = ((within >= 0) & (within < cut.sizes[tile])).all(1)
        x, y = (own[tile] + within)[is_stored].T
        for name, values in _vertex_values(relief.levels[number], tiles, tiles.records["face"][tile], compact).items():
            if name not in images:
                images[name] = np.full((height, width, 4), (0, 0, 0, 0 if name == "shape" else 255), np.uint8)
            images[name][y, x, : values.shape[1]] = values[is_stored]
    if not compact:
        images["shape"] = images["shape"][:shaped]
    flat = np.vstack(index)
    images["index"] = np.pad(flat, ((0, -len(flat) % INDEX_WIDTH), (0, 0))).reshape(-1, INDEX_WIDTH, 4)
    return Atlas(first, images)
