"""What a model's materials show besides colour and normals, and so what its relief must be baked with to stand in."""

from collections.abc import Collection

import numpy as np

from ..geometry.vectors import Array
from .model import Material, Model
from .samples import spread_over

_SPOTS = 512  # on each primitive
_MIXED = 0.25  # the deviation of how metallic it is, when a fifteenth of it is metal and the rest is not
_FAINT = 0.01  # of white


def _finishes(model: Model) -> tuple[Array, Array]:
    """The roughness and how metallic it is at some points, (n, 2); and the area that each stands for."""
    values, areas = np.ones((len(model), _SPOTS, 2)), []
    for primitive, own in zip(model, values, strict=True):
        material = primitive.material
        if (texture := material.textures.get("finish")) and primitive.uvs is not None:
            x, y = ((spread_over(primitive, _SPOTS).at(primitive.uvs) * texture.size).astype(int) % texture.size).T
            own *= texture.pixels[y, x, 1:3] / 255
        own *= material.roughness, material.metallic
        areas.append(np.linalg.norm(primitive.crosses, axis=1).sum() + 1e-30)
    return values.reshape(-1, 2), np.repeat(areas, _SPOTS)


def mean_finish(model: Model) -> tuple[float, float]:
    """Its roughness and how metallic it is, by area."""
    values, areas = _finishes(model)
    roughness, metallic = np.average(values, 0, areas).round(3).tolist()
    return roughness, metallic


def _glows(material: Material) -> bool:
    texture = material.textures.get("glow")
    return max(material.emissive) > _FAINT and not (texture and texture.pixels[..., :3].max() < 255 * _FAINT**0.5)


def needed_channels(model: Model) -> tuple[str, ...]:
    """Roughness alone is left to its mean. It would take a far level half as much memory again, and hardly shows."""
    values, areas = _finishes(model)
    is_mixed = np.cov(values[:, 1], aweights=areas, bias=True) > _MIXED**2
    return ("roughness", "metallic") * bool(is_mixed) + ("emission",) * any(_glows(each.material) for each in model)


def losses(model: Model, channels: Collection[str]) -> list[str]:
    """Warnings of what the model shows, but a relief with those channels and its mesh LODs do not."""
    lacking = set() if "lighting" in channels else set(needed_channels(model)) - set(channels)
    materials, lines = [each.material for each in model], []
    if "emission" in lacking:
        name = next(each.name for each in materials if _glows(each))
        lines.append(f"{name!r} glows, but would go dark from afar. Bake again with the Emission channel.")
    if "metallic" in lacking:
        lines.append(
            "Only part of the source is metal, and from afar all of it would look alike. "
            "Bake again with the Roughness and Metallic channels."
        )
    if glass := [each.name for each in materials if "KHR_materials_transmission" in each.extensions]:
        lines.append(f"{glass[0]!r} is glass, which is drawn opaque. To see through it, lower its Alpha.")
    return lines
