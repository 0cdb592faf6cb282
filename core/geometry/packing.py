"""Pack rectangles into an image, and numbers into its bytes."""

import math
from bisect import bisect_right

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ReliefError
from .vectors import Array


def in_bytes(numbers: ArrayLike, count: int, what: str) -> list[Array]:
    """Whole numbers as `count` bytes each, the most significant first. One that does not fit is refused."""
    values = np.asarray(numbers).astype(np.int64)
    if values.size and not 0 <= values.min() <= values.max() < 256**count:
        worst = values.min() if values.min() < 0 else values.max()
        raise ReliefError(
            f"The export format holds {what} from 0 to {256**count - 1:,}, and this relief needs {worst:,}. "
            "Lower Max Pixels, or export from a coarser level."
        )
    return [(values >> 8 * k).astype(np.uint8) for k in reversed(range(count))]


def shelves(sizes: ArrayLike, limit: int = 0, groups: list[int] | None = None) -> Array:
    """A top left corner for each (width, height), in an image `limit` wide or else roughly square: (n, 2).

    The tallest come first, within each of `groups`, which stay together.
    """
    widths, heights = np.asarray(sizes, np.int64).reshape(-1, 2).T
    limit = limit or max(math.isqrt(int(widths @ heights)) * 9 // 8, int(widths.max(initial=0)))
    if not len(widths):
        return np.empty((0, 2), np.int64)
    order = np.lexsort((-heights, groups or 0 * heights))
    lefts, firsts = [0, *np.cumsum(widths[order]).tolist()], [0]  # as if all stood on one shelf
    while firsts[-1] < len(order):
        firsts.append(max(bisect_right(lefts, lefts[firsts[-1]] + limit) - 1, firsts[-1] + 1))
    tall, counts = np.maximum.reduceat(heights[order], firsts[:-1]), np.diff(firsts)
    corners = np.empty((len(order), 2), np.int64)
    corners[order, 0] = np.subtract(lefts[:-1], np.repeat([lefts[first] for first in firsts[:-1]], counts))
    corners[order, 1] = np.repeat(np.cumsum(tall) - tall, counts)
    return corners


def fill_image(
    extents: Array, gutter: int, density: float, most_pixels: int, groups: list[int] | None = None
) -> tuple[float, Array, Array, Array]:
    """Lay rectangles (n, 2) out in an image whose sides are powers of two, as engines want them.

    Returns the pixels for each unit of `extents`, which is `density` at most; each rectangle's corner and size, with
    its gutter; and the image's width and height. It has more than `most_pixels` only if the gutters alone need that.
    """

    def sizes_at(scale: float) -> Array:
        return np.ceil(extents * scale).astype(np.int64) + 2 * gutter

    # An image is not doubled for the sake of the last tenth of the density.
    pixels = min(sizes_at(density).prod(1).sum() * 0.9, most_pixels)
    doublings = math.ceil(math.log2(max(pixels, 4 * (2 * gutter + 1) ** 2 * len(extents))))
    image = np.array([2 ** (doublings - doublings // 2), 2 ** (doublings // 2)])
    while True:
        sizes = sizes_at(density)
        if sizes.prod(1).sum() <= image.prod():
            corners = shelves(sizes, int(image[0]), groups)
            if ((corners + sizes) <= image).all():
                return density, corners, sizes, image
        density *= 0.97
        if (extents * density).max() < 0.1:  # no lower density would take less room
            groups = None
