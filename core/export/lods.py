"""Which plain meshes a relief gets: their levels and their numbers of triangles."""

from typing import NamedTuple

import numpy as np

from ..geometry.vectors import Array
from ..kinds.table import kind_of
from ..meshes.build import texture_level
from ..meshes.model import MAX_RESOLUTION, Mesh, Order, Simplify, most_pixels, video_bytes
from ..progress import Job
from ..relief.model import ReliefSet, level_near

_FINEST, _COARSEST = 128, 16  # texels. A mesh of more is as heavy as most sources, and one of fewer is a blob
_TRIANGLES = 10_000  # at the finest of those
_FEWEST = 48  # each LOD has half the triangles of the last at most, down to these
_STAND_IN_DETAIL = 4  # times the triangles of an LOD
_FINER, _STAND_IN_FINER = 2, 3  # the textures come from so many levels finer than the shape
# The source is simplified if it has up to so many triangles for each that is wanted. A bake waits less long.
_SIMPLIFIED, _STAND_IN_SIMPLIFIED = 100, 10
MOST_SIMPLIFIED = 1_000_000
_PIXELS_PER_TEXEL = 2.2  # what charts and gutters take in a mesh's images, for each texel that they are painted from


class Lod(NamedTuple):
    level: int
    triangles: int  # at most


def _usual_triangles(relief: ReliefSet, level: int) -> int:
    side = max(relief.levels[level][0].grid.shape)
    return int(float(f"{_TRIANGLES * kind_of(relief).mesh_detail * (side / _FINEST) ** 2:.2g}"))


def _within_source(relief: ReliefSet, triangles: int) -> int:
    return min(triangles, max(relief.source_triangles or triangles, kind_of(relief).fewest_triangles))


def plan_lods(relief: ReliefSet, finest: int, budgets: tuple[int, ...] = ()) -> list[Lod]:
    """One for each budget of triangles, or else for each of the usual levels; from the level `finest` at most."""
    coarsest = max(level_near(relief, 2 * _COARSEST - 1), finest)
    if budgets:
        levels = range(max(finest, level_near(relief, MAX_RESOLUTION)), coarsest)
        counts = [_within_source(relief, budget) for budget in budgets]
        return [Lod(next((k for k in levels if _usual_triangles(relief, k) <= 1.5 * n), coarsest), n) for n in counts]
    lods: list[Lod] = []
    for level in range(min(max(finest, level_near(relief, _FINEST)), coarsest), coarsest + 1):
        triangles = _within_source(relief, _usual_triangles(relief, level))
        lods.append(Lod(level, min(triangles, max(lods[-1].triangles // 2, _FEWEST)) if lods else triangles))
    return lods


def _order(
    lod: Lod, simplify: Simplify, source: Array | None, most: int = _SIMPLIFIED, finer_by: int = _FINER
) -> Order:
    is_usable = source is not None and len(source) <= most * lod.triangles
    return Order(lod.level, finer_by, lod.triangles, simplify, source if is_usable else None)


def make_lods(
    relief: ReliefSet, lods: list[Lod], simplify: Simplify, source: Array | None, has_first: bool = True
) -> Job[list[Mesh]]:
    """`source` is as in an `Order`. Only the first LOD of a group may be seen from close by."""
    orders = [_order(lod, simplify, source)._replace(is_seen_close=has_first and lod == lods[0]) for lod in lods]
    return kind_of(relief).plain_meshes(relief, orders)


def make_stand_in(relief: ReliefSet, level: int, simplify: Simplify, source: Array | None) -> Job[Mesh]:
    triangles = _STAND_IN_DETAIL * _usual_triangles(relief, level)
    lod = Lod(level, _within_source(relief, triangles))
    order = _order(lod, simplify, source, _STAND_IN_SIMPLIFIED, _STAND_IN_FINER)._replace(for_engines=False)
    return (yield from kind_of(relief).plain_meshes(relief, [order]))[0]


def estimated_bytes(relief: ReliefSet, lods: list[Lod]) -> int:
    """Of video memory, without making them."""
    total = 0
    for lod in lods:
        level = relief.levels[texture_level(relief, lod.level, _FINER)]
        texels = sum(len(texture) - np.count_nonzero(texture.soft) * 0.7 for texture in level)
        pixels = min(round(texels * _PIXELS_PER_TEXEL), most_pixels(level[0].grid))
        total += video_bytes(pixels, min(lod.triangles, 2 * sum(map(len, relief.levels[lod.level]))), relief.channels)
    return total
