"""The octagon round what a pre-warped image shows. Drawing only that spares the pixels in the target's corners.

A closer fit does not pay: covered tiles draw more slowly, and a strip of trapezoids needs a new buffer for each warp.
"""

from typing import NamedTuple

import numpy as np

from ..geometry.vectors import Array
from ..relief.payload import EMPTY
from ..runtime.jit import kernel

_REACH = 1  # texels, along each axis, over which a covered one is filtered


class Outline(NamedTuple):
    box: tuple[int, ...]  # its first column and row, and its last
    cuts: tuple[int, ...]  # how far each corner is cut off along both sides: top left and right, bottom left and right

    @classmethod
    def whole(cls, size: tuple[int, int]) -> "Outline":
        return cls((0, 0, size[0] - 1, size[1] - 1), (0, 0, 0, 0))


@kernel
def _extremes(image: Array) -> Array:
    """The least of x, y, -x, -y, x + y, y - x, x - y and -x - y over the covered texels."""
    found = np.full(8, image.shape[0] + image.shape[1])
    for y in range(len(image)):
        first, last = 0, image.shape[1] - 1
        while first <= last and image[y, first, 0] >= EMPTY:
            first += 1
        while first < last and image[y, last, 0] >= EMPTY:
            last -= 1
        if first <= last:
            for k, value in enumerate((first, y, -last, -y, first + y, y - last, first - y, -last - y)):
                found[k] = min(found[k], value)
    return found


def outline_of(image: Array) -> Outline:
    height, width = image.shape[:2]
    found = _extremes(image).tolist()
    if found[0] >= width:
        return Outline.whole((1, 1))
    left, top, right, bottom = (side - _REACH for side in found[:4])
    left, top, right, bottom = max(left, 0), max(top, 0), max(right, 1 - width), max(bottom, 1 - height)
    corners = left + top, right + top, left + bottom, right + bottom
    cuts = (max(slant - 2 * _REACH - corner, 0) for slant, corner in zip(found[4:], corners, strict=True))
    return Outline((left, top, -right, -bottom), tuple(cuts))
