"""Wrap, simplify and paint."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..color import normalized
from ..errors import ReliefError
from ..model import Array, ReliefSet, transform
from ..panes import in_cube, normals_in_panes
from .charts import paint
from .cloud import PAD, cloud_of
from .sheets import halves, sheet
from .wrap import shrink_wrap

_FARTHEST = 1 / 400  # the disparity of a cell's sky, which must stay within cameras' reach
MAX_RESOLUTION = 256  # of the level that gives the shape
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


def _refusal(relief: ReliefSet) -> ReliefError:
    return ReliefError(f"{relief.name!r} has no level that a mesh can be made from. Bake it again.")


def build_stand_in(relief: ReliefSet, number: int, simplify: Simplify, finer_by: int = _FINER) -> StandIn:
    grid, finer = relief.levels[number][0].grid, max(number - finer_by, level_near(relief, _MAX_TEXTURE_RESOLUTION))
    if not any(map(len, relief.levels[number])) or max(grid.shape) > MAX_RESOLUTION:
        raise _refusal(relief)
    if relief.kind == "panel":
        points, triangles, painted = sheet(relief, number, finer)
        return StandIn(points, triangles, *painted)
    is_cell = relief.kind == "cell"
    cloud = cloud_of(relief.levels[finer], grid)
    if not len(cloud.points):
        raise _refusal(relief)
    if is_cell:
        normals = normals_in_panes((cloud.points - PAD) * 2.0**number, cloud.normals, relief.resolution)
        cloud = cloud._replace(normals=normalized(normals).astype(np.float32))
    points, quads = shrink_wrap(cloud, relief.kind != "box")
    # A large triangle in a pane would have its texture bent by the projection, so a cell is not simplified.
    points, triangles = (points, halves(quads)) if is_cell else simplify(points, quads)
    painted = paint(points, triangles, cloud, relief.levels[finer], 2.0 ** (number - finer))
    points = (points - PAD) * 2**number
    points = in_cube(points, relief.resolution, _FARTHEST) if is_cell else points
    return StandIn(transform(relief.grid.to_object, points), triangles, *painted)


def default_level(relief: ReliefSet) -> int:
    return level_near(relief, {"panel": MAX_RESOLUTION, "cell": 160}.get(relief.kind, 96))
