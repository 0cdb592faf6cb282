"""A reference frame: a rendered picture with its depth."""

from dataclasses import dataclass

import numpy as np

from ..geometry.vectors import Array
from ..runtime.jit import f32, kernel
from .camera import Camera

BORDER = 2  # pixels repeated around the colours, for the filter's taps
_STEP = 8.0  # pixels' widths of depth, beyond a surface's own slope, at which one thing ends before another


@dataclass(frozen=True, eq=False)
class ReferenceFrame:
    camera: Camera
    padded: Array  # float32 (h + 4, w + 4, 4): linear, with premultiplied alpha
    disparity: Array  # float32 (h, w)
    fringe: Array  # bool (h, w): the pixel has been given to the outline beside it
    typical: tuple[float, float]  # the disparity of the far and of the near parts of the picture

    @property
    def color(self) -> Array:
        return self.padded[BORDER:-BORDER, BORDER:-BORDER]


@kernel
def _grow_outlines(disparity: Array, relative: float, absolute: float) -> Array:
    height, width = disparity.shape
    grown = disparity.copy()
    for y in range(height):
        for x in range(width):
            own = disparity[y, x]
            for dy, dx in ((0, 1), (0, -1), (1, 0), (-1, 0)):
                beside = disparity[min(max(y + dy, 0), height - 1), min(max(x + dx, 0), width - 1)]
                opposite = disparity[min(max(y - dy, 0), height - 1), min(max(x - dx, 0), width - 1)]
                if beside - own - max(own - opposite, 0) > relative * beside + absolute:
                    grown[y, x] = max(grown[y, x], beside)
    return grown


def reference_of(camera: Camera, color: Array, depth: Array) -> ReferenceFrame:
    """Rendered outlines are anti-aliased, but depth is not. The pixels just outside an outline hold some of its colour,
    so they are given its depth: left on the background, they would draw a ghost of it there."""
    disparity = camera.disparity(depth)
    grown = _grow_outlines(disparity, *map(f32, camera.tolerance(_STEP)))
    padded = np.pad(np.nan_to_num(color.astype(np.float32)), ((BORDER, BORDER), (BORDER, BORDER), (0, 0)), "edge")
    far, near = np.percentile(disparity[::4, ::4], (2, 98)).tolist()
    return ReferenceFrame(camera, padded, grown, grown > disparity, (far, near))
