"""Other ways to compute the pre-warp's coordinates, each as its time over that of the float pass in use."""

import numpy as np
from numba import njit

from relief_textures.core.geometry.vectors import Array

from .common import Figures, seconds

_K1, _K2, _K3 = np.float32(0.35), np.float32(-0.3), np.float32(1e-3)
_kernel = njit(error_model="numpy", fastmath=True)


@_kernel
def _floats(depth: Array, out: Array) -> None:
    for v in range(len(depth)):
        for u in range(depth.shape[1]):
            inverse = np.float32(1) / (np.float32(1) + _K3 * depth[v, u])
            out[0, u] = (np.float32(np.int32(u)) + _K1 * depth[v, u]) * inverse
            out[1, u] = (np.float32(v) + _K2 * depth[v, u]) * inverse


@_kernel
def _tables(levels: Array, tables: Array, out: Array) -> None:
    """Oliveira 4.4: depth in 8 bits, with the reciprocal and both offsets looked up."""
    for v in range(len(levels)):
        for u in range(levels.shape[1]):
            out[0, u] = np.float32(np.int32(u)) * tables[0, levels[v, u]] + tables[1, levels[v, u]]
            out[1, u] = np.float32(v) * tables[0, levels[v, u]] + tables[2, levels[v, u]]


@_kernel
def _fixed_point(depth: Array, out: Array) -> None:
    """Mark 5.2: integers throughout. Depth and coordinates are in 256ths."""
    k1, k2, k3 = int(_K1 * 256), int(_K2 * 256), int(_K3 * 65536)
    for v in range(len(depth)):
        for u in range(depth.shape[1]):
            inverse = np.uint32(1 << 31) // np.uint32((1 << 16) + (k3 * depth[v, u] >> 8))
            out[0, u] = ((u << 8) + (k1 * depth[v, u] >> 8)) * inverse >> 15
            out[1, u] = ((v << 8) + (k2 * depth[v, u] >> 8)) * inverse >> 15


@_kernel
def _skipping_zero(depth: Array, out: Array) -> None:
    """Oliveira 3.6: a texel without displacement stays where it is."""
    for v in range(len(depth)):
        for u in range(depth.shape[1]):
            if depth[v, u] == 0:
                out[0, u], out[1, u] = np.int32(u), v
            else:
                inverse = np.float32(1) / (np.float32(1) + _K3 * depth[v, u])
                out[0, u] = (np.float32(np.int32(u)) + _K1 * depth[v, u]) * inverse
                out[1, u] = (np.float32(v) + _K2 * depth[v, u]) * inverse


def coordinates() -> Figures:
    """On 512 x 512 texels, half of which have no displacement."""
    y, x = np.mgrid[:512, :512] / 30
    depth = np.maximum(25 * np.sin(x) * np.cos(y), 0).astype(np.float32)
    levels, fixed = (depth * 10).astype(np.uint8), (depth * 256).astype(np.int32)
    steps = np.arange(256, dtype=np.float32) / 10
    tables = np.array([np.ones_like(steps), _K1 * steps, _K2 * steps]) / (1 + _K3 * steps)
    out, whole = np.empty((2, 512), np.float32), np.empty((2, 512), np.int32)
    floats, *others = seconds(
        lambda: _floats(depth, out),
        lambda: _tables(levels, tables, out),
        lambda: _fixed_point(fixed, whole),
        lambda: _skipping_zero(depth, out),
    )
    names = ("tables_vs_floats", "fixed_point_vs_floats", "zero_skip_vs_floats")
    return {name: time / floats for name, time in zip(names, others, strict=True)}
