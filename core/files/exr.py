"""Read the uncompressed float EXR files that a scratch render writes.

Blender's Python cannot reach render passes, and not every build of it has OpenImageIO.
"""

import struct
from pathlib import Path

import numpy as np

from ..model import Array

_MULTIPART = 0x1000
_FLOAT = 2


def _string(data: bytes, at: int) -> tuple[str, int]:
    end = data.index(b"\0", at)
    return data[at:end].decode(errors="replace"), end + 1


def _header(data: bytes, at: int) -> tuple[dict[str, bytes], int]:
    attributes = {}
    while data[at]:
        name, at = _string(data, at)
        _, at = _string(data, at)
        (size,) = struct.unpack_from("<i", data, at)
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


def read_channels(path: Path) -> dict[str, Array]:
    """Every channel by its full name: float32 (height, width), bottom row first."""
    data = path.read_bytes()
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
        offsets = np.frombuffer(data, "<u8", height, at)
        at += offsets.nbytes
        prefix = 3 if multipart else 2  # words before a line's pixels: part, row, size
        words = prefix + len(names) * width
        if header["compression"] != b"\0" or (np.diff(offsets) != 4 * words).any():
            raise ValueError("the lines are compressed or out of order")
        lines = np.frombuffer(data, "<f4", height * words, int(offsets[0])).reshape(height, words)[::-1, prefix:]
        channels.update({name: lines[:, k * width : (k + 1) * width] for k, name in enumerate(names)})
    return channels
