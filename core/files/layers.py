"""Between a face's sparse texels and its layer images, which show it from outside with the top row first."""

from typing import NamedTuple

import numpy as np

from ..jit import kernel
from ..model import NO_LINK, Array, Face, Grid, ReliefTexture, follow_links, layers_of, pack_links

DILATION = 8  # pixels by which values are carried past the edges, so that filtering picks up no black


class LayerImages(NamedTuple):
    rect: tuple[int, int, int, int]  # left, top, width and height within the face
    images: dict[str, Array]  # (height, width, components)


def _is_mirrored(face: Face) -> bool:
    """Whether u runs from right to left for someone who looks at the face."""
    return face.name in ("-x", "+y", "-z")


def _flip(cell: Array, face: Face, size: tuple[int, int]) -> Array:
    """Cells to pixel indices, or back."""
    j, i = np.divmod(cell, size[0])
    return (size[1] - 1 - j) * size[0] + (size[0] - 1 - i if _is_mirrored(face) else i)


def _flip_neighbors(neighbors: Array, face: Face) -> Array:
    return neighbors[:, [2, 3, 0, 1] if _is_mirrored(face) else [0, 3, 2, 1]]


def camera(face: Face, grid: Grid) -> dict[str, list[float]]:
    """In object space, pixel (x, y) with displacement d lies at origin + (x + 1/2) a + (y + 1/2) b + d / 65535 f."""
    width, height = grid.face_size(face)
    front, back = grid.depth_range(face)
    u, v, ahead = np.eye(3)[[face.u_axis, face.v_axis, face.axis]] * [[1], [1], [-face.sign]] * grid.texel
    origin = grid.origin + _is_mirrored(face) * width * u + height * v + front * ahead
    vectors = {"origin": origin, "a": -u if _is_mirrored(face) else u, "b": -v, "f": (back - front) * ahead}
    return {name: (vector + 0.0).tolist() for name, vector in vectors.items()}


@kernel
def dilate(index: Array, rounds: int) -> None:
    """Fill the negative entries of a 2-D array from their neighbours, one ring in each round."""
    height, width = index.shape
    queue, ring = np.empty(index.size, np.int32), 0
    for pixel in range(index.size):
        if index[pixel // width, pixel % width] >= 0:
            queue[ring], ring = pixel, ring + 1
    done, queued = 0, ring
    for _ in range(rounds):
        for pixel in queue[done:ring]:
            y, x = pixel // width, pixel % width
            for dy, dx in ((0, 1), (1, 0), (0, -1), (-1, 0), (1, 1), (1, -1), (-1, 1), (-1, -1)):
                if 0 <= y + dy < height and 0 <= x + dx < width and index[y + dy, x + dx] < 0:
                    index[y + dy, x + dx] = index[y, x]
                    queue[queued], queued = pixel + dy * width + dx, queued + 1
        done, ring = ring, queued


def to_layers(texture: ReliefTexture) -> list[LayerImages]:
    """The first layer is as large as the face. The others are cropped to what they hold."""
    width, height = texture.size
    y, x = np.divmod(_flip(texture.cell, texture.face, texture.size), width)
    links = pack_links(texture.cell, _flip_neighbors(texture.neighbors, texture.face))
    values = {
        "color": texture.color,
        "displacement": texture.displacement[:, None],
        "normal": texture.normal,
        "links": links[:, None],
        **texture.channels,
    }
    layer_of, layers = texture.layer, []
    for layer in range(texture.layer_count):
        own = np.flatnonzero(layer_of == layer)
        left, top, right, bottom = 0, 0, width, height
        if layer:
            left, right = max(int(x[own].min()) - DILATION, 0), min(int(x[own].max()) + 1 + DILATION, width)
            top, bottom = max(int(y[own].min()) - DILATION, 0), min(int(y[own].max()) + 1 + DILATION, height)
        index = np.full((bottom - top, right - left), -1, np.int32)
        index[y[own] - top, x[own] - left] = np.arange(len(own))
        empty = index < 0
        dilate(index, DILATION)
        images = {}
        for name, table in values.items():
            rows = table[own]
            images[name] = np.take(np.vstack([rows, rows.mean(0).astype(rows.dtype)]), index, axis=0)
        images["color"][empty, 3], images["links"][empty] = 0, NO_LINK << 4 | NO_LINK
        layers.append(LayerImages((left, top, right - left, bottom - top), images))
    return layers


def from_layers(face: Face, grid: Grid, layers: list[LayerImages], components: dict[str, int]) -> ReliefTexture:
    """The inverse of `to_layers`, given each image's name and components. ValueError if the images disagree."""
    size = grid.face_size(face)
    pixels, numbers = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    values = {name: [np.empty((0, count), np.uint8)] for name, count in components.items()}
    for number, ((left, top, _, _), images) in enumerate(layers):
        y, x = np.nonzero(images["color"][..., 3])
        pixels.append((y + top) * size[0] + x + left)
        numbers.append(np.full(len(y), number))
        for name, parts in values.items():
            parts.append(images[name][y, x])
    pixel = np.concatenate(pixels)
    by_pixel = np.argsort(pixel, kind="stable")
    pixel, tables = pixel[by_pixel], {name: np.concatenate(parts)[by_pixel] for name, parts in values.items()}
    if (layers_of(pixel) != np.concatenate(numbers)[by_pixel]).any():
        raise ValueError("a layer has a texel where the one before it has none")
    neighbors = _flip_neighbors(follow_links(pixel, tables.pop("links")[:, 0], size[0]), face)
    cell = _flip(pixel, face, size).astype(np.int32)
    links, by_cell = pack_links(pixel, neighbors), np.argsort(cell, kind="stable")
    tables = {name: table[by_cell] for name, table in tables.items()}
    displacement = tables.pop("displacement")[:, 0].astype(np.uint16)
    return ReliefTexture(face, grid, cell[by_cell], displacement, links[by_cell], tables.pop("color"), tables.pop("normal"), tables)
