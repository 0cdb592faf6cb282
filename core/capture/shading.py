"""Have materials evaluated at each texel's samples, and average them. All samples lie on the texel's own surface."""

from typing import Protocol

import numpy as np

from ..jit import kernel
from ..model import Array
from ..progress import Job, Progress, part
from ..settings import BakeSettings
from .raster import sample_rays

RAYS_PER_CALL = 1 << 20  # about a second's work, which is how long a cancel can take

# Two samples are taken first, and the rest only where those differ by more than this in some component:
# five degrees of normal, or about six sRGB levels of the square root of any other value.
_NORMAL_CONTRAST, _CONTRAST = 0.087, 0.024


class Shader(Protocol):
    def __call__(self, rays: Array, channels: tuple[str, ...]) -> dict[str, Array]:
        """Evaluate materials at float32 (n, 2, 3) points and outward normals in grid space.

        Returns float32 (n, components) under each of `channels`, and under "opaque" 1 where a surface exists.
        """


@kernel
def _accumulate(values: Array, opaque: Array, texels: Array, is_normal: bool, sums: Array, uneven: Array) -> None:
    """`values` has the same number of rows for each of `texels`."""
    count = len(values) // len(texels)
    for index, texel in enumerate(texels):
        for k in range(values.shape[1]):
            for row in range(index * count, (index + 1) * count):
                if opaque[row, 0] > 0:
                    sums[texel, k] += values[row, k]
            a, b = values[index * count, k], values[(index + 1) * count - 1, k]
            if abs(a - b) > _NORMAL_CONTRAST if is_normal else (a - b) ** 2 > 2 * _CONTRAST**2 * abs(a + b):
                uneven[texel] = True


def shade_texels(
    triangles: Array, samples: Array, faces: Array, may_cut: Array, shade: Shader, settings: BakeSettings
) -> Job[tuple[dict[str, Array], Array]]:
    """Each channel's mean over the samples that found a surface, and the share of samples that did."""
    channels = ("color", "normal", *settings.channels)
    sums: dict[str, Array] = {}
    taken, uneven = np.zeros(len(samples), np.float32), may_cut.copy()

    def take_samples(texels: Array, which: slice) -> Job[None]:
        count = which.stop - which.start
        for some in np.array_split(texels, -(-len(texels) * count // RAYS_PER_CALL)) if len(texels) and count else ():
            yield Progress(float(np.searchsorted(texels, some[0])) / len(texels), "Evaluating materials")
            values = shade(sample_rays(triangles, np.take(samples, some, axis=0)[:, which], faces[some]), channels)
            taken[some] += count
            for name in (*channels, "opaque"):
                if name not in sums:
                    sums[name] = np.zeros((len(samples), values[name].shape[1]), np.float32)
                _accumulate(values[name], values["opaque"], some, name == "normal", sums[name], uneven)

    first = min(settings.samples, 2)
    yield from part(take_samples(np.arange(len(samples)), slice(0, first)), 0, 0.7)
    hits = sums.get("opaque", taken[:, None])
    yield from part(take_samples(np.flatnonzero(uneven | (hits[:, 0] == 0)), slice(first, settings.samples)), 0.7, 1)
    return {name: sums[name] / np.maximum(hits, 1) for name in channels if name in sums}, hits[:, 0] / taken
