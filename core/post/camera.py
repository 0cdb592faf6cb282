"""A camera as the 3-D warp needs it (1.3): one matrix from the world to its samples."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..geometry.vectors import Array
from ..geometry.views import View

_BACKGROUND = 32  # pixels' widths behind all else, at which an orthographic picture's background is taken to lie
Margins = tuple[int, int, int, int]  # pixels: left, bottom, right, top


@dataclass(frozen=True, eq=False)
class Camera:
    """Pixel centres lie on whole numbers, with the bottom row first.

    A sample's *disparity* is 1 / depth in perspective, and -depth otherwise. Either is linear across a plane's image.
    """

    view: Array  # rigid
    projection: Array  # OpenGL's
    size: tuple[int, int]

    @classmethod
    def of(cls, view: View, reach: float) -> "Camera":
        return cls(view.view_matrix(), view.projection(view.eye, reach), view.size)

    @property
    def is_perspective(self) -> bool:
        return bool(self.projection[3, 2])

    @cached_property
    def eye(self) -> Array:
        return -self.view[:3, 3] @ self.view[:3, :3]

    @property
    def pixel(self) -> float:
        """The height of one, at depth 1."""
        return 2 / float(self.projection[1, 1]) / self.size[1]

    @property
    def clipping(self) -> tuple[float, float]:
        a, b = self.projection[2, 2:].tolist()
        return (b / (a - 1), b / min(a + 1, -1e-12)) if self.is_perspective else ((b + 1) / a, (b - 1) / a)

    @cached_property
    def matrix(self) -> Array:
        """To homogeneous (column, row, disparity, 1)."""
        half = np.array(self.size)[:, None] / 2
        pixels = self.projection[:2] * half + self.projection[3] * (half - 0.5)
        return np.vstack([pixels, np.eye(4)[3 if self.is_perspective else 2], self.projection[3]]) @ self.view

    def warp_to(self, other: "Camera") -> Array:
        """McMillan's warping equation, as a matrix from this camera's samples to the other's."""
        from ..geometry.inverses import inverse  # only now, as a process that just renders needs no Numba

        return other.matrix @ inverse(self.matrix)

    def disparity(self, depth: Array) -> Array:
        """What is at the far plane or beyond is the world's background, which no move of the eye shifts."""
        depth = np.nan_to_num(depth, nan=np.inf).clip(*self.clipping)
        if self.is_perspective:
            return np.where(depth < 0.999 * self.clipping[1], 1 / depth, 0).astype(np.float32)
        # Here even the far plane would shift, and by a long way when the camera turns, so it is brought close.
        is_drawn = depth < 0.999 * self.clipping[1]
        behind = depth.max(initial=self.clipping[0], where=is_drawn) + _BACKGROUND * self.pixel
        return -np.where(is_drawn, depth, behind).astype(np.float32)

    def tolerance(self, pixels: float) -> tuple[float, float]:
        """(a, b): a step in depth of so many pixels' widths changes disparity n by a * n + b."""
        return (pixels * self.pixel, 0.0) if self.is_perspective else (0.0, pixels * self.pixel)

    def widened(self, margins: Margins) -> "Camera":
        """With more pixels of the same grid (3.1.6)."""
        size, low, high = np.array(self.size)[:, None], np.array(margins[:2])[:, None], np.array(margins[2:])[:, None]
        projection = self.projection.copy()
        projection[:2] = (projection[:2] * size + projection[3] * (low - high)) / (size + low + high)
        width, height = (size + low + high).ravel().tolist()
        return Camera(self.view, projection, (width, height))

    def turn_to(self, other: "Camera") -> float:
        """In radians."""
        return float(np.arccos(np.clip((np.trace(self.view[:3, :3] @ other.view[:3, :3].T) - 1) / 2, -1, 1)))
