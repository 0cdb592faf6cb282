"""A model, typed. Its space is glTF's: Y up, in metres, with v running down its textures."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from PIL import Image

from ..far.plan import compressed_bytes, mipmap_sizes
from ..geometry.vectors import Array, normalized
from ..relief.color import LINEAR_OF_BYTE, srgb_bytes, to_bytes

# What a material's textures are for. `finish` has roughness in green and metallic in blue, and `occlusion` is in red.
ROLES = ("color", "normal", "finish", "occlusion", "glow")
SRGB_ROLES = ("color", "glow")
_VALUES = ("points", "normals", "uvs", "tangents", "colors")
_LEAFY = 0.25  # the share of its triangles that are cut out

Color = tuple[float, float, float]


@dataclass(frozen=True, eq=False)
class Texture:
    pixels: Array  # uint8 (height, width, 4), top row first. Its sides are multiples of four
    is_srgb: bool
    repeats: bool = False
    file: bytes | None = None  # a PNG or a JPEG of just these pixels
    gains: tuple[Color, ...] = ()  # of its mipmaps' colours, from the coarsest up

    @property
    def size(self) -> tuple[int, int]:
        return self.pixels.shape[1], self.pixels.shape[0]

    def linear(self) -> Array:
        values = self.pixels / np.float32(255)
        if self.is_srgb:
            values[..., :3] = LINEAR_OF_BYTE[self.pixels[..., :3]]
        return values

    def with_linear(self, values: Array) -> "Texture":
        pixels = to_bytes(values)
        if self.is_srgb:
            pixels[..., :3] = srgb_bytes(values[..., :3])
        return replace(self, pixels=pixels, file=None)

    def within(self, side: int) -> "Texture":
        """With sides of so many pixels at most, and multiples of four."""
        scale = min(side / max(self.size), 1)
        width, height = (max(round(each * scale / 4), 1) * 4 for each in self.size)
        return self if (width, height) == self.size else self.with_linear(resized(self.linear(), width, height))

    def linear_mipmaps(self) -> list[Array]:
        """Plain means in linear light, as an engine would make them, times the gains."""
        chain = [self.linear()]
        for size in mipmap_sizes(*self.size)[1:]:
            chain.append(resized(chain[-1], *size))
        for values, gain in zip(reversed(chain), self.gains, strict=False):
            values[..., :3] *= np.array(gain, np.float32)
        return chain

    @cached_property
    def mipmaps(self) -> list[Array]:
        return [self.with_linear(values).pixels for values in self.linear_mipmaps()]


@dataclass(frozen=True, eq=False)
class Material:
    """glTF's, in which the numbers multiply the textures."""

    name: str
    color: Color = (1, 1, 1)
    roughness: float = 1
    metallic: float = 0
    emissive: Color = (0, 0, 0)
    textures: dict[str, Texture] = field(default_factory=dict)  # by ROLES
    normal_scale: float = 1
    cutoffs: tuple[float, ...] = ()  # of a cut-out: one for all mipmaps, or as `coverage.kept_cutoffs` gives them
    opacity: float | None = None  # of a material that is blended
    is_two_sided: bool = True
    extensions: dict[str, Any] = field(default_factory=dict)  # which only a .glb carries on


@dataclass(frozen=True, eq=False)
class Primitive:
    """What has one material. All values are float32, with a row for each vertex."""

    material: Material
    triangles: Array
    points: Array
    normals: Array
    uvs: Array | None = None
    tangents: Array | None = None  # (n, 4), as glTF has them
    colors: Array | None = None  # (n, 3), linear

    @property
    def values(self) -> dict[str, Array]:
        return {name: getattr(self, name) for name in _VALUES if getattr(self, name) is not None}

    @property
    def indices(self) -> Array:
        return self.triangles.astype("<u2" if len(self.points) < 2**16 - 1 else "<u4")

    @property
    def crosses(self) -> Array:
        """Each triangle's front normal, as long as twice its area."""
        a, b, c = self.points[self.triangles.T].astype(np.float64)
        return np.cross(b - a, c - a)


Model = list[Primitive]


def resized(values: Array, width: int, height: int) -> Array:
    """Of float32 (height, width, components), by a box filter."""
    planes = (Image.fromarray(np.ascontiguousarray(plane)) for plane in np.moveaxis(values, 2, 0))
    return np.dstack([np.asarray(plane.resize((width, height), Image.Resampling.BOX)) for plane in planes])


def opaque(pixels: Array) -> Array:
    """uint8 with three or four components, as four."""
    return np.pad(pixels, ((0, 0), (0, 0), (0, 4 - pixels.shape[2])), constant_values=255)


def welded(material: Material, corners: dict[str, Array]) -> Primitive:
    """From values (triangles, 3, components). A point becomes one vertex for each set of them that it has."""
    flat = {name: values.reshape(-1, values.shape[2]).astype(np.float32) for name, values in corners.items()}
    steps = {"points": 2**22 / max(np.abs(flat["points"]).max(), 1e-9), "uvs": 2**16}
    keys = np.hstack([np.rint(values * steps.get(name, 2**9)) for name, values in flat.items()]).astype(np.int32)
    _, first, indices = np.unique(keys.view(f"V{4 * keys.shape[1]}"), return_index=True, return_inverse=True)
    return Primitive(material, indices.reshape(-1, 3), **{name: values[first] for name, values in flat.items()})


def with_tangents(primitive: Primitive) -> Primitive:
    """Each is the mean of its triangles' directions of u, at right angles to the normal."""
    assert primitive.uvs is not None
    edges, steps = (
        values[primitive.triangles[:, 1:]] - values[primitive.triangles[:, :1]]
        for values in (primitive.points, primitive.uvs)
    )
    turn = np.sign(steps[:, 0, 0] * steps[:, 1, 1] - steps[:, 0, 1] * steps[:, 1, 0])[:, None]
    along_u = (edges[:, 0] * steps[:, 1, 1:] - edges[:, 1] * steps[:, 0, 1:]) * turn
    against_v = (edges[:, 0] * steps[:, 1, :1] - edges[:, 1] * steps[:, 0, :1]) * turn
    sums, normals = np.zeros((len(primitive.points), 6)), primitive.normals
    np.add.at(sums, primitive.triangles, np.hstack([normalized(along_u), normalized(against_v)])[:, None])
    along = sums[:, :3] - normals * (sums[:, :3] * normals).sum(1, keepdims=True)
    is_lacking = np.abs(along).max(1) < 1e-4
    along[is_lacking] = np.cross(normals[is_lacking], np.eye(3)[np.abs(normals[is_lacking]).argmin(1)])
    sign = np.copysign(1, (np.cross(normals, along) * sums[:, 3:]).sum(1))
    return replace(primitive, tangents=np.column_stack([normalized(along), sign]).astype(np.float32))


def count_triangles(model: Model) -> int:
    return sum(len(primitive.triangles) for primitive in model)


def textures_of(models: Iterable[Model]) -> list[Texture]:
    """Each one once."""
    return list({texture: None for model in models for each in model for texture in each.material.textures.values()})


def with_textures(model: Model, change: Callable[[Texture], Texture]) -> Model:
    changed = {texture: change(texture) for texture in textures_of([model])}
    materials = {
        material: replace(material, textures={role: changed[each] for role, each in material.textures.items()})
        for material in (primitive.material for primitive in model)
    }
    return [replace(primitive, material=materials[primitive.material]) for primitive in model]


def model_bytes(models: list[Model], is_compressed: bool = True) -> int:
    """Of video memory, with mipmaps. A texture that they share counts once."""
    arrays = (array for model in models for each in model for array in (each.indices, *each.values.values()))
    sizes = [texture.size for texture in textures_of(models)]
    plain = (4 * width * height for size in sizes for width, height in mipmap_sizes(*size))
    pixels = sum(compressed_bytes(*size) for size in sizes) if is_compressed else sum(plain)
    return sum(array.nbytes for array in arrays) + pixels


def shrunk(model: Model, most: float, is_compressed: bool = True) -> Model:
    """With its textures halved until it takes so many bytes at most, as far as that helps. Colour goes last."""
    while model_bytes([model], is_compressed) > most:
        largest = max(textures_of([model]), key=lambda each: each.pixels.size * (2 - each.is_srgb), default=None)
        if not largest or max(largest.size) <= 16:
            break
        smaller = {largest: largest.within(max(largest.size) // 2)}
        model = with_textures(model, lambda each: smaller.get(each, each))  # noqa: B023
    return model


def sizes_when_shrunk(model: Model) -> list[int]:
    """Its bytes as it is, and with ever smaller textures. Each is at most three quarters of the last."""
    sizes = [model_bytes([model])]
    while (nbytes := model_bytes([model := shrunk(model, 0.75 * sizes[-1])])) <= 0.75 * sizes[-1]:
        sizes.append(nbytes)
    return sizes


def is_leafy(model: Model) -> bool:
    return count_triangles([each for each in model if each.material.cutoffs]) > _LEAFY * count_triangles(model)
