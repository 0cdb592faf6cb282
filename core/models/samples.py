"""Points on a primitive, and what its material shows there."""

from typing import NamedTuple

import numpy as np

from ..geometry.vectors import Array, normalized
from .model import Primitive

_R2 = np.array([0.7548776662, 0.5698402910])  # the steps of Roberts's sequence, which fills a square evenly


class Spots(NamedTuple):
    primitive: Primitive
    triangles: Array  # the number of each one's
    weights: Array  # (n, 3), of its corners

    def at(self, values: Array) -> Array:
        """Of values for each vertex."""
        return np.einsum("nk,nkj->nj", self.weights, values.take(self.primitive.triangles.take(self.triangles, 0), 0))

    def textured(self, role: str) -> Array:
        """Linear, from the finest mipmap; (n, 4). It is white where there is no such texture."""
        texture, uvs = self.primitive.material.textures.get(role), self.primitive.uvs
        if not texture or uvs is None:
            return np.ones((len(self.weights), 4))
        return bilinear(texture.linear(), self.at(uvs), texture.repeats)

    def tinted(self, colors: Array) -> Array:
        """Those of the texture, (n, 3), times the material's and the vertices'."""
        own = self.primitive.colors
        return colors * self.primitive.material.color * (1 if own is None else self.at(own))

    def frames(self) -> Array:
        """The tangent, the bitangent and the normal; (n, 3, 3)."""
        assert self.primitive.tangents is not None
        normals, tangents = normalized(self.at(self.primitive.normals)), self.at(self.primitive.tangents)
        across = normalized(np.cross(normals, tangents[:, :3]))
        return np.stack([np.cross(across, normals), across * np.copysign(1, tangents[:, 3:]), normals], 1)


def _uv_keys(uvs: Array, triangles: Array) -> Array:
    """Equal for triangles whose corners have the same UVs."""
    return np.asarray((uvs @ _R2)[triangles] @ (1, np.e, np.pi))


def spread_over(primitive: Primitive, count: int) -> Spots:
    """Evenly by area. Triangles that show the same part of a texture come in a row, so that is covered evenly too."""
    areas, turns = np.linalg.norm(primitive.crosses, axis=1).astype(float) + 1e-300, np.arange(count) + 0.5
    order = np.arange(len(areas)) if primitive.uvs is None else np.argsort(_uv_keys(primitive.uvs, primitive.triangles))
    ends = areas[order].cumsum()
    low, high = np.sort(turns[:, None] * _R2 % 1, 1).T
    triangles = order[np.searchsorted(ends, turns / count * ends[-1])]
    return Spots(primitive, triangles, np.column_stack([low, high - low, 1 - high]))


def bilinear(image: Array, uvs: Array, repeats: bool) -> Array:
    size = np.array(image.shape[1::-1])
    whole, past = np.divmod(uvs * size - 0.5, 1)
    found = np.zeros((len(uvs), image.shape[2]))
    for corner in np.ndindex(2, 2):
        at = whole.astype(np.int64) + corner
        x, y = (at % size if repeats else at.clip(0, size - 1)).T
        found += image[y, x] * np.where(corner, past, 1 - past).prod(1, keepdims=True)
    return found
