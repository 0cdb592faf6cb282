"""The plain mesh of a panel: a grid of quads on one level's texels, textured from a finer level."""

import numpy as np

from ..geometry.vectors import halves, transform
from ..relief.height_field import FRONT, field_of
from ..relief.model import COVERAGE_THRESHOLD, ReliefSet
from .bodies import largest, simplified
from .charts import GUTTER, rasterize
from .model import Order, Part


def sheet(relief: ReliefSet, order: Order, finer: int) -> Part:
    number = order.level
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
    triangles = halves(quads[covered >= min(255 * COVERAGE_THRESHOLD, covered.max())])
    points, triangles = largest(simplified((points, triangles), order.triangles, order.simplify), order.triangles)
    points = np.column_stack([points[:, :2].clip(0, relief.grid.shape[:2]), points[:, 2]])

    margins = (GUTTER, GUTTER), (GUTTER, GUTTER), (0, 0)
    images = {
        name: np.pad(image, margins, "edge") for name, image in field_of(relief.levels[finer][FRONT]).images.items()
    }
    height, width = images["color"].shape[:2]
    pixels, owner = points[triangles, :2] / 2**finer + GUTTER, np.full((height, width), -1, np.int32)
    rasterize(
        np.ascontiguousarray(pixels), np.ones((len(pixels), 3, 4)), owner, np.empty((height, width, 4), np.float32)
    )
    return Part(transform(relief.grid.to_object, points), triangles, pixels / (width, -height) + (0, 1), images, owner)
