"""Points, directions and the unit box, as arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
# Four places in a pixel, no two in one row or column, at which GPUs take their samples too.
ROTATED_GRID = ((0.375, 0.125), (0.625, 0.875), (0.875, 0.375), (0.125, 0.625))
BOX_CORNERS = np.array([(x, y, z) for x in (0.0, 1.0) for y in (0.0, 1.0) for z in (0.0, 1.0)])
# Corners of the sides +x, -x, +y, -y, +z and -z, anticlockwise from outside.
BOX_QUADS = np.array([(4, 6, 7, 5), (0, 1, 3, 2), (2, 3, 7, 6), (0, 4, 5, 1), (1, 5, 7, 3), (0, 2, 6, 4)])


def halves(quads: Array) -> Array:
    """Two triangles for each quad (n, 4), one after the other."""
    return quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def transform(matrix: Array, points: Array) -> Array:
    """Points (..., 3) through an affine (4, 4) matrix."""
    return points @ matrix[:3, :3].T + matrix[:3, 3]


def normalized(vectors: Array) -> Array:
    """Unit vectors along the last axis. Zero stays zero."""
    length = np.sqrt(np.einsum("...i,...i", vectors, vectors))
    return vectors / np.maximum(length, 1e-20)[..., None]


def meets_box(origins: Array, directions: Array, bounds: Array) -> Array:
    """Which rays (n, 3) start in or enter a box, given by its low and its high corner."""
    enters, leaves = np.zeros(len(origins)), np.full(len(origins), np.inf)
    for start, step, (low, high) in zip(origins.T, directions.T, bounds.T, strict=True):
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            at_low, at_high = (low - start) / step, (high - start) / step
        enters, leaves = np.fmax(enters, np.minimum(at_low, at_high)), np.fmin(leaves, np.maximum(at_low, at_high))
    return enters <= leaves


def rigid(matrix: Array) -> Array:
    """Without scale, shear or mirroring: texels are square in the world."""
    u, scales, vt = np.linalg.svd(matrix[:3, :3])
    rigid = np.eye(4)
    rigid[:3, 3] = matrix[:3, 3]
    if scales[-1] > scales[0] * 1e-9:
        rigid[:3, :3] = u @ vt
        if np.linalg.det(rigid) < 0:
            rigid[:3, np.argmin(np.diag(rigid)[:3])] *= -1
    return rigid


def clipped(polygon: Array, margin: Array) -> Array:
    """The part of a convex polygon (n, k) in which a linear `margin`, given at its corners, is not negative."""
    corners = []
    for a, b in zip(range(-1, len(polygon) - 1), range(len(polygon)), strict=True):
        if (margin[a] >= 0) != (margin[b] >= 0):
            corners.append(polygon[a] + (polygon[b] - polygon[a]) * margin[a] / (margin[a] - margin[b]))
        if margin[b] >= 0:
            corners.append(polygon[b])
    return np.array(corners).reshape(-1, polygon.shape[1])
