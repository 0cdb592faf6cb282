"""A height field: one face's first layer as plain images, in which every texel is joined to its neighbours."""

from dataclasses import dataclass

import numpy as np

from ..geometry.filling import dilate
from ..geometry.vectors import Array
from ..progress import Job, Progress
from ..settings import CHANNELS
from .color import LINEAR_OF_BYTE, decode_normals, encode_normals, srgb_bytes, to_bytes
from .model import COARSEST, FACES, NO_LINK, Face, Grid, Level, ReliefSet, ReliefTexture

FRONT = 4  # the face that a panel has: +z
STRIP = 128  # rows that are worked on at a time, which bounds the memory that floats take


@dataclass(frozen=True, eq=False)
class HeightField:
    """Images are indexed by row j, then column i."""

    depth: Array  # float32, as the face looks
    coverage: Array  # uint8; 0 where there is no texel
    images: dict[str, Array]  # uint8 (height, width, components): color, normal and any channels

    def take(self, rows: Array, columns: Array) -> "HeightField":
        at = np.ix_(rows, columns)
        return HeightField(self.depth[at], self.coverage[at], {name: image[at] for name, image in self.images.items()})


def to_texture(field: HeightField, grid: Grid, face: Face) -> ReliefTexture:
    exists = field.coverage > 0
    links = np.full((*exists.shape, 2), NO_LINK, np.uint8)
    links[:, :-1, 0], links[:-1, :, 1] = ~exists[:, 1:] * np.uint8(NO_LINK), ~exists[1:] * np.uint8(NO_LINK)
    front, back = grid.depth_range(face)
    displacement = np.rint(np.clip((field.depth - front) * (65535 / (back - front)), 0, 65535)).astype(np.uint16)
    which = slice(None) if exists.all() else np.flatnonzero(exists)
    images = field.images | {"color": np.dstack([field.images["color"], field.coverage]), "links": links}
    tables = {name: image.reshape(exists.size, -1)[which] for name, image in images.items()}
    dexel = np.arange(exists.size, dtype=np.int32)[which]
    return ReliefTexture(
        face,
        grid,
        dexel,
        displacement.ravel()[which],
        tables.pop("links"),
        tables.pop("color"),
        tables.pop("normal"),
        np.zeros(len(dexel), bool),
        tables,
    )


def field_of(texture: ReliefTexture, rows: Array | None = None, columns: Array | None = None) -> HeightField:
    """All of a texture, or some rows and columns. Absent texels take their neighbours' values."""
    width, height = texture.size
    rows, columns = np.arange(height) if rows is None else rows, np.arange(width) if columns is None else columns
    dexels = (rows[:, None] * width + columns).astype(np.int32)
    tables = {"normal": texture.normal, **texture.channels}
    if not len(texture):  # specks can fade away in a coarse level
        tables["color"] = texture.color[:, :3]
        blank = {name: np.zeros((*dexels.shape, table.shape[1]), np.uint8) for name, table in tables.items()}
        return HeightField(np.zeros(dexels.shape, np.float32), np.zeros(dexels.shape, np.uint8), blank)
    index = (
        dexels if texture.is_full else np.searchsorted(texture.dexel, dexels).clip(0, len(texture) - 1).astype(np.int32)
    )
    exists = texture.dexel[index] == dexels
    if exists.any() and not exists.all():
        index[~exists] = -1
        dilate(index, max(index.shape))
    front, back = texture.grid.depth_range(texture.face)
    depth = front + texture.displacement[index] * np.float32((back - front) / 65535)
    color = np.take(texture.color, index, axis=0)
    images = {"color": color[..., :3], **{name: np.take(table, index, axis=0) for name, table in tables.items()}}
    return HeightField(depth.astype(np.float32), color[..., 3] * exists, images)


def panel_level(field: HeightField, grid: Grid) -> Level:
    nothing = HeightField(
        field.depth[:1, :1], field.coverage[:1, :1] * 0, {k: v[:1, :1] for k, v in field.images.items()}
    )
    return tuple(to_texture(field if k == FRONT else nothing, grid, face) for k, face in enumerate(FACES))


def decode(name: str, image: Array) -> Array:
    if name == "normal":
        return decode_normals(image)
    return LINEAR_OF_BYTE[image] if name == "color" or CHANNELS[name].srgb else image / np.float32(255)


def encode(name: str, values: Array) -> Array:
    if name == "normal":
        return encode_normals(values)
    return srgb_bytes(values) if name == "color" or CHANNELS[name].srgb else to_bytes(values)


def stacked(strips: list[HeightField]) -> HeightField:
    images = {name: np.vstack([strip.images[name] for strip in strips]) for name in strips[0].images}
    return HeightField(np.vstack([s.depth for s in strips]), np.vstack([s.coverage for s in strips]), images)


def _summed(values: Array) -> Array:
    even = np.pad(values, ((0, len(values) % 2), (0, values.shape[1] % 2), (0, 0)))
    return even[::2, ::2] + even[::2, 1::2] + even[1::2, ::2] + even[1::2, 1::2]


def _halved(field: HeightField, rows: slice) -> HeightField:
    weight = field.coverage[rows, :, None] / np.float32(255)
    area = _summed(weight)

    def mean(values: Array) -> Array:
        return _summed(values * weight) / np.maximum(area, 1e-6)

    images = {name: encode(name, mean(decode(name, image[rows]))) for name, image in field.images.items()}
    return HeightField(mean(field.depth[rows, :, None])[..., 0] / 2, to_bytes(area[..., 0] / 4), images)


def build_panel(
    name: str, field: HeightField, grid: Grid, placement: Array, scales: dict[str, float]
) -> Job[ReliefSet]:
    """The pyramid above a field, by area-weighted means (Oliveira 6.1)."""
    levels = [panel_level(field, grid)]
    while max(grid.coarser().face_size(FACES[FRONT])) >= COARSEST:
        yield Progress(1 - 0.25 ** (len(levels) - 1), "Building the pyramid")
        field = stacked([_halved(field, slice(top, top + STRIP)) for top in range(0, len(field.depth), STRIP)])
        grid = grid.coarser()
        levels.append(panel_level(field, grid))
    return ReliefSet(name, placement, tuple(levels), scales, kind="panel")
