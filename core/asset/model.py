"""The engine asset, typed. docs/format.md describes its images and numbers."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..geometry.vectors import BOX_CORNERS, Array, transform

# The images that the shader's fragment entry takes, in its order. The vertex entry takes the list.
NEAR_IMAGES = ("index", "shape", "color", "normal", "finish", "glow")
FAR_IMAGES, FAR_LIST = ("far_color", "far_shape", "far_finish", "far_glow"), "far_list"
DEFAULT_ROUGHNESS = 0.7  # where none was baked: matt enough for rock, bark and plaster

Images = dict[str, Array]  # uint8 (height, width, 4), by those names


@dataclass(frozen=True, eq=False)
class NearLevels:
    images: Images
    numbers: range  # of the set's levels that it holds
    depth_step: float  # in texels, where a depth takes one byte; 0 where it takes two


@dataclass(frozen=True, eq=False)
class FarLevels:
    images: Images
    far_from_grid: Array  # (4, 4), to the space in which the bounding sphere is the unit one
    pixels: int  # across that sphere, in its pictures
    handover: int  # the most pixels across at which they are drawn alone
    color_scale: float  # the linear colour that 255 stands for

    @property
    def size(self) -> tuple[int, int]:
        height, width, _ = self.images["far_color"].shape
        return width, height


class Factors(NamedTuple):
    """By which what was baked is multiplied. What was not is stored as 1, or not at all."""

    roughness: float
    metallic: float
    glow: float
    unlit: bool  # the glow is baked lighting, and is all that is shown


class Switch(NamedTuple):
    """A step of a chain, after the source."""

    distance: float  # in metres, from which it shows
    mesh: bytes | None  # a .glb, or None where the relief shows


@dataclass(frozen=True, eq=False)
class Asset:
    name: str
    kind: str
    position: Array  # (3,): where the model's origin stood in the scene
    model_from_grid: Array  # (4, 4), to a right-handed space with Y up, in metres
    shape: tuple[int, int, int]  # of the finest level's grid
    margin: float  # in its texels, by which the box that is drawn is larger
    factors: Factors
    near: NearLevels | None
    far: FarLevels | None
    distances: tuple[float, ...]  # in metres, from which each of the set's levels shows
    far_distance: float  # the same for the far levels
    chain: tuple[Switch, ...] = ()

    @property
    def images(self) -> Images:
        return (self.far.images if self.far else {}) | (self.near.images if self.near else {})

    @property
    def nbytes(self) -> int:
        return texture_bytes(self.images)

    @property
    def corners(self) -> Array:
        """Of the box that is drawn, in the model's space; (8, 3)."""
        return transform(self.model_from_grid, BOX_CORNERS * self.shape + (2 * BOX_CORNERS - 1) * self.margin)


def texture_bytes(images: Images) -> int:
    """Of video memory. The far levels' pictures have mipmaps."""
    return sum(image.nbytes * (4 if name in FAR_IMAGES else 3) // 3 for name, image in images.items())


def shader_numbers(
    shape: tuple[int, int, int], margin: float, near: NearLevels | None, far: FarLevels | None
) -> dict[str, Array]:
    """The members of the shader's `ReliefAsset`, in their order. Those of levels that it lacks are never read."""
    numbers = {
        "shape": shape,
        "margin": margin,
        "depth_step": near.depth_step if near else 0,
        "levels": (near.numbers[0], near.numbers[-1]) if near else (0, 0),
        "far_from_grid": far.far_from_grid if far else np.eye(4),
        "far_size": far.size if far else (0, 0),
        "far_pixels": far.pixels if far else 0,
        "handover": far.handover if far else 0,
        "color_scale": far.color_scale if far else 0,
    }
    return {name: np.array(value, np.float64) for name, value in numbers.items()}
