"""Small pictures of a set, by splatting its flakes. Unlike the pre-warp, this is quick to compile and to set up."""

import numpy as np

from ..geometry.vectors import Array
from ..relief.color import LINEAR_OF_BYTE
from ..relief.model import FACES, ReliefSet, level_to_average
from ..runtime.jit import f32, inline, kernel
from .flakes import flakes_of

_FINENESS = 4  # samples along a pixel
_REACH = 0.5, 0.56  # of a partial and of a whole flake from its middle. Whole ones overlap, as they do not meet exactly
_NOTHING = f32(-1e30)
# A picture's values, each premultiplied by the coverage: linear colour, that coverage, and the height towards the eye.
COLOR, ALPHA, HEIGHT = slice(0, 3), 3, 4


@inline
def _chance(flake: int, x: int, y: int) -> float:
    """From 0 to 1, by a hash."""
    mixed = (flake * 0x9E3779B1 + x * 0x85EBCA6B + y * 0xC2B2AE35) & 0xFFFFFFFF
    mixed = (mixed ^ mixed >> 15) * 0x2C1B3C6D & 0xFFFFFFFF
    return ((mixed ^ mixed >> 12) * 0x297A2D39 & 0xFFFFFFFF) / 2**32


@kernel
def _splat(points: Array, edges: Array, opacity: Array, screen: Array, heights: Array, shown: Array) -> None:
    """Each flake is the parallelogram of two `edges`. A partial one covers each sample by chance."""
    middle, a, b = np.empty(3, np.float32), np.empty(3, np.float32), np.empty(3, np.float32)
    for flake in range(len(points)):
        for row in range(3):
            middle[row], a[row], b[row] = screen[row, 3], 0, 0
            for k in range(3):
                middle[row] += screen[row, k] * points[flake, k]
                a[row] += screen[row, k] * edges[flake, 0, k]
                b[row] += screen[row, k] * edges[flake, 1, k]
        area, reach = a[0] * b[1] - a[1] * b[0], _REACH[1] if opacity[flake] >= 1 else _REACH[0]
        if area < 1e-6:
            continue
        wide, high = (abs(a[0]) + abs(b[0])) * reach, (abs(a[1]) + abs(b[1])) * reach
        for y in range(max(int(middle[1] - high + 0.5), 0), min(int(middle[1] + high + 0.5), len(heights))):
            for x in range(max(int(middle[0] - wide + 0.5), 0), min(int(middle[0] + wide + 0.5), len(heights))):
                dx, dy = x + 0.5 - middle[0], y + 0.5 - middle[1]
                s, t = (dx * b[1] - dy * b[0]) / area, (dy * a[0] - dx * a[1]) / area
                height = middle[2] + s * a[2] + t * b[2]
                if max(abs(s), abs(t)) <= reach and height > heights[y, x] and _chance(flake, x, y) < opacity[flake]:
                    heights[y, x], shown[y, x] = height, flake


class Sketcher:
    """For pictures in which a pixel spans so many `texels` of the finest level."""

    def __init__(self, relief: ReliefSet, texels: float) -> None:
        level = relief.levels[level_to_average(relief, texels)]
        flakes, self._to_object = flakes_of(level), level[0].grid.to_object
        self._points, self._edges = flakes.points, np.zeros((len(flakes.points), 2, 3), np.float32)
        ends = np.cumsum([len(texture) for texture in level])
        for face, edges, normals in zip(
            FACES, np.split(self._edges, ends), np.split(flakes.normals, ends), strict=False
        ):
            # In the order in which they turn left, seen from their front.
            for edge, axis in enumerate(((face.axis + 1) % 3, (face.axis + 2) % 3)[:: face.sign]):
                edges[:, edge, axis], edges[:, edge, face.axis] = 1, -normals[:, axis] / normals[:, face.axis]
        color = np.concatenate([texture.color for texture in level])
        self._opacity, self._colors = color[:, 3] / np.float32(255), color[:, :3]

    def take(self, screen: Array, side: int) -> Array:
        """float32 (side, side, 5). `screen` (3, 4) takes object space to column, row and height, without mirroring."""
        heights = np.full((side * _FINENESS, side * _FINENESS), _NOTHING)
        shown, fine = np.zeros(heights.shape, np.int32), screen @ self._to_object * [[_FINENESS], [_FINENESS], [1]]
        _splat(self._points, self._edges, self._opacity, fine.astype(np.float32), heights, shown)
        rows, columns = np.nonzero(heights > _NOTHING)
        pixel, colors = (
            rows // _FINENESS * side + columns // _FINENESS,
            LINEAR_OF_BYTE[self._colors[shown[rows, columns]]],
        )
        sums = [np.bincount(pixel, values, side * side) for values in (*colors.T, None, heights[rows, columns])]
        return (np.column_stack(sums) / _FINENESS**2).astype(np.float32).reshape(side, side, -1)
