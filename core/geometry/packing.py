"""Pack rectangles into an image."""

import math


def shelves(sizes: list[tuple[int, int]], limit: int = 0) -> list[tuple[int, int]]:
    """A top left corner for each (width, height), tallest first, in an image `limit` wide or else roughly square."""
    widest = max((width for width, _ in sizes), default=0)
    limit = limit or max(math.isqrt(sum(width * height for width, height in sizes)) * 9 // 8, widest)
    corners = [(0, 0)] * len(sizes)
    x = y = next_shelf = 0
    for index in sorted(range(len(sizes)), key=lambda index: -sizes[index][1]):
        if x + sizes[index][0] > limit:
            x, y = 0, next_shelf
        corners[index] = x, y
        x, next_shelf = x + sizes[index][0], max(next_shelf, y + sizes[index][1])
    return corners
