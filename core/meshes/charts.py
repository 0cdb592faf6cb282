"""Unwrap a body by box projection, and paint its textures from a relief's texels."""

from typing import NamedTuple

import numpy as np

from ..geometry.filling import components, dilate
from ..geometry.packing import fill_image
from ..geometry.vectors import Array, normalized
from ..relief.model import U_AXIS, V_AXIS
from ..runtime.jit import kernel
from .cloud import Cloud, nearest

GUTTER = 2  # pixels
_BLOCK = 32  # voxels. A chart stays within one block, so that it cannot wind round over itself
_STEEPEST = 0.35  # the cosine between a triangle's normal and its chart's, at least
# A pixel shows what lies under it, such as a window's pane and not the frame beside that, and of that the outermost.
_DEPTH_WEIGHT, _LIFT = 0.06, 0.25
_HUE_STEP = 100  # sRGB levels
_WAYS = np.repeat(np.eye(3), 2, 0) * np.tile((1, -1), 3)[:, None]


class Painted(NamedTuple):
    """As in a `Part`."""

    uvs: Array
    images: dict[str, Array]
    owner: Array


def _faces(triangles: Array, crosses: Array) -> Array:
    """The side of the box that each triangle is projected on. It follows its surroundings, so that charts are few."""
    around = crosses
    for _ in range(2):
        at_points = np.column_stack([np.bincount(triangles.ravel(), column.repeat(3)) for column in around.T])
        around = at_points[triangles].sum(1)
    return np.asarray(np.where(normalized(crosses) @ _WAYS.T > _STEEPEST, around @ _WAYS.T, -np.inf).argmax(1))


def _charts(points: Array, triangles: Array, face: Array) -> Array:
    """Triangles that share an edge, a face and a block share a chart."""
    group = (points[triangles].mean(1) // _BLOCK).astype(np.int64) @ (1 << 23, 1 << 13, 1 << 3) + face
    ends = np.sort(np.stack([triangles, np.roll(triangles, 1, 1)], -1).reshape(-1, 2).astype(np.int64))
    edge, triangle = ends[:, 0] * len(points) + ends[:, 1], np.repeat(np.arange(len(triangles)), 3)
    order = np.lexsort((group[triangle], edge))
    edge, triangle = edge[order], triangle[order]
    joined = (np.diff(edge) == 0) & (np.diff(group[triangle]) == 0)
    return components(np.column_stack([triangle[:-1], triangle[1:]])[joined], len(triangles))


def _bounds(flat: Array, chart: Array) -> tuple[Array, Array]:
    low, high = np.full((chart.max() + 1, 2), np.inf), np.full((chart.max() + 1, 2), -np.inf)
    np.minimum.at(low, chart, flat.min(1))
    np.maximum.at(high, chart, flat.max(1))
    return low, high


def _laid_flat(flat: Array, chart: Array) -> Array:
    """Triangles (n, 3, 2), with each chart that is long and narrow turned to lie along x, as that packs best."""
    x, y = np.moveaxis(flat - np.roll(flat, 1, 1), 2, 0)
    # With their angles doubled, edges that run opposite ways agree.
    angle = np.arctan2(np.bincount(chart, (2 * x * y).sum(1)), np.bincount(chart, (x * x - y * y).sum(1))) / 2
    cos, sin = np.cos(angle)[chart], np.sin(angle)[chart]
    turned = flat @ np.array([(cos, -sin), (sin, cos)]).transpose(2, 0, 1)
    before, after = (np.subtract(*_bounds(each, chart)).prod(1) for each in (flat, turned))
    return np.where((after < 1.01 * before)[chart, None, None], turned, flat)


@kernel
def rasterize(pixels: Array, corners: Array, owner: Array, places: Array) -> None:
    """Give each pixel that a triangle covers or nearly covers that triangle, and its place on it.

    `corners` are homogeneous, (n, 3, 4).
    """
    outside = np.full(owner.shape, 0.8, np.float32)  # pixels beyond the nearest edge
    for index in range(len(pixels)):
        (x0, y0), (x1, y1), (x2, y2) = pixels[index]
        area = (x1 - x0) * (y2 - y0) - (x2 - x0) * (y1 - y0)
        if abs(area) < 1e-9:
            continue
        heights = (
            abs(area) / np.hypot(x2 - x1, y2 - y1),
            abs(area) / np.hypot(x2 - x0, y2 - y0),
            abs(area) / np.hypot(x1 - x0, y1 - y0),
        )
        for y in range(int(min(y0, y1, y2)) - 1, int(max(y0, y1, y2)) + 2):
            for x in range(int(min(x0, x1, x2)) - 1, int(max(x0, x1, x2)) + 2):
                b = ((x + 0.5 - x0) * (y2 - y0) - (y + 0.5 - y0) * (x2 - x0)) / area
                c = ((y + 0.5 - y0) * (x1 - x0) - (x + 0.5 - x0) * (y1 - y0)) / area
                beyond = max((b + c - 1) * heights[0], -b * heights[1], -c * heights[2])
                if beyond < outside[y, x]:
                    outside[y, x], owner[y, x] = beyond, index
                    for k in range(4):
                        places[y, x, k] = (
                            corners[index, 0, k] * (1 - b - c) + corners[index, 1, k] * b + corners[index, 2, k] * c
                        )


def unwrap(
    points: Array, triangles: Array, density: float, most_pixels: int, colors: Array | None = None
) -> tuple[Array, Array]:
    """The corners' places in an image, (n, 3, 2), and its width and height. The points are in voxels, from 0 up.

    Coarse mipmaps mix each chart with those beside it. So charts whose triangles have like `colors` stay together.
    """
    corners = points[triangles].astype(np.float64)
    crosses = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    face = _faces(triangles, crosses)
    chart, hues = _charts(points, triangles, face), None
    flat = _laid_flat(np.take_along_axis(corners, np.array([U_AXIS, V_AXIS]).T[face // 2][:, None], 2), chart)
    low, high = _bounds(flat, chart)
    if colors is not None:
        areas = np.abs(crosses).sum(1)
        sums = np.column_stack([np.bincount(chart, areas * column) for column in colors.T])
        hues = ((sums / np.bincount(chart, areas)[:, None] // _HUE_STEP) @ (4, 16, 1)).astype(int).tolist()
    density, at, _, size = fill_image(high - low, GUTTER, density, most_pixels, hues)
    return (flat - low[chart, None]) * density + (at + GUTTER)[chart, None], size


def paint(
    shape: tuple[Array, Array],
    cloud: Cloud,
    attributes: dict[str, Array],
    density: float,
    most_pixels: int,
    weights: Array | None = None,
) -> Painted:
    """The points are in the cloud's space, `attributes` are its level's, and `density` is pixels for each voxel.

    If the mesh will be moved by a projective map, `weights` are the reciprocals of its points' divisors.
    """
    points, triangles = shape
    corners = points[triangles].astype(np.float64)
    normals = normalized(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
    colors = attributes["color"][cloud.texel[nearest(cloud, corners.mean(1), normals)]]
    pixels, (width, height) = unwrap(points, triangles, density, most_pixels, colors)
    owner, places = np.full((height, width), -1, np.int32), np.empty((height, width, 4), np.float32)
    weighted = np.column_stack([points, np.ones(len(points))]) * (1 if weights is None else weights[:, None])
    rasterize(np.ascontiguousarray(pixels), weighted[triangles], owner, places)
    covered = owner >= 0
    places = places[covered]
    facing = normals[owner[covered]]
    found = nearest(cloud, places[:, :3] / np.maximum(places[:, 3:], 1e-3) + _LIFT * facing, facing, _DEPTH_WEIGHT)
    index = np.full(owner.shape, -1, np.int32)
    index[covered] = np.where(found < 0, -1, cloud.texel[found])
    for image in (index, owner):
        dilate(image, int(width))  # all the way, as mipmaps mix in what lies between the charts
    images = {name: np.take(table, index, axis=0) for name, table in attributes.items()}
    return Painted(pixels / (width, -height) + (0, 1), images, owner)
