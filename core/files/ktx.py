"""A block-compressed texture with its mipmaps, as Khronos's KTX 2.0 has it."""

import struct

_IDENTIFIER = b"\xabKTX 20\xbb\r\n\x1a\n"
# Vulkan's number for each format, without sRGB decoding, and its colour model in the Khronos Data Format.
_FORMATS = {"bc7": (145, 134), "astc": (157, 162)}
_BLOCK_BYTES, _HEADER_BYTES, _LEVEL_BYTES = 16, 80, 24


def _description(model: int) -> bytes:
    """Blocks of 4 x 4 pixels and one sample of 128 bits, with BT.709's primaries and a linear transfer function."""
    head = struct.pack("<IHH4B4B8B", 0, 2, 40, model, 1, 1, 0, 3, 3, 0, 0, _BLOCK_BYTES, *[0] * 7)
    sample = struct.pack("<HBB4BII", 0, 127, 0, 0, 0, 0, 0, 0, 2**32 - 1)
    return struct.pack("<I", 4 + len(head) + len(sample)) + head + sample


def encode_ktx(family: str, width: int, height: int, mipmaps: list[bytes]) -> bytes:
    """`mipmaps` go from the largest down. The file has the smallest first."""
    number, model = _FORMATS[family]
    description, described_at = _description(model), _HEADER_BYTES + _LEVEL_BYTES * len(mipmaps)
    padding = bytes(-(described_at + len(description)) % _BLOCK_BYTES)
    end, index = described_at + len(description) + len(padding) + sum(map(len, mipmaps)), []
    for data in mipmaps:
        end -= len(data)
        index.append(struct.pack("<3Q", end, len(data), len(data)))
    header = struct.pack("<9I", number, 1, width, height, 0, 0, 1, len(mipmaps), 0)
    places = struct.pack("<4I2Q", described_at, len(description), 0, 0, 0, 0)
    return b"".join([_IDENTIFIER, header, places, *index, description, padding, *mipmaps[::-1]])
