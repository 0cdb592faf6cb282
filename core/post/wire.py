"""What a live view and its worker say to each other: length-prefixed messages of plain numbers, little-endian.

The worker sends GREETING once, after whatever its Blender or a remote shell has printed. docs/format.md has the rest.
"""

import struct
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..errors import ReliefError
from ..geometry.vectors import Array
from .camera import Camera

GREETING = b"\0relief live 1\0"
MAX_SIDE = 2048  # pixels
NAME_BYTES = 256
MAX_PREAMBLE = 2**16  # bytes before the greeting
HEAD = struct.Struct("<4sIQ")  # mark, kind, length
_MARK = b"RLIV"
_CAMERA = struct.Struct("<32d2I")


class MessageKind(IntEnum):
    SCENE = 1  # its name in NAME_BYTES of UTF-8, padded with zeros, and a .blend that holds it
    REQUEST = 2  # a camera, and whether the view is at rest
    FRAME = 3  # a camera, 8-bit sRGB colours, and depths
    FAILURE = 4  # a line of UTF-8


LIMITS = {
    MessageKind.SCENE: 2**33,
    MessageKind.REQUEST: _CAMERA.size + 1,
    MessageKind.FRAME: _CAMERA.size + 8 * MAX_SIDE**2,
    MessageKind.FAILURE: 2000,
}


class Picture(NamedTuple):
    camera: Camera
    colors: Array  # uint8 (h, w, 4), bottom row first
    depths: Array  # float32 (h, w)


def rubbish() -> ReliefError:
    return ReliefError("The worker sent something that is not a frame. Check that it is this version's relief serve.")


def head(kind: MessageKind, length: int) -> bytes:
    return HEAD.pack(_MARK, kind, length)


def parse_head(data: bytes, expected: tuple[MessageKind, ...]) -> tuple[MessageKind, int]:
    """Refuses before anything is allocated."""
    mark, kind, length = HEAD.unpack(data)
    if mark != _MARK or kind not in expected or length > LIMITS[kind]:
        raise rubbish()
    return MessageKind(kind), length


def pack_camera(camera: Camera) -> bytes:
    return _CAMERA.pack(*camera.view.ravel(), *camera.projection.ravel(), *camera.size)


def parse_camera(data: bytes) -> Camera:
    if len(data) < _CAMERA.size:
        raise rubbish()
    *numbers, width, height = _CAMERA.unpack_from(data)
    view, projection = np.reshape(numbers, (2, 4, 4))
    camera = Camera(view, projection, (width, height))
    if not (
        all(abs(number) < 1e15 for number in numbers)
        and 2 <= min(camera.size) <= max(camera.size) <= MAX_SIDE
        and min(projection[0, 0], projection[1, 1], -projection[2, 2]) > 1e-12
        and 0 < camera.clipping[0] < camera.clipping[1]
        and np.linalg.cond(camera.matrix) < 1e14
    ):
        raise rubbish()
    return camera


def pack_picture(picture: Picture) -> bytes:
    return pack_camera(picture.camera) + picture.colors.tobytes() + picture.depths.astype("<f4").tobytes()


def parse_picture(data: bytes) -> Picture:
    camera = parse_camera(data)
    width, height = camera.size
    if len(data) != _CAMERA.size + 8 * width * height:
        raise rubbish()
    colors = np.frombuffer(data, np.uint8, 4 * width * height, _CAMERA.size).reshape(height, width, 4)
    return Picture(camera, colors, np.frombuffer(data, "<f4", offset=_CAMERA.size + colors.size).reshape(height, width))


class Decoder:
    """Of the worker's output, as it comes in pieces."""

    def __init__(self) -> None:
        self._buffer, self.is_greeted = bytearray(), False

    def feed(self, data: bytes) -> list[Picture]:
        """The frames that are now whole. ReliefError for the worker's own failure, or for anything else."""
        self._buffer += data
        if not self.is_greeted:
            before, found, after = self._buffer.partition(GREETING)
            if len(before) > MAX_PREAMBLE:
                raise rubbish()
            if not found:
                return []
            self._buffer, self.is_greeted = after, True
        pictures = []
        while len(self._buffer) >= HEAD.size:
            kind, length = parse_head(bytes(self._buffer[: HEAD.size]), (MessageKind.FRAME, MessageKind.FAILURE))
            if len(self._buffer) < HEAD.size + length:
                break
            body = bytes(self._buffer[HEAD.size : HEAD.size + length])
            del self._buffer[: HEAD.size + length]
            if kind == MessageKind.FAILURE:
                raise ReliefError("".join(filter(str.isprintable, body.decode(errors="replace"))))
            pictures.append(parse_picture(body))
        return pictures
