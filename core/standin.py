"""A plain textured mesh from one level of a set, for renderers that cannot draw reliefs.

Cells are cut along the coverage threshold, so the mesh needs no transparency. Its textures come from a finer level.
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from .color import decode_normals
from .jit import inline, kernel, parallel_kernel
from .model import COVERAGE_THRESHOLD, FACES, U_AXIS, V_AXIS, Array, Level, ReliefSet, transform
from .tiles import Tiles, build_tiles, pack_tiles

DEFAULT_RESOLUTION = 128
MAX_RESOLUTION = 512
_TILE = 16  # cells
_FINER = 2  # levels by which the textures are finer than the mesh, at most
_LIFT = 0.03  # texels that each side of a sheet is moved outward, so that the two do not coincide


class StandIn(NamedTuple):
    points: Array  # (n, 3), object space
    triangles: Array  # (m, 3)
    uvs: Array  # (m, 3, 2), with v upward
    images: dict[str, Array]  # uint8 (height, width, components), top row first: color, normal and the set's channels


def level_near(relief: ReliefSet, resolution: int) -> int:
    """The finest level that is no finer than `resolution`."""
    sizes = [max(level[0].grid.shape) for level in relief.levels]
    return next((number for number, size in enumerate(sizes) if size <= resolution), len(sizes) - 1)


@kernel
def _contour(first: Array, stride: Array, coverage: Array) -> tuple[Array, Array]:
    """Triangles of the covered part of each cell. Every corner lies a fraction of the way between two vertices."""
    ends, fractions, count = np.empty((4 * len(first), 3, 2), np.int64), np.empty((4 * len(first), 3)), 0
    polygon, along = np.empty((8, 2), np.int64), np.empty(8)
    for cell in range(len(first)):
        ring, corners = (first[cell], first[cell] + 1, first[cell] + stride[cell] + 1, first[cell] + stride[cell]), 0
        for k in range(4):
            a, b = ring[k], ring[(k + 1) % 4]
            if coverage[a] >= COVERAGE_THRESHOLD:
                polygon[corners], along[corners], corners = (a, a), 0, corners + 1
            if (coverage[a] >= COVERAGE_THRESHOLD) != (coverage[b] >= COVERAGE_THRESHOLD):
                a, b = (a, b) if coverage[a] > coverage[b] else (b, a)
                polygon[corners], along[corners] = (a, b), (coverage[a] - COVERAGE_THRESHOLD) / (coverage[a] - coverage[b])
                corners += 1
        for k in range(1, corners - 1):
            for corner, which in enumerate((0, k, k + 1)):
                ends[count, corner], fractions[count, corner] = polygon[which], along[which]
            count += 1
    return ends[:count], fractions[:count]


@inline
def _nearest(point: Array, normal: Array, fine: tuple[Array, Array, Array, Array], shape: Array, reach: float) -> int:
    """The texel of any face, in the point's own column, that is nearest to it and faces the same way; or -1."""
    starts, cell_base, points, normals = fine
    best, least = -1, reach
    for face in range(6):
        axis = face >> 1
        i, j = int(np.floor(point[U_AXIS[axis]])), int(np.floor(point[V_AXIS[axis]]))
        if 0 <= i < shape[U_AXIS[axis]] and 0 <= j < shape[V_AXIS[axis]]:
            cell = cell_base[face] + j * shape[U_AXIS[axis]] + i
            for texel in range(starts[cell], starts[cell + 1]):
                agreement = normals[texel, 0] * normal[0] + normals[texel, 1] * normal[1] + normals[texel, 2] * normal[2]
                cost = abs(points[texel, axis] - point[axis]) + (1 - agreement) * reach / 2
                if cost < least:
                    best, least = texel, cost
    return best


@parallel_kernel
def _look_up(
    places: Array, facing: Array, starts: Array, cell_base: Array, points: Array, normals: Array, shape: Array, reach: float
) -> Array:
    found = np.empty(len(places), np.int64)
    for index in prange(len(places)):
        found[index] = _nearest(places[index], facing[index], (starts, cell_base, points, normals), shape, reach)
    return found


def _finer_texels(fine: Level, places: Array, facing: Array, reach: float) -> Array:
    cells = np.cumsum([0, *(int(np.prod(texture.size)) for texture in fine)], dtype=np.int64)
    cell = np.concatenate([texture.cell + base for texture, base in zip(fine, cells, strict=False)])
    starts = np.append(0, np.cumsum(np.bincount(cell, minlength=cells[-1])))
    points = np.concatenate([texture.points for texture in fine])
    normals = decode_normals(np.concatenate([texture.normal for texture in fine]))
    return _look_up(places, facing, starts, cells, points, normals, np.array(fine[0].grid.shape, np.int64), reach)


def _tables(level: Level) -> dict[str, Array]:
    each = [{"color": texture.color[:, :3], "normal": texture.normal, **texture.channels} for texture in level]
    return {name: np.concatenate([tables[name] for tables in each]) for name in each[0]}


def _textures(level: Level, fine: Level, tiles: Tiles, points: Array, pixel: Array, size: tuple[int, int]) -> dict[str, Array]:
    """Each vertex gets a square of pixels around it, so that every tile has half a cell of gutter."""
    zoom = round(level[0].grid.texel / fine[0].grid.texel)
    tile, column, row = tiles.places()
    columns, rows = tiles.records["columns"][tile], tiles.records["rows"][tile]
    own, is_real = np.arange(len(tile)), tiles.texel >= 0
    steps = (np.arange(zoom, dtype=np.float32) + 0.5) / zoom - 0.5
    offsets = []
    for place, count, stride in ((column, columns, 1), (row, rows, columns)):
        before, after = own - stride * (place > 0), own + stride * (place < count - 1)
        before, after = (np.where(is_real | is_real[other], other, own) for other in (before, after))
        ways = np.stack([points - points[before], points[after] - points], 1)
        offsets.append(ways[:, (steps > 0).astype(int)] * steps[:, None])
    places = (points[:, None, None] + offsets[1][:, :, None] + offsets[0][:, None, :]).reshape(-1, 3) * zoom
    coarse, finer = _tables(level), _tables(fine)
    facing = np.repeat(decode_normals(coarse["normal"][tiles.source]), zoom * zoom, axis=0)
    found = _finer_texels(fine, places, facing, 1.5 * zoom)
    found = np.where(found >= 0, found, len(finer["color"]) + np.repeat(tiles.source, zoom * zoom))
    index = np.zeros((size[1], size[0], zoom, zoom), np.int32)
    index[pixel[:, 1], pixel[:, 0]] = found.reshape(-1, zoom, zoom)
    index = index.transpose(0, 2, 1, 3).reshape(size[1] * zoom, size[0] * zoom)
    return {name: np.take(np.vstack([finer[name], coarse[name]]), index, axis=0) for name in coarse}


def build_stand_in(relief: ReliefSet, number: int) -> StandIn:
    level = relief.levels[number]
    tiles = build_tiles(level, _TILE)
    corners, size = pack_tiles(tiles.records)
    tile, column, row = tiles.places()
    face, own = tiles.records["face"][tile], np.arange(len(tile))
    axis, u_axis, v_axis, sign = np.array([(f.axis, f.u_axis, f.v_axis, f.sign) for f in FACES])[face].T
    points = np.empty((len(tile), 3), np.float32)
    points[own, u_axis] = tiles.records["column"][tile] + column + 0.5
    points[own, v_axis] = tiles.records["row"][tile] + row + 0.5
    points[own, axis] = -sign * (tiles.depth - _LIFT)
    pixel = corners[tile] + np.column_stack([column, row])

    coverage = np.concatenate([texture.color[:, 3] for texture in level])[tiles.source] / 255 * (tiles.texel >= 0)
    cells = np.flatnonzero(tiles.has_cell)
    ends, fractions = _contour(cells, tiles.records["columns"][tile[cells]].astype(np.int64), coverage)
    inside_out = ((sign > 0) == (axis == 1))[ends[:, 0, 0]]
    ends[inside_out], fractions[inside_out] = ends[inside_out, ::-1], fractions[inside_out, ::-1]
    a, b, share = ends[..., 0], ends[..., 1], fractions[..., None]
    # A corner is known by the texel that it starts from and the way that it leans, in whichever tile it is found.
    identity = tiles.texel[a].astype(np.int64) * 9 + (pixel[b] - pixel[a] + 1) @ (1, 3)
    _, first, triangles = np.unique(identity.ravel(), return_index=True, return_inverse=True)
    positions = (points[a] + (points[b] - points[a]) * share).reshape(-1, 3)[first]
    uvs = (pixel[a] + (pixel[b] - pixel[a]) * share + 0.5) / size * (1, -1) + (0, 1)
    images = _textures(level, relief.levels[max(number - _FINER, 0)], tiles, points, pixel, size)
    return StandIn(transform(level[0].grid.to_object, positions), triangles.reshape(-1, 3), uvs, images)
