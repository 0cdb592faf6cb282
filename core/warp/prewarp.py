"""Pre-warp a whole level onto a target: cull its clusters, share them among threads, and draw them."""

import numpy as np
from numba import get_num_threads

from ..geometry.vectors import Array
from ..relief.height_field import FRONT
from ..relief.payload import TEXEL_WORDS
from .aligned import aligned
from .bands import draw_bands
from .clusters import Clusters
from .culling import VISIBLE
from .depth_bands import REACH, draw_depth_bands
from .fitting import MAX_TARGET_SIZE
from .fragments import QUEUE_WORDS
from .planning import BANDS_PER_THREAD, PASS, plan
from .rows import SHEET_WORDS
from .scan import SCANNING
from .targets import Target

_MOST_BANDS = 32
_Work = tuple[Array, Array]  # the clusters that may show, and their bands


def _with_room(rows: Array, words: int) -> Array:
    return rows if words <= rows.shape[1] else aligned((len(rows), words + words // 8 * TEXEL_WORDS), rows.dtype)


class Prewarper:
    """Owns all the memory that warps need. It grows to the largest warp so far, so a steady view allocates none."""

    def __init__(self) -> None:
        bands = min(get_num_threads() * BANDS_PER_THREAD, _MOST_BANDS)
        self._image, self._visible = np.empty((1, 0), np.int32), np.empty((2, 0), VISIBLE)
        self._passes, self._scannings = np.zeros(6, PASS), np.zeros(6, SCANNING)
        self._bands, self._rows = np.empty((bands + 1, 2), np.int64), np.empty(MAX_TARGET_SIZE + 1, np.int32)
        self._memory = aligned((bands, max(QUEUE_WORDS, SHEET_WORDS)), np.int32)
        self._soft = self._strays = np.empty((bands, 0), np.int32)
        self._reaches, self._depth_buffers = np.empty(bands, REACH), np.empty((1, 0), np.float32)

    def _plan(self, clusters: Clusters, target: Target, pane: int, is_panel: bool) -> tuple[Target, _Work]:
        """The target is cropped to what can show on it."""
        self._visible = _with_room(self._visible, len(clusters.starts))
        layout = clusters.bounds, clusters.starts, clusters.ranges[pane], is_panel
        plans = self._passes, self._scannings, self._visible, self._rows, self._bands
        crop, count = plan(target.warp, target.size, *layout, get_num_threads(), *plans)
        return target.cropped(*crop), (self._visible[1], self._bands[: count + 1])

    def _image_for(self, target: Target, words: int) -> Array:
        width, height = target.size
        self._image = _with_room(self._image, width * height * words)
        return self._image[0, : width * height * words].reshape(height, width, words)

    def warp(self, clusters: Clusters, payload: Array, target: Target, pane: int = 0) -> tuple[Target, Array]:
        """The target cropped to what can show on it, and its image. `payload` is laid out by `clusters.gather`.

        The image is float32 (height, width, 4), as `texels_of` reads it, and is valid until the next warp.
        """
        target, work = self._plan(clusters, target, pane, is_panel=False)
        source, image = (clusters.packets, clusters.starts, payload), self._image_for(target, TEXEL_WORDS)
        while True:
            soft, strays = draw_bands(*source, self._scannings, *work, image, self._memory, self._soft, self._strays)
            if soft <= self._soft.shape[1] and strays <= self._strays.shape[1]:
                return target, image.view(np.float32)
            self._soft, self._strays = _with_room(self._soft, soft), _with_room(self._strays, strays)

    def warp_depths(self, clusters: Clusters, target: Target) -> tuple[Target, Array]:
        """The same for a panel, whose image has only the pseudodepth: (height, width, 1)."""
        is_across = abs(target.warp[1, 0]) > abs(target.warp[0, 0])
        target, work = self._plan(clusters, target.transposed() if is_across else target, 0, is_panel=True)
        source = clusters.packets, clusters.starts, clusters.sheets, clusters.depths, self._scannings[FRONT:]
        image = self._image_for(target, 1).view(np.float32)
        while True:
            memory = self._memory, self._reaches, self._depth_buffers[0]
            needed = draw_depth_bands(*source, *work, image.reshape(image.shape[:2]), *memory)
            if needed <= self._depth_buffers.shape[1]:
                return target, image
            self._depth_buffers = _with_room(self._depth_buffers, needed)
