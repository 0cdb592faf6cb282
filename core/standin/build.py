"""Wrap, simplify and paint."""

from collections.abc import Callable
from typing import NamedTuple

from ..errors import ReliefError
from ..model import Array, ReliefSet, transform
from .charts import paint
from .cloud import PAD, cloud_of
from .wrap import shrink_wrap

DEFAULT_RESOLUTION, MAX_RESOLUTION = 96, 256  # of the level that gives the shape
_FINER, _MAX_TEXTURE_RESOLUTION = 3, 1024  # the textures come from up to this many levels finer

Simplify = Callable[[Array, Array], tuple[Array, Array]]  # from points and quads to points and triangles


class StandIn(NamedTuple):
    points: Array  # object space
    triangles: Array
    uvs: Array
    images: dict[str, Array]
    owner: Array


def level_near(relief: ReliefSet, resolution: int) -> int:
    """The finest level that is no finer than `resolution`."""
    sizes = [max(level[0].grid.shape) for level in relief.levels]
    return next((number for number, size in enumerate(sizes) if size <= resolution), len(sizes) - 1)


def build_stand_in(relief: ReliefSet, number: int, simplify: Simplify, finer_by: int = _FINER) -> StandIn:
    grid, finer = relief.levels[number][0].grid, max(number - finer_by, level_near(relief, _MAX_TEXTURE_RESOLUTION))
    cloud = cloud_of(relief.levels[finer], grid)
    if not len(cloud.points) or max(grid.shape) > MAX_RESOLUTION:
        raise ReliefError(f"{relief.name!r} has no level that a mesh can be made from. Bake it again.")
    points, triangles = simplify(*shrink_wrap(cloud))
    painted = paint(points, triangles, cloud, relief.levels[finer], 2.0 ** (number - finer))
    return StandIn(transform(grid.to_object, points - PAD), triangles, *painted)
