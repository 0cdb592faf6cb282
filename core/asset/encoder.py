"""Intel's ISPC Texture Compressor: BC7 for desktops, and ASTC for phones. A helper process imports nothing else."""

import sys
from collections.abc import Callable

import ispc_texcomp as ispc

# Pixels along a side of what is compressed at once. ASTC's blocks depend a little on their company, so this is fixed.
SIDE = 256

# Slower profiles take up to ten times as long for a sixth less error in normals, and have more in coverage. ASTC has
# blocks of 4 x 4 and four channels, tries its two likeliest modes, and refines them twice.
_ENCODERS: dict[str, Callable[[ispc.RGBASurface], bytes]] = {
    "bc7": lambda surface: ispc.compress_blocks_bc7(surface, ispc.BC7EncSettings.from_profile("alpha_ultrafast")),
    "astc": lambda surface: ispc.compress_blocks_astc(surface, ispc.ASTCEncSettings(4, 4, 4, 2, 2)),
}
FAMILIES = tuple(_ENCODERS)


def encoded(pixels: bytes, family: str) -> bytes:
    """The blocks of an RGBA image that is `SIDE` wide, row by row."""
    return _ENCODERS[family](ispc.RGBASurface(pixels, SIDE, len(pixels) // (4 * SIDE)))


def main(family: str) -> None:
    while pixels := sys.stdin.buffer.read(4 * SIDE**2):
        sys.stdout.buffer.write(encoded(pixels, family))
    sys.stdout.flush()
