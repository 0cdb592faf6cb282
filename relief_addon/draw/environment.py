"""Material Preview's surroundings as studio lights: four that wrap round, and an ambient one, fitted to its image."""

from contextlib import suppress
from typing import Any

import bpy
import numpy as np

from ...core.errors import ReliefError
from ...core.geometry.vectors import Array
from ...core.geometry.views import sphere_directions
from ..blender.images import pixels_of
from ..blender.scratch import scratch_data
from ..blender.windows import redraw
from ..runtime import open_file

_WIDTH = 64  # pixels, of the image that is fitted
_WRAPS = (0.0, 0.4, 1.0)
_SHINE = 0.5  # of a light's colour, since one light stands for a broad part of the sky


class _Fitted(dict[str, "Array | None"]):
    """By the image's path. None until it has been read, and if it cannot be."""


def fitted_lights(panorama: Array) -> Array:
    """For radiance (height, width, 3), bottom row first: lights in world space, as `studio_lights` lays them out."""
    height, width = panorama.shape[:2]
    rise, turn = np.meshgrid(
        ((np.arange(height) + 0.5) / height - 0.5) * np.pi,
        (0.5 - (np.arange(width) + 0.5) / width) * 2 * np.pi,
        indexing="ij",
    )
    rays = np.dstack([np.cos(rise) * np.cos(turn), np.cos(rise) * np.sin(turn), np.sin(rise)]).reshape(-1, 3)
    normals = sphere_directions(200)
    weights = np.maximum(normals @ rays.T, 0) * np.cos(rise).ravel()
    wanted = weights @ panorama.reshape(-1, 3) / weights.sum(1, keepdims=True)
    lights = np.array([(*way, wrap) for way in normals for wrap in _WRAPS])
    shades = np.clip((normals @ lights[:, :3].T + lights[:, 3]) / (1 + lights[:, 3]) ** 2, 0, 1)
    varying = shades - shades.mean(0)
    chosen, left = list[int](), wanted - wanted.mean(0)
    for _ in range(4):  # each time, the light that explains most of what is left
        chosen.append(int(np.argmax(left.sum(1) @ varying / np.linalg.norm(varying, axis=0))))
        terms = np.column_stack([shades[:, chosen], np.ones(len(normals))])
        colors = np.linalg.lstsq(terms, wanted, rcond=None)[0]
        left = wanted - terms @ colors
    block = np.zeros((13, 4), np.float32)
    block[:4], block[4:8, :3], block[12] = lights[chosen], colors[:4], (*colors[4], 1)
    block[8:12, :3] = _SHINE * np.maximum(colors[:4], 0)
    return block


def _read(path: str) -> None:
    """A draw handler may not load an image, so this runs after it."""
    with scratch_data() as scratch, suppress(RuntimeError, ReliefError):
        pixels = pixels_of(scratch.own(bpy.data.images.load(path)))[..., :3]
        step = max(pixels.shape[1] // _WIDTH, 1)
        rows, columns = (size // step for size in pixels.shape[:2])
        blocks = pixels[: rows * step, : columns * step].reshape(rows, step, columns, step, 3)
        open_file.state(_Fitted)[path] = fitted_lights(blocks.mean((1, 3)))
    redraw()


def preview_lights(shading: Any, view: Array) -> Array | None:
    """In view space."""
    path, fitted = shading.selected_studio_light.path, open_file.state(_Fitted)
    if path not in fitted:
        fitted[path] = None
        bpy.app.timers.register(lambda: _read(path))
    if (block := fitted[path]) is None:
        return None
    cos, sin = np.cos(shading.studiolight_rotate_z), np.sin(shading.studiolight_rotate_z)
    block = block.copy()
    block[:4, :3] = block[:4, :3] @ np.array([(cos, -sin, 0), (sin, cos, 0), (0, 0, 1)]) @ view[:3, :3].T
    block[4:, :3] *= shading.studiolight_intensity
    return block
