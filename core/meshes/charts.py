"""Unwrap a stand-in by box projection, and paint its textures from a relief's texels."""

from typing import NamedTuple

import numpy as np

from ..geometry.filling import dilate
from ..geometry.packing import shelves
from ..geometry.vectors import Array, normalized
from ..relief.model import U_AXIS, V_AXIS, Level
from ..runtime.jit import kernel
from .cloud import Cloud, nearest

GUTTER = 2  # pixels
_BLOCK = 16  # voxels. A chart stays within one block, so that it cannot wind round over itself


class Painted(NamedTuple):
    uvs: Array  # (triangles, 3, 2), with v upward
    images: dict[str, Array]  # uint8, top row first: color, normal and the set's channels
    owner: Array  # int32: for each pixel, the triangle that it is on or near; or -1


@kernel
def _connect(pairs: Array, count: int) -> Array:
    """For each of `count` items, the least item that it is joined to."""
    root = np.arange(count)
    for a, b in pairs:
        while root[a] != a:
            root[a] = a = root[root[a]]
        while root[b] != b:
            root[b] = b = root[root[b]]
        root[max(a, b)] = min(a, b)
    for item in range(count):
        root[item] = root[root[item]]
    return root


def _charts(points: Array, triangles: Array, face: Array) -> Array:
    """Triangles that share an edge, a face and a block share a chart."""
    group = (points[triangles].mean(1) // _BLOCK).astype(np.int64) @ (1 << 23, 1 << 13, 1 << 3) + face
    ends = np.sort(np.stack([triangles, np.roll(triangles, 1, 1)], -1).reshape(-1, 2).astype(np.int64))
    edge, triangle = ends[:, 0] * len(points) + ends[:, 1], np.repeat(np.arange(len(triangles)), 3)
    order = np.lexsort((group[triangle], edge))
    edge, triangle = edge[order], triangle[order]
    joined = (np.diff(edge) == 0) & (np.diff(group[triangle]) == 0)
    roots = _connect(np.column_stack([triangle[:-1], triangle[1:]])[joined], len(triangles))
    return np.unique(roots, return_inverse=True)[1]


@kernel
def rasterize(pixels: Array, corners: Array, owner: Array, places: Array) -> None:
    """Give each pixel that a triangle covers or nearly covers that triangle, and its place on it."""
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
                    for k in range(3):
                        places[y, x, k] = (
                            corners[index, 0, k] * (1 - b - c) + corners[index, 1, k] * b + corners[index, 2, k] * c
                        )


def paint(points: Array, triangles: Array, cloud: Cloud, level: Level, density: float) -> Painted:
    """`cloud` is of `level`, the points are in its space, and `density` is pixels for each voxel."""
    corners = points[triangles].astype(np.float64)
    normals = normalized(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
    axis = np.abs(normals).argmax(1)
    chart = _charts(points, triangles, 2 * axis + (normals[np.arange(len(axis)), axis] < 0))
    flat = np.take_along_axis(corners, np.array([U_AXIS, V_AXIS]).T[axis][:, None], 2) * density
    low, high = np.full((chart.max() + 1, 2), np.inf), np.zeros((chart.max() + 1, 2))
    np.minimum.at(low, chart, np.floor(flat.min(1)))
    np.maximum.at(high, chart, np.ceil(flat.max(1)))
    sizes = (high - low).astype(np.int64) + 2 * GUTTER
    at = np.array(shelves(sizes.tolist()))
    width, height = (at + sizes).max(0)
    pixels = flat + (at + GUTTER - low)[chart, None]

    owner, places = np.full((height, width), -1, np.int32), np.empty((height, width, 3), np.float32)
    rasterize(np.ascontiguousarray(pixels), corners, owner, places)
    covered = owner >= 0
    found = nearest(cloud, places[covered], normals[owner[covered]])
    index = np.full(owner.shape, -1, np.int32)
    index[covered] = np.where(found < 0, -1, cloud.texel[found])
    dilate(index, int(density) + GUTTER)
    tables = [{"color": texture.color[:, :3], "normal": texture.normal, **texture.channels} for texture in level]
    images = {name: np.take(np.concatenate([each[name] for each in tables]), index, axis=0) for name in tables[0]}
    dilate(owner, int(density) + GUTTER)
    return Painted(pixels / (width, -height) + (0, 1), images, owner)
