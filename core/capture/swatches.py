"""Materials that depend on nothing but their UVs, evaluated once and then looked up.

A tree's leaves all show the same few pixels, so one *swatch* of them stands for millions of rays.
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from ..geometry.vectors import Array
from ..runtime.jit import f32, inline, parallel_kernel

# A pixel's first values. The set's channels follow them.
COLUMNS = {"opaque": slice(0, 1), "normal": slice(1, 4), "color": slice(4, 7)}
# A triangle that has a swatch. The frames are in grid space, and the bitangent's length is that of a normal map's.
SWATCHED = np.dtype(
    [
        ("start", "i4"),  # the swatch's first pixel, its width and its height
        ("width", "i4"),
        ("height", "i4"),
        ("places", "f4", (3, 2)),  # of the corners, in its pixels
        ("frames", "f4", (3, 3, 3)),  # for each corner: tangent, bitangent and normal, on the front
        ("is_front_up", "u1", 3),  # whether the front faces up each axis
    ],
    align=True,
)


class Swatches(NamedTuple):
    entry: Array  # int32: for each triangle of the geometry, its place in `entries`, or -1
    entries: Array  # SWATCHED
    values: Array  # float32 (pixels, components), with normals in tangent space
    columns: dict[str, slice]  # of each channel that they have


@inline
def _look_up(entry: np.record, sample: np.record, face: int, values: Array, found: Array) -> None:
    b, c = f32(sample.b / 65535), f32(sample.c / 65535)
    weights = f32(1) - b - c, b, c
    x = y = f32(0)
    for corner in range(3):
        x += weights[corner] * entry.places[corner, 0]
        y += weights[corner] * entry.places[corner, 1]
    column, row = min(max(int(x), 0), entry.width - 1), min(max(int(y), 0), entry.height - 1)
    pixel = values[entry.start + row * entry.width + column]
    if pixel[0] == 0:
        return
    for k in range(len(found)):
        found[k] = pixel[k]
    if len(found) > 1:
        squared = f32(1e-20)
        for k in range(3):
            found[1 + k] = 0
            for corner in range(3):
                for axis in range(3):
                    found[1 + k] += weights[corner] * entry.frames[corner, axis, k] * pixel[1 + axis]
            squared += found[1 + k] ** 2
        is_front = entry.is_front_up[face >> 1] != face & 1
        for k in range(3):
            found[1 + k] *= (1 if is_front else -1) / np.sqrt(squared)


@parallel_kernel
def _look_up_all(entry: Array, entries: Array, values: Array, samples: Array, faces: Array, found: Array) -> None:
    for texel in prange(len(samples)):
        for k in range(samples.shape[1]):
            number = entry[samples[texel, k].triangle]
            if number >= 0:
                _look_up(entries[number], samples[texel, k], faces[texel], values, found[texel, k])


def look_up(swatches: Swatches, samples: Array, faces: Array, channels: tuple[str, ...]) -> dict[str, Array]:
    """As a `Shader` would answer for samples (n, k), of the channels that it has. Zero where there is no swatch."""
    found = np.zeros((*samples.shape, swatches.values.shape[1] if channels else 1), np.float32)
    _look_up_all(swatches.entry, swatches.entries, swatches.values, np.ascontiguousarray(samples), faces, found)
    flat, names = found.reshape(samples.size, -1), {"opaque", *channels} & swatches.columns.keys()
    return {name: np.ascontiguousarray(flat[:, swatches.columns[name]]) for name in names}
