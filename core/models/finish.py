"""What a model's materials show besides colour and normals, and so what its relief must be baked with to stand in."""

from collections.abc import Collection

import numpy as np

from ..geometry.vectors import Array
from .model import Material, Model
from .samples import spread_over

_SPOTS = 512  # on each primitive
_MIXED = 0.25  # the deviation of how metallic it is, when a fifteenth of it is metal and the rest is not
_FAINT = 0.01  # of white
_UNLIT, _GLASS = "KHR_materials_unlit", "KHR_materials_transmission"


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


def is_unlit(model: Model) -> bool:
    """All over, as a scan is. It is then lit, as its relief is. An unlit part of any other glows, as a screen does."""
    return all(_UNLIT in each.material.extensions for each in model)


def glowing(model: Model) -> list[Material]:
    def glows(material: Material) -> bool:
        texture = material.textures.get("glow")
        return max(material.emissive) > _FAINT and not (texture and texture.pixels[..., :3].max() < 255 * _FAINT**0.5)

    materials = [] if is_unlit(model) else [each.material for each in model]
    return [each for each in materials if glows(each) or _UNLIT in each.extensions]


def needed_channels(model: Model) -> tuple[str, ...]:
    """Roughness alone is left to its mean. It would take a far level half as much memory again, and hardly shows."""
    values, areas = _finishes(model)
    is_mixed = np.cov(values[:, 1], aweights=areas, bias=True) > _MIXED**2
    return ("roughness", "metallic") * bool(is_mixed) + ("emission",) * bool(glowing(model))


def losses(model: Model, channels: Collection[str]) -> list[str]:
    """Warnings of what the model shows, but a relief with those channels and its mesh LODs do not."""
    lacking = set() if "lighting" in channels else set(needed_channels(model)) - set(channels)
    lines = []
    if "emission" in lacking:
        lines.append(
            f"{glowing(model)[0].name!r} glows, but would go dark from afar. Bake again with the Emission channel."
        )
    if "metallic" in lacking:
        lines.append(
            "Only part of the source is metal, and from afar all of it would look alike. "
            "Bake again with the Roughness and Metallic channels."
        )
    if glass := [each.material.name for each in model if _GLASS in each.material.extensions]:
        lines.append(f"{glass[0]!r} is glass, which is drawn opaque. To see through it, lower its Alpha.")
    return lines
