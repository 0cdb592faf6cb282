"""Between a face's sparse texels and its layer images, which show it from outside with the top row first."""

from typing import NamedTuple

import numpy as np

from ..geometry.filling import dilate
from ..geometry.packing import shelves
from ..geometry.vectors import Array
from ..relief.model import NO_LINK, Face, Grid, ReliefTexture, follow_links, layers_of, pack_links

DILATION = 8  # pixels by which values are carried past the edges, so that filtering picks up no black


class Layer(NamedTuple):
    rect: tuple[int, int, int, int]  # the part of the face that it covers: left, top, width, height
    at: tuple[int, int]  # where that lies in the face's images

    @property
    def window(self) -> tuple[slice, slice]:
        return slice(self.at[1], self.at[1] + self.rect[3]), slice(self.at[0], self.at[0] + self.rect[2])


def image_size(layers: list[Layer]) -> tuple[int, int]:
    return max(layer.window[1].stop for layer in layers), max(layer.window[0].stop for layer in layers)


def _is_mirrored(face: Face) -> bool:
    """Whether u runs from right to left for someone who looks at the face."""
    return face.name in ("-x", "+y", "-z")


def _flip(dexel: Array, face: Face, size: tuple[int, int]) -> Array:
    """Dexels to pixel indices, or back."""
    j, i = np.divmod(dexel, size[0])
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


def _skin_links(size: tuple[int, int]) -> Array:
    """Of one layer in which every texel is joined to its neighbours."""
    links = np.zeros((size[1], size[0], 3), np.uint8)
    links[:, -1, 0] = links[-1, :, 1] = NO_LINK
    return links


def is_skin(texture: ReliefTexture) -> bool:
    return texture.is_full and np.array_equal(texture.links, _skin_links(texture.size).reshape(-1, 3)[:, :2])


def _turned_over(image: Array, face: Face) -> Array:
    """`_flip` for a whole layer. A large height map takes this way, which needs a fraction of the memory."""
    return np.ascontiguousarray(image[::-1, :: -1 if _is_mirrored(face) else 1])


def to_images(texture: ReliefTexture) -> tuple[list[Layer], dict[str, Array]]:
    """A texture that is not empty as images (height, width, components) by kind, each holding all its layers.

    The first layer is as large as the face, and lies at the top left. The others are cropped to what they hold.
    """
    width, height = texture.size
    tables = {"color": texture.color, "displacement": texture.displacement[:, None], "normal": texture.normal}
    tables |= texture.channels
    if is_skin(texture) and not texture.soft.any():
        images = {kind: _turned_over(table.reshape(height, width, -1), texture.face) for kind, table in tables.items()}
        return [Layer((0, 0, width, height), (0, 0))], images | {"links": _skin_links(texture.size)}
    y, x = np.divmod(_flip(texture.dexel, texture.face, texture.size), width)
    layer_of = texture.layer
    members = [np.flatnonzero(layer_of == layer) for layer in range(texture.layer_count)]
    rects = [(0, 0, width, height)]
    for own in members[1:]:
        left, right = max(int(x[own].min()) - DILATION, 0), min(int(x[own].max()) + 1 + DILATION, width)
        top, bottom = max(int(y[own].min()) - DILATION, 0), min(int(y[own].max()) + 1 + DILATION, height)
        rects.append((left, top, right - left, bottom - top))
    layers = list(map(Layer, rects, map(tuple, shelves([rect[2:] for rect in rects]).tolist())))

    index = np.full(image_size(layers)[::-1], -1, np.int32)
    covered = np.zeros(index.shape, bool)
    for layer, own in zip(layers, members, strict=True):
        cropped = np.full(layer.rect[:1:-1], -1, np.int32)
        cropped[y[own] - layer.rect[1], x[own] - layer.rect[0]] = own
        covered[layer.window] = cropped >= 0
        dilate(cropped, DILATION)
        index[layer.window] = cropped
    links = pack_links(texture.dexel, _flip_neighbors(texture.neighbors, texture.face))
    tables["links"] = np.column_stack([links, texture.soft * np.uint8(255)])
    images = {
        kind: np.take(np.vstack([table, table.mean(0).astype(table.dtype)]), index, axis=0)
        for kind, table in tables.items()
    }
    images["color"][..., 3] *= covered
    images["links"][~covered] = NO_LINK, NO_LINK, 0
    return layers, images


def from_images(face: Face, grid: Grid, layers: list[Layer], images: dict[str, Array]) -> ReliefTexture:
    """The inverse of `to_images`. ValueError if the images contradict each other."""
    size = grid.face_size(face)
    if layers == [Layer((0, 0, *size), (0, 0))] and images["color"][..., 3].all():
        links = _skin_links(size)
        if np.array_equal(images["links"], links):
            tables = {kind: _turned_over(image, face).reshape(size[0] * size[1], -1) for kind, image in images.items()}
            tables["links"] = links.reshape(-1, 3)
            return _texture(face, grid, np.arange(size[0] * size[1], dtype=np.int32), tables)
    found = [np.empty((4, 0), np.int64)]
    for number, layer in enumerate(layers):
        y, x = np.nonzero(images["color"][layer.window][..., 3])
        pixel = (y + layer.rect[1]) * size[0] + x + layer.rect[0]
        found.append(np.array([pixel, np.full(len(y), number), y + layer.at[1], x + layer.at[0]]))
    texels = np.hstack(found)
    pixel, number, y, x = texels[:, np.argsort(texels[0], kind="stable")]
    if (layers_of(pixel) != number).any():
        raise ValueError("a layer has a texel where the one before it has none")
    links = pack_links(pixel, _flip_neighbors(follow_links(pixel, images["links"][y, x, :2], size[0]), face))
    dexel = _flip(pixel, face, size).astype(np.int32)
    order = np.argsort(dexel, kind="stable")
    tables = {kind: image[y[order], x[order]] for kind, image in images.items() if kind != "links"}
    return _texture(
        face, grid, dexel[order], tables | {"links": np.column_stack([links, images["links"][y, x, 2]])[order]}
    )


def _texture(face: Face, grid: Grid, dexel: Array, tables: dict[str, Array]) -> ReliefTexture:
    displacement, links, color, normal = map(tables.pop, ("displacement", "links", "color", "normal"))
    return ReliefTexture(
        face, grid, dexel, displacement[:, 0], links[:, :2].copy(), color, normal, links[:, 2] > 127, tables
    )
