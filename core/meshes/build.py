"""Wrap, simplify and paint."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..errors import ReliefError
from ..geometry.vectors import Array, normalized, transform
from ..relief.model import ReliefSet, level_near
from ..relief.panes import in_cube, normals_in_panes
from .charts import paint
from .cloud import PAD, Cloud, cloud_of
from .sheets import halves
from .wrap import shrink_wrap

_FARTHEST = 1 / 400  # the disparity of a backdrop's sky, which must stay within cameras' reach
MAX_RESOLUTION = 256  # of the level that gives the shape
_MAX_TEXTURE_RESOLUTION = 1024

Simplify = Callable[[Array, Array], tuple[Array, Array]]  # from points and quads to points and triangles


class StandIn(NamedTuple):
    points: Array  # object space
    triangles: Array
    uvs: Array
    images: dict[str, Array]
    owner: Array


def _refusal(relief: ReliefSet) -> ReliefError:
    return ReliefError(f"{relief.name!r} has no level that a mesh can be made from. Bake it again.")


def texture_level(relief: ReliefSet, level: int, finer_by: int) -> int:
    """The level to paint a mesh of `level` from. Refuses one that no mesh can be made of."""
    if not any(map(len, relief.levels[level])) or max(relief.levels[level][0].grid.shape) > MAX_RESOLUTION:
        raise _refusal(relief)
    return max(level - finer_by, level_near(relief, _MAX_TEXTURE_RESOLUTION))


def _cloud(relief: ReliefSet, level: int, finer: int) -> Cloud:
    cloud = cloud_of(relief.levels[finer], relief.levels[level][0].grid)
    if not len(cloud.points):
        raise _refusal(relief)
    return cloud


def wrapped(relief: ReliefSet, level: int, finer: int, simplify: Simplify, from_within: bool) -> StandIn:
    cloud = _cloud(relief, level, finer)
    points, triangles = simplify(*shrink_wrap(cloud, from_within))
    painted = paint(points, triangles, cloud, relief.levels[finer], 2.0 ** (level - finer))
    return StandIn(transform(relief.grid.to_object, (points - PAD) * 2**level), triangles, *painted)


def wrapped_panes(relief: ReliefSet, level: int, finer: int) -> StandIn:
    """Not simplified: a large triangle in a pane would have its texture bent by the projection."""
    cloud = _cloud(relief, level, finer)
    normals = normals_in_panes((cloud.points - PAD) * 2.0**level, cloud.normals, relief.resolution)
    cloud = cloud._replace(normals=normalized(normals).astype(np.float32))
    points, quads = shrink_wrap(cloud, from_within=True)
    triangles = halves(quads)
    painted = paint(points, triangles, cloud, relief.levels[finer], 2.0 ** (level - finer))
    points = in_cube((points - PAD) * 2**level, relief.resolution, _FARTHEST)
    return StandIn(transform(relief.grid.to_object, points), triangles, *painted)
