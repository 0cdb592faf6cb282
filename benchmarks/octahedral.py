"""An octahedral impostor, the usual tool, as a baseline: dilated depth, three frames blended, three parallax steps."""

import numpy as np

from relief_textures.core.geometry.filling import dilate
from relief_textures.core.geometry.vectors import Array, normalized
from relief_textures.core.geometry.views import View, basis
from relief_textures.core.quality.metrics import Arrays
from relief_textures.core.relief.color import decode_normals, encode_normals, from_srgb, srgb_bytes, to_bytes
from relief_textures.relief_addon.capture.shader import CyclesShader

FRAMES = 12  # along each side of the atlas
BYTES_PER_TEXEL = 8  # colour and alpha, normal and depth
_STEPS = 3


def _direction(square: Array) -> Array:
    """From [-1, 1] squared onto the sphere."""
    z = 1 - np.abs(square).sum(-1, keepdims=True)
    folded = np.copysign(1 - np.abs(square[..., ::-1]), square)
    return normalized(np.concatenate([np.where(z < 0, folded, square), z], -1))


def _square(direction: Array) -> Array:
    flat = direction[:2] / np.abs(direction).sum()
    return flat if direction[2] >= 0 else np.copysign(1 - np.abs(flat[::-1]), flat)


def _bilinear(image: Array, place: Array) -> Array:
    """`place` runs from -1 to 1, with y upward."""
    at = np.clip((place * (1, -1) + 1) / 2 * len(image) - 0.5, 0, len(image) - 1.001)
    (x, y), (fx, fy) = at.astype(int).T, (at % 1).T[..., None]
    return (image[y, x] * (1 - fx) + image[y, x + 1] * fx) * (1 - fy) + (
        image[y + 1, x] * (1 - fx) + image[y + 1, x + 1] * fx
    ) * fy


class Octahedral:
    def __init__(self, shader: CyclesShader, centre: Array, radius: float, budget: float) -> None:
        """`radius` is of the tightest sphere about `centre`, and `budget` is in bytes."""
        self._centre, self._radius = centre, radius
        side = int(np.sqrt(budget / BYTES_PER_TEXEL) / FRAMES)
        grid = np.stack(np.meshgrid(*[np.linspace(-1, 1, FRAMES)] * 2, indexing="ij"), -1)
        self._directions = _direction(grid).reshape(-1, 3)
        views = [
            View(centre + 2 * radius * each, centre, size=(side, side), ortho_height=2 * radius)
            for each in self._directions
        ]
        rays = np.array([view.rays() for view in views])
        passes = shader.look(rays[:, 0].reshape(-1, 3), rays[:, 1].reshape(-1, 3))
        self._frames = []
        for color, normal, distance in zip(*(values.reshape(len(views), -1, 3) for values in passes), strict=True):
            hit = distance[:, :1] > 0
            index = np.where(hit[:, 0], np.arange(side * side), -1).astype(np.int32).reshape(side, side)
            dilate(index, side)
            height = to_bytes(1.5 - distance[:, :1] / (2 * radius)) / 127.5 - 1
            stored = np.hstack([from_srgb(srgb_bytes(color) / 255), decode_normals(encode_normals(normal)), height])
            self._frames.append(np.dstack([stored[index], hit.reshape(side, side)]))

    def render(self, view: View) -> Arrays:
        origins, directions = (rays.reshape(-1, 3) for rays in view.rays())
        place_in_table = np.clip((_square(view.eye - self._centre) + 1) / 2 * (FRAMES - 1), 0, FRAMES - 1.001)
        (i, j), (u, v) = place_in_table.astype(int), place_in_table % 1
        middle = (i + 1, j) if u > v else (i, j + 1)
        total = np.zeros((len(origins), 8))
        for (a, b), weight in (((i, j), 1 - max(u, v)), (middle, abs(u - v)), ((i + 1, j + 1), min(u, v))):
            axes, frame = basis(self._directions[a * FRAMES + b]), self._frames[a * FRAMES + b]
            start, heading = (origins - self._centre) @ axes / self._radius, directions @ axes
            height = np.zeros(len(origins))
            for _ in range(1 + _STEPS):
                along = (height - start[:, 2]) / heading[:, 2]
                place = start[:, :2] + heading[:, :2] * along[:, None]
                sample = _bilinear(frame, place)
                height = sample[:, 6]
            alpha = sample[:, 7] * (np.abs(place).max(1) <= 1)
            distance = (height - start[:, 2]) / heading[:, 2] * self._radius
            total += np.column_stack([sample[:, :6], distance, np.ones_like(alpha)]) * (weight * alpha)[:, None]
        total = total.reshape(view.size[1], view.size[0], 8)
        mean = total / np.maximum(total[..., 7:], 1e-9)
        return Arrays(
            np.dstack([mean[..., :3], total[..., 7]]),
            np.where(total[..., 7] >= 0.5, mean[..., 6], np.inf),
            mean[..., 3:6],
        )
