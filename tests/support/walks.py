"""A walk up to a chain's export in an engine, beside its full mesh at many samples for each pixel."""

from typing import NamedTuple

import numpy as np

from relief_textures.core.asset.model import FADE
from relief_textures.core.geometry.vectors import normalized
from relief_textures.core.geometry.views import View
from relief_textures.core.relief.color import from_srgb
from relief_textures.core.relief.model import REFERENCE_FOCAL_LENGTH

from .engines import shot

SUN, WAY = normalized(np.array([0.5, -0.3, 0.8])), normalized(np.array([0.35, -0.9, 0.2]))
WITHOUT_LODS = '[remap]\nimporter="scene"\n[params]\nmeshes/generate_lods=false\n'
_NIGHT = from_srgb(np.array([0, 0, 1 / 255]))  # the darker sky, which would outshine a tree of a few pixels
_LARGEST = 256  # pixels of a picture, which is cut from the usual screen


class Frame(NamedTuple):
    distance: float
    truth: np.ndarray  # linear and premultiplied
    drawn: np.ndarray

    @property
    def cover(self):
        return self.drawn[..., 3].sum() / self.truth[..., 3].sum()

    @property
    def tone(self):
        return self.drawn[..., :3].sum() / self.truth[..., :3].sum() / self.cover


def premultiplied(pictures, pixels, is_straight=True):
    """Linear, and averaged down to that size. What Godot has blended is premultiplied already."""
    values = np.array(pictures) / 255
    values[..., :3] = from_srgb(values[..., :3]) * (values[..., 3:] if is_straight else 1)
    return values.reshape(len(values), pixels, -1, pixels, values.shape[1] // pixels, 4).mean((2, 4))


def on_two_skies(black, white):
    """Linear and premultiplied, from pictures on those two. Engines disagree on what a transparent one holds."""
    black, white = (from_srgb(each[..., :3] / 255) for each in (black, white))
    clear = ((white - black) / (1 - _NIGHT)).mean(2, keepdims=True)
    return np.dstack([black - clear * _NIGHT, 1 - clear])


def across(switch):
    """Distances just before a switch, half way through it, and just after."""
    return [switch * 0.98, switch * (1 + FADE) / 2, switch * FADE * 1.02]


def walk(draw, folder, centre, radius, distances, way=WAY, truth=None, **more):
    """`truth` makes a shot show the full mesh. Without it, the folder holds that as full.glb."""
    if not truth:
        (folder / "full.glb.import").write_text(WITHOUT_LODS)
    shots, reach = [], float(np.linalg.norm(centre) + radius)
    for distance in distances:
        side = int(np.clip(2.2 * radius * REFERENCE_FOCAL_LENGTH / distance, 32, _LARGEST))
        fov = 2 * np.degrees(np.arctan(side / 2 / REFERENCE_FOCAL_LENGTH))
        depths = [max(distance - 1.2 * radius, 0.1), distance + 1.2 * radius]
        fine = side * (2 if side > 96 else 4 if side > 32 else 8)
        light = {"sun": SUN, "ambient": 0.3, "reach": reach, "depths": depths} | more
        views = [View(centre + distance * way, centre, fov, (size, size)) for size in (fine, side)]
        shots.append(shot(views[0], **truth or {"model": "full.glb", "sharp": True, "finish": True}, **light))
        shots += [shot(views[1], sky=sky, msaa=True, linear=True, **light) for sky in (1, 0xFFFFFF)]
    pictures = draw(folder, shots)
    return [
        Frame(distance, premultiplied([truth], len(black))[0], on_two_skies(black, white))
        for distance, truth, black, white in zip(distances, *(pictures[k::3] for k in range(3)), strict=True)
    ]
