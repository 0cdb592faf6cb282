"""Pre-warp a whole level onto a target: cull its clusters, share them among threads, and draw them."""

import numpy as np
from numba import get_num_threads

from ..geometry.vectors import Array
from ..relief.payload import TEXEL_WORDS
from .aligned import aligned
from .bands import draw_bands
from .clusters import Clusters
from .culling import VISIBLE
from .planning import BANDS_PER_THREAD, PASS, plan
from .rows import MEMORY_SIZE
from .scan import SCANNING
from .targets import MAX_TARGET_SIZE, Target

_MOST_BANDS = 32


def _with_room(rows: Array, words: int) -> Array:
    return rows if words <= rows.shape[1] else aligned((len(rows), words + words // 8 * TEXEL_WORDS), rows.dtype)


class Prewarper:
    """Owns all the memory that warps need. It grows to the largest warp so far, so a steady view allocates none."""

    def __init__(self) -> None:
        bands = min(get_num_threads() * BANDS_PER_THREAD, _MOST_BANDS)
        self._image, self._visible = np.empty((1, 0), np.int32), np.empty((2, 0), VISIBLE)
        self._passes, self._scannings = np.zeros(6, PASS), np.zeros(6, SCANNING)
        self._bands, self._memory = np.empty((bands + 1, 2), np.int64), aligned((bands, MEMORY_SIZE), np.int32)
        self._rows = np.empty(MAX_TARGET_SIZE + 1, np.int32)
        self._soft = self._strays = np.empty((bands, 0), np.int32)

    def warp(self, clusters: Clusters, payload: Array, target: Target, pane: int = 0) -> tuple[Target, Array]:
        """The target cropped to what can show on it, and its image. `payload` is laid out by `clusters.gather`.

        The image is float32 (height, width, 4), as `texels_of` reads it, and is valid until the next warp.
        """
        self._visible = _with_room(self._visible, len(clusters.starts))
        layout = clusters.bounds, clusters.starts, clusters.ranges[pane], len(clusters.sheets) > 0
        plans = self._passes, self._scannings, self._visible, self._rows, self._bands
        crop, count = plan(target.warp, target.size, *layout, get_num_threads(), *plans)
        target = target.cropped(*crop)
        width, height = target.size
        self._image = _with_room(self._image, width * height * TEXEL_WORDS)
        image = self._image[0, : width * height * TEXEL_WORDS].reshape(height, width, TEXEL_WORDS)
        source = clusters.packets, clusters.starts, clusters.sheets, clusters.depths, payload
        work = self._scannings, self._visible[1], self._bands[: count + 1]
        while True:
            soft, strays = draw_bands(*source, *work, image, self._memory, self._soft, self._strays)
            if soft <= self._soft.shape[1] and strays <= self._strays.shape[1]:
                return target, image.view(np.float32)
            self._soft, self._strays = _with_room(self._soft, soft), _with_room(self._strays, strays)
