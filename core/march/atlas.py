"""Pack a set into 8-bit textures: tiles of all faces, layers and levels, and an index that finds them in space.

The index divides each level's grid into bricks. A brick lists the tiles that pass through it or, if none does, how far
it is to one that has any. docs/format.md gives the layout, and `march.glsl` reads it.
"""

from dataclasses import dataclass

import numpy as np

from ..errors import ReliefError
from ..geometry.vectors import Array
from ..relief.color import decode_normals, octahedral, to_bytes
from ..relief.model import FACES, U_AXIS, V_AXIS, Grid, Level, ReliefSet
from ..relief.payload import rmo_and_emissive
from ..runtime.jit import kernel
from .tiles import Tiles, build_tiles, pack_tiles

INDEX_WIDTH = 2048
HEADER = 16  # index texels, one for each level, that say where its bricks start and how large they are
MAX_SIDE, MAX_VOLUME = 2600, 1024**3  # finer levels are left out: the bricks of a cube of 2048 alone would take 68 MB
MAX_TEXELS = 12_000_000  # likewise, in a level: the atlas stays within 8192 pixels, and the index within 24 bits
_FARTHEST = 24  # bricks
_SLOPE_UNIT, _THICKNESS_UNIT, _OFFSET_UNIT = 1 / 16, 1 / 4, 1 / 64
DEPTH_STEP = 1 / 8  # texels, in a compact atlas. A byte then spans 32, which is more than a tile's slab is thick
_LAST = 8  # added to the face's number in the last entry of a brick's list


@dataclass(frozen=True)
class Atlas:
    first_level: int
    images: dict[str, Array]  # uint8 (height, width, 4): shape, color, index; normal unless compact; rmo and emissive

    @property
    def nbytes(self) -> int:
        return sum(image.nbytes for image in self.images.values())


def brick_size(grid: Grid) -> int:
    """Cells along an edge. A coarse level is crowded and strongly curved, and its index is small in any case."""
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


def _bytes_of(numbers: Array, count: int) -> list[Array]:
    """Most significant first."""
    return [numbers.astype(np.int64) >> 8 * k & 255 for k in reversed(range(count))]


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


def _index(tiles: Tiles, slabs: Array, grid: Grid, corners: Array, start: int) -> Array:
    """One level's bricks and then their lists, uint8 (n, 4), to lie at `start` in the index."""
    records, size = tiles.records, brick_size(grid)
    bricks = np.array(grid.shape) // size + 1
    axis, ahead = records["face"] >> 1, (records["face"] & 1) * 2 - 1
    # Bricks divide the grid moved by half a texel, in which cells start on whole numbers.
    ends = np.sort(slabs[:, 4:] * ahead[:, None], axis=1) + 0.5 + (-0.01, 0.01)
    first, last = np.clip(ends // size, 0, bricks[axis, None] - 1).astype(np.int64).T
    counts = last - first + 1
    tile = np.repeat(np.arange(len(records)), counts)
    along = first[tile] + np.arange(len(tile)) - np.repeat(np.cumsum(counts) - counts, counts)
    u, v = records["column"][tile] + 1, records["row"][tile] + 1
    strides = np.array([1, bricks[0], bricks[0] * bricks[1]])
    stride_u, stride_v = strides[list(U_AXIS)][axis[tile]], strides[list(V_AXIS)][axis[tile]]
    brick = along * strides[axis[tile]] + u // size * stride_u + v // size * stride_v

    slope_u, slope_v, low, high = slabs[tile, :4].T
    offset = np.floor((low - ahead[tile] * (along * size - 0.5)) / _OFFSET_UNIT) - 1
    entries = np.column_stack(
        [
            records["face"][tile],
            u % size + v % size * 16,
            records["columns"][tile] - 1 + (records["rows"][tile] - 1) * 16,
            np.minimum(np.ceil((high - low + 3 * _OFFSET_UNIT) / _THICKNESS_UNIT), 255),
            slope_u / _SLOPE_UNIT + 128,
            slope_v / _SLOPE_UNIT + 128,
            *_bytes_of(np.maximum(offset + 32768, 0), 2),
            *_bytes_of(corners[tile, 0], 2),
            *_bytes_of(corners[tile, 1], 2),
        ]
    ).astype(np.uint8)[np.argsort(brick, kind="stable")]
    lengths = np.bincount(brick, minlength=bricks.prod())
    entries[np.cumsum(lengths)[lengths > 0] - 1, 0] += _LAST
    lists = start + len(lengths) + 3 * (np.cumsum(lengths) - lengths)
    distances = _distances((lengths > 0).reshape(bricks[::-1])).ravel()
    table = np.column_stack([*_bytes_of(lists * (lengths > 0), 3), distances]).astype(np.uint8)
    return np.vstack([table, entries.reshape(-1, 4)])


def _vertex_values(level: Level, tiles: Tiles, face: Array, compact: bool) -> dict[str, Array]:
    def per_vertex(tables: list[Array]) -> Array:
        return np.take(np.concatenate(tables), tiles.source, axis=0)

    front, back = np.array([level[0].grid.depth_range(each) for each in FACES])[face].T
    color, normal = (per_vertex([getattr(texture, name) for texture in level]) for name in ("color", "normal"))
    coverage = color[:, 3] * (tiles.texel >= 0)
    if compact:
        x, y = octahedral(decode_normals(normal)).T
        (steps,) = _bytes_of(np.rint((tiles.depth - front) / DEPTH_STEP), 1)
        values = {"shape": np.column_stack([to_bytes(x), steps, coverage, np.rint(y * 127) + 128 * tiles.has_cell])}
    else:
        displacement = np.rint(np.clip((tiles.depth - front) / (back - front), 0, 1) * 65535)
        shape = np.column_stack([*_bytes_of(displacement, 2), coverage, to_bytes(tiles.has_cell)])
        values = {"shape": shape, "normal": normal}
    values["color"] = color[:, :3]
    if level[0].channels:
        rmo, emissive = zip(*map(rmo_and_emissive, level), strict=True)
        values |= {"rmo": per_vertex(list(rmo)), "emissive": per_vertex(list(emissive))}
    return values


def build_atlas(relief: ReliefSet, first: int = 0, compact: bool = False) -> Atlas:
    """From level `first` on. A compact atlas has one byte of depth (Oliveira 4.4), and its normals in `shape`."""
    while first + 1 < len(relief.levels) and (
        max(shape := relief.levels[first][0].grid.shape) > MAX_SIDE
        or np.prod(shape, dtype=float) > MAX_VOLUME
        or sum(map(len, relief.levels[first])) > MAX_TEXELS
    ):
        first += 1
    tiled = {
        number: build_tiles(relief.levels[number], brick_size(relief.levels[number][0].grid))
        for number in range(first, len(relief.levels))
    }
    corners, (width, height) = pack_tiles(np.concatenate([tiles.records for tiles in tiled.values()]))
    images: dict[str, Array] = {}
    index = [np.zeros((HEADER, 4), np.uint8)]
    for number, tiles in tiled.items():
        own, corners = np.split(corners, [len(tiles.records)])
        start = sum(map(len, index))
        index[0][number] = *start.to_bytes(3), brick_size(relief.levels[number][0].grid)
        if compact:  # to steps that all tiles share, so that two that meet still agree on their edge
            tiles = tiles._replace(depth=np.rint(tiles.depth / DEPTH_STEP) * np.float32(DEPTH_STEP))
        slabs = _fit_slabs(tiles)
        if compact and (slabs[:, 3] - slabs[:, 2] > 255 * DEPTH_STEP).any():
            raise ReliefError(f"{relief.name!r} has cliffs too tall for one byte of depth. Turn Compact off.")
        index.append(_index(tiles, slabs, relief.levels[number][0].grid, own, start))
        tile, column, row = tiles.places()
        pixel = (own[tile, 1] + row) * width + own[tile, 0] + column
        for name, values in _vertex_values(relief.levels[number], tiles, tiles.records["face"][tile], compact).items():
            if name not in images:
                images[name] = np.full((height, width, 4), (0, 0, 0, 0 if name == "shape" else 255), np.uint8)
            images[name].reshape(-1, 4)[pixel, : values.shape[1]] = values
    flat = np.vstack(index)
    images["index"] = np.pad(flat, ((0, -len(flat) % INDEX_WIDTH), (0, 0))).reshape(-1, INDEX_WIDTH, 4)
    return Atlas(first, images)
