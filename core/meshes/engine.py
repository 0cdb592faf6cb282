"""Draw a plain mesh as a game engine does: with four samples a pixel, trilinear mipmaps and an alpha test.

Views are orthographic. A *screen* matrix (3, 4) takes a point to its column, its row and its height towards the eye.
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from ..geometry.vectors import ROTATED_GRID, Array
from ..relief.color import LINEAR_OF_BYTE, halved
from ..runtime.jit import f32, inline, kernel, parallel_kernel
from .model import CUTOFF, Mesh, Part

SAMPLES = np.array(ROTATED_GRID, np.float32) - 0.5  # from the pixel's centre
# `heights` is of each sample, and minus infinity for one that the triangle misses. `place` is in the finest mipmap.
FRAGMENT = np.dtype([("pixel", "i4"), ("triangle", "i4"), ("heights", "f4", 4), ("place", "f4", 2), ("mipmap", "f4")])
MISSED = np.float32(-1e30)
_REACH = 0.376  # of the farthest of SAMPLES along an axis, and a little more for rounding


class Mipmaps(NamedTuple):
    values: Array  # float32 (pixels, components), one mipmap after the other
    layout: Array  # (mipmaps, 3): where each starts, its width and its height

    def image(self, number: int) -> Array:
        start, width, height = self.layout[number]
        return self.values[start : start + width * height].reshape(height, width, -1)


def mipmaps_of(image: Array) -> Mipmaps:
    chain = [image]
    while min(chain[-1].shape[:2]) > 1:
        chain.append(halved(chain[-1]))
    return laid_out(chain)


def laid_out(chain: list[Array]) -> Mipmaps:
    sizes = np.array([each.shape[1::-1] for each in chain], np.int64)
    layout = np.column_stack([np.cumsum(sizes.prod(1)) - sizes.prod(1), sizes])
    return Mipmaps(np.concatenate([each.reshape(-1, each.shape[2]) for each in chain]), layout)


@inline
def _gradient(corners: Array, values: Array, area: float) -> tuple[float, float]:
    """Of what is linear over a triangle, from pixel to pixel."""
    first, second = values[1] - values[0], values[2] - values[0]
    across = first * (corners[2, 1] - corners[0, 1]) - second * (corners[1, 1] - corners[0, 1])
    down = second * (corners[1, 0] - corners[0, 0]) - first * (corners[2, 0] - corners[0, 0])
    return across / area, down / area


@inline
def _is_within(corners: Array, x: float, y: float, area: float) -> bool:
    is_within = True
    for k in range(3):
        a, b = corners[k - 1], corners[k]
        is_within &= ((b[0] - a[0]) * (y - a[1]) - (b[1] - a[1]) * (x - a[0])) * area >= 0
    return is_within


@inline
def _area(corners: Array) -> float:
    """Twice that of a triangle on the screen. It is positive for one that is anticlockwise."""
    (x0, y0, _), (x1, y1, _), (x2, y2, _) = corners
    return f32((x1 - x0) * (y2 - y0) - (x2 - x0) * (y1 - y0))


@inline
def _span(corners: Array, axis: int, side: int) -> tuple[int, int]:
    """The columns or the rows that have samples between a triangle's corners."""
    a, b, c = corners[:, axis]
    first = min(max(min(a, b, c) + (0.5 - _REACH), 0), side)
    return int(first), int(min(max(max(a, b, c) + (0.5 + _REACH), first), side))


@inline
def _is_drawn(corners: Array, front: int) -> bool:
    return abs(_area(corners)) >= 1e-9 and _area(corners) * front >= 0


@kernel
def _most_fragments(triangles: Array, side: int, front: int) -> int:
    count = 0
    for index in range(len(triangles)):
        if _is_drawn(triangles[index], front):
            (left, right), (top, bottom) = _span(triangles[index], 0, side), _span(triangles[index], 1, side)
            count += (right - left) * (bottom - top)
    return count


@inline
def _cover(corners: Array, side: int, fragments: Array, first: int) -> int:
    """Add a triangle's fragments, with their pixels and their heights. Returns where they end."""
    (left, right), (top, bottom), area, count = _span(corners, 0, side), _span(corners, 1, side), _area(corners), first
    (x0, y0, z0), (zx, zy) = corners[0], _gradient(corners, corners[:, 2], area)
    for row in range(top, bottom):
        for column in range(left, right):
            fragment, is_hit = fragments[count], False
            for k in range(len(SAMPLES)):
                x, y = f32(column + 0.5) + SAMPLES[k, 0], f32(row + 0.5) + SAMPLES[k, 1]
                is_within = _is_within(corners, x, y, area)
                fragment.heights[k] = z0 + zx * (x - x0) + zy * (y - y0) if is_within else MISSED
                is_hit |= is_within
            fragment.pixel = row * side + column
            count += is_hit
    return count


@kernel
def _rasterize(triangles: Array, places: Array, side: int, front: int, anisotropy: float, fragments: Array) -> int:
    count = 0
    for index in range(len(triangles)):
        corners, first = triangles[index], count
        count = _cover(corners, side, fragments, first) if _is_drawn(corners, front) else first
        if count == first:
            continue
        ux, uy = _gradient(corners, places[index, :, 0], _area(corners))
        vx, vy = _gradient(corners, places[index, :, 1], _area(corners))
        across, down = ux * ux + vx * vx, uy * uy + vy * vy
        narrow = (ux * vy - uy * vx) ** 2 / max(across, down, f32(1))
        mipmap = np.log2(max(max(across, down) / anisotropy**2, narrow, f32(1))) / 2
        for number in range(first, count):
            fragment = fragments[number]
            x, y = f32(fragment.pixel % side + 0.5) - corners[0, 0], f32(fragment.pixel // side + 0.5) - corners[0, 1]
            fragment.triangle, fragment.mipmap = index, mipmap
            fragment.place[0] = places[index, 0, 0] + ux * x + uy * y
            fragment.place[1] = places[index, 0, 1] + vx * x + vy * y
    return count


def on_screen(points: Array, triangles: Array, screen: Array) -> Array:
    """float32 (triangles, 3, 3)."""
    return (np.einsum("nk,jk->nj", points, screen[:, :3]) + screen[:, 3]).astype(np.float32).take(triangles, 0)


def fragments_of(part: Part, screen: Array, side: int, image_size: Array) -> Array:
    """In a square picture, for an image of that width and height."""
    front = 0 if part.is_two_sided else -1 if np.linalg.det(screen[:, :3]) < 0 else 1
    places = (part.uvs - (0, 1)) * (image_size * (1, -1))
    return fragments_at(on_screen(part.points, part.triangles, screen), places, side, front)


def fragments_at(triangles: Array, places: Array, side: int, front: int, anisotropy: float = 1.0) -> Array:
    """Of triangles `on_screen`, whose corners lie at `places` in an image.

    `front` is 1 to draw only those that are anticlockwise, -1 for the others, and 0 for all.
    """
    fragments, places = np.empty(_most_fragments(triangles, side, front) + 1, FRAGMENT), places.astype(np.float32, "C")
    return fragments[: _rasterize(triangles, places, side, front, anisotropy, fragments)]


@kernel
def corner_weights(triangles: Array, fragments: Array, side: int) -> tuple[Array, Array]:
    """At each fragment's centre, or else on its triangle's edge, (n, 3); and whether that triangle is anticlockwise."""
    weights, is_front = np.empty((len(fragments), 3), np.float32), np.empty(len(fragments), np.bool_)
    for index in range(len(fragments)):
        corners, pixel, own = triangles[fragments[index].triangle], fragments[index].pixel, weights[index]
        x, y, area = pixel % side + 0.5, pixel // side + 0.5, _area(corners)
        for k in range(3):
            a, b = corners[k - 2], corners[k - 1]
            own[k] = max(((a[0] - x) * (b[1] - y) - (a[1] - y) * (b[0] - x)) / area, 1e-9)
        total, is_front[index] = own[0] + own[1] + own[2], area > 0
        for k in range(3):
            own[k] /= total
    return weights, is_front


@inline
def tap(layout: Array, fragment: Array, number: int) -> tuple[int, float]:
    """The pixel and the weight of one of trilinear filtering's eight taps."""
    mipmap = min(f32(fragment["mipmap"]), f32(len(layout) - 1))
    right, below, coarser = number & 1, number >> 1 & 1, number >> 2
    level = min(int(mipmap) + coarser, len(layout) - 1)
    start, width, height = layout[level]
    x = min(max(f32(fragment["place"][0]) / f32(1 << level) - f32(0.5), f32(0)), f32(width - 1))
    y = min(max(f32(fragment["place"][1]) / f32(1 << level) - f32(0.5), f32(0)), f32(height - 1))
    weight = abs(x - int(x) + right - 1) * abs(y - int(y) + below - 1) * abs(mipmap - int(mipmap) + coarser - 1)
    return start + min(int(y) + below, height - 1) * width + min(int(x) + right, width - 1), weight


@parallel_kernel
def look_up(values: Array, layout: Array, fragments: Array) -> Array:
    found = np.zeros((len(fragments), values.shape[1]), np.float32)
    for index in prange(len(fragments)):
        for number in range(8 if fragments[index]["mipmap"] else 4):
            pixel, weight = tap(layout, fragments[index], number)
            for k in range(values.shape[1]):
                found[index, k] += weight * values[pixel, k]
    return found


@kernel
def keep_nearest(fragments: Array, first: int, heights: Array, shown: Array) -> None:
    """A depth test. `shown` (pixels, samples) takes the numbers of the fragments, which count from `first`."""
    for index in range(len(fragments)):
        pixel = fragments[index].pixel
        for k in range(len(SAMPLES)):
            if fragments[index].heights[k] > heights[pixel, k]:
                heights[pixel, k], shown[pixel, k] = fragments[index].heights[k], first + index


def _linear(color: Array) -> Array:
    alpha = color[..., 3:] / np.float32(255) if color.shape[2] == 4 else np.ones((*color.shape[:2], 1), np.float32)
    return np.dstack([LINEAR_OF_BYTE[color[..., :3]], alpha])


class Engine:
    def __init__(self, mesh: Mesh) -> None:
        self._parts = [(part, mipmaps_of(_linear(part.images["color"]))) for part in mesh]

    def draw(self, screen: Array, side: int) -> Array:
        """Linear base colour, premultiplied by the coverage that follows it; (side, side, 4)."""
        heights = np.full((side * side, len(SAMPLES)), MISSED)
        shown, tables = np.zeros(heights.shape, np.int32), [np.zeros((1, 4), np.float32)]
        for part, mipmaps in self._parts:
            fragments = fragments_of(part, screen, side, mipmaps.layout[0, 1:])
            colors = look_up(*mipmaps, fragments)
            passes = colors[:, 3] >= CUTOFF
            keep_nearest(fragments[passes], sum(map(len, tables)), heights, shown)
            colors[:, 3] = 1
            tables.append(colors[passes])
        return np.vstack(tables)[shown].mean(1).reshape(side, side, 4)


def blended_coverage(cards: Part, alpha: Mipmaps, screen: Array, side: int) -> Array:
    """What cards would cover if their alpha were blended, and not tested; (side, side)."""
    fragments = fragments_of(cards, screen, side, alpha.layout[0, 1:])
    passed = np.log1p(-0.999 * look_up(*alpha, fragments)) * (fragments["heights"] > MISSED)
    clear = np.exp([np.bincount(fragments["pixel"], sample, side * side) for sample in passed.T])
    return (1 - clear.mean(0)).reshape(side, side)
