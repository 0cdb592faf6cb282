"""Block compression, by Intel's ISPC Texture Compressor: BC7 for desktops, and ASTC for phones."""

from collections.abc import Callable
from dataclasses import replace

import ispc_texcomp as ispc
import numpy as np
from PIL import Image

from ..far.plan import BLOCK
from ..geometry.vectors import Array
from ..progress import Job, Progress, part
from . import derived
from .model import FarLevels

_STRIP = 2**16  # pixels that are compressed between two reports of progress
# Slower profiles take up to ten times as long for a sixth less error in normals, and have more in coverage.
_ENCODERS: dict[str, Callable[[ispc.RGBASurface], bytes]] = {
    "bc7": lambda surface: ispc.compress_blocks_bc7(surface, ispc.BC7EncSettings.from_profile("alpha_ultrafast")),
    "astc": lambda surface: ispc.compress_blocks_astc(
        surface, ispc.ASTCEncSettings.from_profile("alpha_fast", BLOCK, BLOCK)
    ),
}
FAMILIES = tuple(_ENCODERS)


def _blocks_of(image: Array, family: str) -> bytes:
    """All that are empty come out alike, so only one of those is compressed."""
    blocks = image.reshape(len(image) // BLOCK, BLOCK, -1, BLOCK, 4).swapaxes(1, 2).reshape(-1, BLOCK, BLOCK, 4)
    is_used = blocks.any((1, 2, 3))
    row = np.vstack([np.zeros_like(blocks[:1]), blocks[is_used]])
    pixels = row.swapaxes(0, 1).tobytes()  # the surface only points at them
    made = np.frombuffer(_ENCODERS[family](ispc.RGBASurface(pixels, BLOCK * len(row), BLOCK)), "V16")
    return made[np.cumsum(is_used) * is_used].tobytes()


def compressed(mipmaps: list[Array], family: str) -> Job[list[bytes]]:
    """The blocks of each mipmap, row by row."""
    key = derived.key_of(family, *mipmaps)
    if not (kept := derived.look_up(key)):
        kept, done, total = {}, 0, sum(image.size for image in mipmaps)
        for number, image in enumerate(mipmaps):
            whole = np.pad(image, [(0, -side % BLOCK) for side in image.shape[:2]] + [(0, 0)], "edge")
            rows, strips = max(_STRIP // whole.shape[1] // BLOCK, 1) * BLOCK, []
            for strip in (whole[top : top + rows] for top in range(0, len(whole), rows)):
                yield Progress(min(done / total, 1), "Compressing textures")
                strips.append(_blocks_of(strip, family))
                done += strip.size
            kept[str(number)] = np.frombuffer(b"".join(strips), np.uint8)
        derived.keep(key, kept)
    return [kept[str(number)].tobytes() for number in range(len(mipmaps))]


def _decoded(data: bytes, height: int, width: int) -> Array:
    return np.asarray(Image.frombytes("RGBA", (width, height), data, "bcn", 7))


def as_drawn(levels: FarLevels) -> Job[FarLevels]:
    """With what a desktop's GPU reads of their pictures."""
    mipmaps = {}
    for done, (name, chain) in enumerate(levels.mipmaps.items()):
        blocks = yield from part(compressed(chain, "bc7"), done / len(levels.mipmaps), (done + 1) / len(levels.mipmaps))
        mipmaps[name] = [_decoded(data, *image.shape[:2]) for image, data in zip(chain, blocks, strict=True)]
    return replace(levels, mipmaps=mipmaps)
