"""The stand-in of a panel: a grid of quads on one level's texels, textured from a finer level."""

import numpy as np

from ..geometry.vectors import Array, transform
from ..relief.height_field import FRONT, field_of
from ..relief.model import COVERAGE_THRESHOLD, ReliefSet
from .charts import GUTTER, Painted, rasterize


def halves(quads: Array) -> Array:
    return np.concatenate([quads[:, [0, 1, 2]], quads[:, [0, 2, 3]]])


def sheet(relief: ReliefSet, number: int, finer: int) -> tuple[Array, Array, Painted]:
    """Points in object space, triangles, and their textures."""
    texture = relief.levels[number][FRONT]
    # Texel centres in the finest level's grid, with the outermost moved onto the edges.
    x, y = (
        np.array([0, *(np.arange(1, count - 1) + 0.5) * 2**number, extent])
        for count, extent in zip(texture.size, relief.grid.shape, strict=False)
    )
    field = field_of(texture, np.arange(len(y)) % texture.size[1], np.arange(len(x)) % texture.size[0])
    points = np.dstack([*np.meshgrid(x, y), -field.depth * 2**number]).reshape(-1, 3)
    index = np.arange(len(points)).reshape(field.depth.shape)
    quads = np.dstack([index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]]).reshape(-1, 4)
    covered = field.coverage.ravel()[quads].mean(1)
    used, triangles = np.unique(
        halves(quads[covered >= min(255 * COVERAGE_THRESHOLD, covered.max())]), return_inverse=True
    )
    points, triangles = points[used], triangles.reshape(-1, 3)

    margins = (GUTTER, GUTTER), (GUTTER, GUTTER), (0, 0)
    images = {
        name: np.pad(image, margins, "edge") for name, image in field_of(relief.levels[finer][FRONT]).images.items()
    }
    height, width = images["color"].shape[:2]
    pixels, owner = points[triangles, :2] / 2**finer + GUTTER, np.full((height, width), -1, np.int32)
    rasterize(np.ascontiguousarray(pixels), points[triangles], owner, np.empty((height, width, 3), np.float32))
    return (
        transform(relief.grid.to_object, points),
        triangles,
        Painted(pixels / (width, -height) + (0, 1), images, owner),
    )
