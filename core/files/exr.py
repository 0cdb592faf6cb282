"""Read and write scan-line EXR files of floats, uncompressed or zipped.

Blender's Python cannot reach render passes, and not every build of it has OpenImageIO.
"""

import struct
import zlib
from pathlib import Path

import numpy as np

from ..geometry.vectors import Array

_MULTIPART = 0x1000
_FLOAT = 2
_MAGIC = 20000630
_ZIP = b"\3"
_LINES = {b"\0": 1, b"\2": 1, _ZIP: 16}  # in a block, by compression


def _string(data: bytes, at: int) -> tuple[str, int]:
    end = data.index(b"\0", at)
    return data[at:end].decode(errors="replace"), end + 1


def _header(data: bytes, at: int) -> tuple[dict[str, bytes], int]:
    attributes = {}
    while data[at]:
        name, at = _string(data, at)
        _, at = _string(data, at)
        (size,) = struct.unpack_from("<I", data, at)
        attributes[name], at = data[at + 4 : at + 4 + size], at + 4 + size
    return attributes, at + 1


def _channel_names(listing: bytes) -> list[str]:
    names, at = [], 0
    while listing[at]:
        name, at = _string(listing, at)
        if listing[at] != _FLOAT:
            raise ValueError(f"channel {name} is not 32-bit float")
        names.append(name)
        at += 16
    return names


def _zip(block: bytes) -> bytes:
    plain = np.frombuffer(block, np.uint8)
    steps = np.diff(np.concatenate([plain[0::2], plain[1::2]]), prepend=np.uint8(128)) + np.uint8(128)
    return min(block, zlib.compress(steps.tobytes(), 3), key=len)


def _unzip(block: bytes, size: int) -> bytes:
    if len(block) == size:
        return block
    steps = np.frombuffer(zlib.decompressobj().decompress(block, size), np.uint8) - np.uint8(128)
    return (np.cumsum(steps, dtype=np.uint8) + np.uint8(128)).reshape(2, size // 2).T.tobytes()


def read_size(path: Path) -> tuple[int, int] | None:
    """Width and height, from the header alone. None if the file is not an EXR."""
    with path.open("rb") as file:
        data = file.read(2**20)
    try:
        left, top, right, bottom = struct.unpack("<4i", _header(data, 8)[0]["dataWindow"])
    except (struct.error, IndexError, KeyError, ValueError):
        return None
    return (right - left + 1, bottom - top + 1) if data.startswith(struct.pack("<i", _MAGIC)) else None


def read_channels(path: Path, size: tuple[int, int] | None = None) -> dict[str, Array]:
    """Every channel by its full name: float32 (height, width), bottom row first. ValueError if the file is amiss."""
    try:
        return _parse(path.read_bytes(), size)
    except (struct.error, zlib.error, IndexError, KeyError, OverflowError):
        raise ValueError("it is cut short, or is not a plain or zipped EXR") from None


def _parse(data: bytes, size: tuple[int, int] | None) -> dict[str, Array]:
    multipart = bool(struct.unpack_from("<i", data, 4)[0] & _MULTIPART)
    headers: list[dict[str, bytes]] = []
    at = 8
    while not headers or (multipart and data[at]):
        header, at = _header(data, at)
        headers.append(header)
    at += multipart
    channels = {}
    for header in headers:
        left, top, right, bottom = struct.unpack("<4i", header["dataWindow"])
        width, height, names = right - left + 1, bottom - top + 1, _channel_names(header["channels"])
        if size and (size != (width, height) or len(names) > 4 or len(headers) > 1):
            raise ValueError(f"it is not one image of {size[0]} x {size[1]} pixels")
        lines, step = np.empty((height, len(names), width), "<f4"), _LINES[header["compression"]]
        for first in range(0, height, step):
            start, at = struct.unpack_from("<Q", data, at)[0] + 4 * multipart + 8, at + 8
            block, packed = (
                lines[first : first + step],
                data[start : start + struct.unpack_from("<I", data, start - 4)[0]],
            )
            block[:] = np.frombuffer(_unzip(packed, block.nbytes), "<f4").reshape(block.shape)
        channels.update({name: lines[::-1, k] for k, name in enumerate(names)})
    return channels


def encode_channels(channels: dict[str, Array]) -> bytes:
    """The inverse of `read_channels`."""
    names = sorted(channels)
    lines = np.stack([channels[name][::-1] for name in names], 1).astype("<f4")
    window = struct.pack("<4i", 0, 0, lines.shape[2] - 1, len(lines) - 1)
    listing = b"".join(name.encode() + b"\0" + struct.pack("<4i", _FLOAT, 0, 1, 1) for name in names) + b"\0"
    attributes = (
        (b"channels", b"chlist", listing),
        (b"compression", b"compression", _ZIP),
        (b"dataWindow", b"box2i", window),
        (b"displayWindow", b"box2i", window),
        (b"lineOrder", b"lineOrder", b"\0"),
        (b"pixelAspectRatio", b"float", struct.pack("<f", 1)),
        (b"screenWindowCenter", b"v2f", bytes(8)),
        (b"screenWindowWidth", b"float", struct.pack("<f", 1)),
    )
    fields = (b"%b\0%b\0%b%b" % (name, kind, struct.pack("<i", len(value)), value) for name, kind, value in attributes)
    head = struct.pack("<2i", _MAGIC, 2) + b"".join(fields) + b"\0"
    blocks = []
    for first in range(0, len(lines), _LINES[_ZIP]):
        packed = _zip(lines[first : first + _LINES[_ZIP]].tobytes())
        blocks.append(struct.pack("<2i", first, len(packed)) + packed)
    offsets = len(head) + 8 * len(blocks) + np.cumsum([0, *map(len, blocks[:-1])])
    return head + offsets.astype("<u8").tobytes() + b"".join(blocks)
