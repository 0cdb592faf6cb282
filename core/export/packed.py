"""What the three.js and Godot exports share: the atlas's images, the numbers that go with them, and the shader."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..files.images import encode_png
from ..geometry.vectors import Array
from ..march.atlas import DEPTH_STEP, build_atlas
from ..relief.model import ReliefSet
from ..settings import ExportSettings
from . import space

ENGINES = Path(__file__).parents[2] / "engines"
FORMAT, VERSION = "relief-engine", 1
DEFAULT_ROUGHNESS = 0.7  # where none was baked: matt enough for rock, bark and plaster
_STORED_NAMES = {"rmo": "finish", "emissive": "glow"}  # of images, where the format spells them otherwise
_RMO = ("roughness", "metallic", "occlusion")


@dataclass(frozen=True)
class Packed:
    manifest: dict[str, Any]  # docs/format.md describes it
    images: dict[str, Array]  # uint8 (height, width, 4)

    @property
    def nbytes(self) -> int:
        return sum(image.nbytes for image in self.images.values())

    def pngs(self) -> dict[str, bytes]:
        """By the names that the manifest gives them. Only two have anything in their alpha."""
        return {
            self.manifest["images"][name]: encode_png(pixels if name in ("index", "shape") else pixels[..., :3])
            for name, pixels in self.images.items()
        }


def engine_source(name: str, **values: str) -> str:
    """A file of `engines`, with each @NAME@ replaced. @SEARCH@ stands for the shader's core."""
    core = "\n".join((ENGINES / part).read_text("utf-8") for part in ("srgb.glsl", "march.glsl", "trace.glsl"))
    values = {"SEARCH": core.replace("`", "'"), **values}
    return re.sub("@([A-Z]+)@", lambda found: values[found[1]], (ENGINES / name).read_text("utf-8"))


def pack(relief: ReliefSet, settings: ExportSettings) -> Packed:
    atlas = build_atlas(relief, settings.level, settings.compact)
    images, strength = dict(atlas.images), relief.scales.get("lighting", relief.scales.get("emission", 0.0))
    unbaked = [k for k, name in enumerate(_RMO) if name not in relief.scales]
    if len(unbaked) == len(_RMO):
        images.pop("rmo", None)
    else:
        images["rmo"][..., unbaked] = 255
    if not strength:
        images.pop("emissive", None)
    images = {_STORED_NAMES.get(name, name): image for name, image in images.items()}
    margin, distances = 2 ** (len(relief.levels) - 2), space.distances(relief)  # half of the coarsest texel
    manifest = {
        "format": FORMAT,
        "version": VERSION,
        "name": relief.name,
        "kind": relief.kind,
        "position": space.position(relief).tolist(),
        "model_from_grid": (space.model_from_object(relief) @ relief.grid.to_object).tolist(),
        "box": {"shape": relief.grid.shape, "low": [-margin] * 3, "high": np.add(relief.grid.shape, margin).tolist()},
        "depth_step": DEPTH_STEP * settings.compact,
        "levels": [{"level": n, "distance": distances[n]} for n in range(atlas.first_level, len(relief.levels))],
        "material": {
            "roughness": 1.0 if "roughness" in relief.scales else DEFAULT_ROUGHNESS,
            "metallic": float("metallic" in relief.scales),
            "glow": strength,
            "unlit": "lighting" in relief.scales,
        },
        "images": {name: f"{name}.png" for name in images},
    }
    return Packed(manifest, images)
