"""A plain mesh, and what it takes to make one."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..geometry.vectors import Array
from ..relief.model import Grid

MAX_RESOLUTION = 256  # of the level that gives the shape
_IMAGE_SIDE = 4  # of a part's images at most, over the resolution that they are painted from
_BYTES_PER_TRIANGLE = 100  # its indices, and nearly two vertices with normal, tangent and UV
CUTOFF = 0.5  # the alpha from which an engine draws a card
# From points, faces and a number of triangles, to points and about so many triangles at most.
Simplify = Callable[[Array, Array, int], tuple[Array, Array]]


class Part(NamedTuple):
    """What has one material: the *body*, which is opaque, or the *cards*, which are cut out."""

    points: Array  # object space
    triangles: Array
    uvs: Array  # (triangles, 3, 2), with v upward
    # uint8, top row first: color, which for cards has alpha too; normal, in object space; and the set's channels
    images: dict[str, Array]
    owner: Array  # int32: for each pixel, the triangle that it is on or near; or -1
    is_two_sided: bool = False

    @property
    def is_cards(self) -> bool:
        return bool(self.images["color"].shape[2] == 4)


Mesh = list[Part]


class Order(NamedTuple):
    level: int  # whose texels are the smallest features of the shape
    finer_by: int  # the textures come from up to this many levels finer
    triangles: int  # at most
    simplify: Simplify
    source: Array | None = None  # its triangles (n, 3, 3) in the finest level's grid, if they are at hand
    for_engines: bool = True  # which test alpha after mipmapping it. A renderer takes true coverage instead
    is_seen_close: bool = True  # as a game's first LOD may be


def triangle_count(mesh: Mesh) -> int:
    return sum(len(part.triangles) for part in mesh)


def most_pixels(painted_from: Grid) -> int:
    return int((_IMAGE_SIDE * 2 ** round(np.log2(max(painted_from.shape)))) ** 2)


def video_bytes(pixels: int, triangles: int, channels: tuple[str, ...]) -> int:
    """Uncompressed and with mipmaps. Roughness, metallic and occlusion share an image."""
    images = 2 + ("emission" in channels) + (not {"roughness", "metallic", "occlusion"}.isdisjoint(channels))
    return images * pixels * 16 // 3 + _BYTES_PER_TRIANGLE * triangles
