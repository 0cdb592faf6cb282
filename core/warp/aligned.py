"""Arrays that start on a cache line, which NumPy's own need not. Lanes that straddle two lines cost double."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

from ..geometry.vectors import Array
from ..runtime.lanes import CACHE_LINE

_LINE = 4 * CACHE_LINE  # bytes


def aligned(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Zeros."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    spare = np.zeros(size + _LINE, np.uint8)
    return spare[-spare.ctypes.data % _LINE :][:size].view(dtype).reshape(shape)


def joined(parts: Sequence[Array]) -> Array:
    return np.concatenate(parts, out=aligned((sum(map(len, parts)), *parts[0].shape[1:]), parts[0].dtype))
