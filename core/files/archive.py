"""A set as one string of bytes, for storing in a .blend: a zip of the header and of each texture's raw arrays."""

import io
import zipfile
import zlib
from functools import partial

import numpy as np

from ..errors import ReliefError
from ..geometry.vectors import Array
from ..progress import Job, Progress, run
from ..relief.model import FACES, Face, Grid, ReliefSet, ReliefTexture, follow_links
from ..settings import CHANNELS, MAX_LAYERS
from .documents import MAX_JSON_BYTES, parse_json, to_json
from .header import describe, parse_header
from .layers import is_skin

_REMEDY = "Bake or import it again."


def _arrays(texture: ReliefTexture) -> dict[str, Array]:
    return {
        "cell": np.diff(texture.dexel, prepend=np.int32(0)).astype("<i4"),  # as steps, which compress to almost nothing
        "displacement": texture.displacement.astype("<u2"),
        "links": texture.links,
        "color": texture.color,
        "normal": texture.normal,
        **({"soft": texture.soft} if texture.soft.any() else {}),
        **texture.channels,
    }


def archiving(relief: ReliefSet, compression: int = 1) -> Job[bytes]:
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        add = partial(archive.writestr, compress_type=zipfile.ZIP_DEFLATED, compresslevel=compression)
        add(zipfile.ZipInfo("header.json"), to_json(describe(relief)))
        for number, level in enumerate(relief.levels):
            for texture in level:
                yield Progress(1 - 0.25**number, "Storing the relief")
                for name, array in _arrays(texture).items():
                    add(zipfile.ZipInfo(f"{number}/{texture.face.name}/{name}"), array.tobytes())
    return file.getvalue()


def to_archive(relief: ReliefSet) -> bytes:
    return run(archiving(relief))


def from_archive(data: bytes, source: str) -> ReliefSet:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            header = parse_header(parse_json(_read(archive, "header.json", MAX_JSON_BYTES), source, _REMEDY), source)
            channels = list(header.scales)
            return header.with_levels(
                [
                    tuple(_texture(archive, f"{number}/{face.name}", face, grid, channels) for face in FACES)
                    for number, grid in enumerate(header.grids)
                ]
            )
    except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, EOFError, RuntimeError, OSError):
        raise ReliefError(f"{source} is damaged. {_REMEDY}") from None


def _read(archive: zipfile.ZipFile, name: str, most: int) -> bytes:
    if archive.getinfo(name).file_size > most:
        raise ValueError(name)
    return archive.read(name)


def _texture(archive: zipfile.ZipFile, folder: str, face: Face, grid: Grid, channels: list[str]) -> ReliefTexture:
    width, height = grid.face_size(face)

    def read(name: str, dtype: str, *shape: int) -> Array:
        data = _read(archive, f"{folder}/{name}", width * height * MAX_LAYERS * 4)
        return np.frombuffer(data, dtype).reshape(shape).copy()

    steps = read("cell", "<i4", -1)
    count = len(steps)
    if (steps < 0).any() or steps.sum(dtype=np.int64) >= width * height:
        raise ValueError("dexels out of order")
    texture = ReliefTexture(
        face,
        grid,
        np.cumsum(steps, dtype=np.int32),
        read("displacement", "<u2", count),
        read("links", "u1", count, 2),
        read("color", "u1", count, 4),
        read("normal", "u1", count, 3),
        read("soft", "u1", count) != 0 if f"{folder}/soft" in archive.namelist() else np.zeros(count, bool),
        {name: read(name, "u1", count, CHANNELS[name].components) for name in channels},
    )
    if not is_skin(texture):
        follow_links(texture.dexel, texture.links, width)
    if texture.layer_count > MAX_LAYERS:
        raise ValueError("too many layers")
    return texture
