"""Whether a relief pays, beside the mesh that it was baked from."""

from ..relief.model import ReliefSet
from ..units import megabytes
from .choices import INSTANCE_COST

# Measured on a software rasteriser: a box's pre-warp costs what one triangle does for so many of its texels.
# A graphics card favours the triangles further.
_TEXELS_PER_TRIANGLE = 12


def drawbacks(relief: ReliefSet, triangles: int, mesh_bytes: int) -> list[str]:
    lines = []
    if relief.nbytes > mesh_bytes:
        sizes = map(megabytes, (relief.nbytes, mesh_bytes))
        lines.append(
            "The relief takes {}, and its source only {}. If memory matters, lower the resolution.".format(*sizes)
        )
    if triangles < INSTANCE_COST:
        lines.append(f"Its source has only {triangles:,} triangles, and will draw faster at any size.")
    elif triangles * _TEXELS_PER_TRIANGLE < sum(map(len, relief.levels[0])):
        lines.append(
            f"From close by, its source's {triangles:,} triangles will draw faster. It pays only when small on screen."
        )
    return lines
