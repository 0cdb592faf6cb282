"""What the three.js and Godot exports share: the atlas's images, the numbers that go with them, and the shader."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..far.table import Plan, build_table, planned_bytes, within_budget
from ..files.images import encode_compactly
from ..geometry.vectors import Array
from ..kinds.table import kind_of
from ..march.atlas import DEPTH_STEP, build_atlas
from ..progress import Job, Progress, part, run
from ..relief.model import ReliefSet
from ..relief.on_screen import LARGEST_TEXEL, LEVEL_BLEND
from ..relief.payload import RMO_CHANNELS
from ..settings import ExportSettings
from . import space
from .rounding import rounded_far, rounded_near

ENGINES = Path(__file__).parents[2] / "engines"
FORMAT, VERSION = "relief-engine", 2
DEFAULT_ROUGHNESS = 0.7  # where none was baked: matt enough for rock, bark and plaster
_STORED_NAMES = {"rmo": "finish", "emissive": "glow"}  # of images, where the format spells them otherwise
_SHADER = ("srgb", "noise", "light", "march", "trace", "filtered", "far")


@dataclass(frozen=True)
class Packed:
    manifest: dict[str, Any]  # docs/format.md describes it
    images: dict[str, Array]  # uint8 (height, width, 4)

    @property
    def nbytes(self) -> int:
        return sum(image.nbytes * (4 if is_filtered(name) else 3) // 3 for name, image in self.images.items())

    def files(self) -> dict[str, bytes]:
        """By the names that the manifest gives them."""
        return {self.manifest["images"][name]: encode_compactly(pixels) for name, pixels in self.images.items()}


def is_filtered(image: str) -> bool:
    """Whether an image is to have mipmaps."""
    return image.startswith("far_") and image != "far_list"


def shader_core() -> str:
    return "\n".join((ENGINES / f"{part}.glsl").read_text("utf-8") for part in _SHADER)


def engine_source(name: str, **values: str) -> str:
    """A file of `engines`, with each @NAME@ replaced. @SEARCH@ stands for the shader's core."""
    values = {"SEARCH": shader_core().replace("`", "'"), **values}
    return re.sub("@([A-Z]+)@", lambda found: values[found[1]], (ENGINES / name).read_text("utf-8"))


def finest_level(relief: ReliefSet, settings: ExportSettings) -> int:
    """That which is asked for, or the finest that would be chosen at the largest size on screen."""
    if not settings.max_pixels:
        return settings.level
    needed = int(np.floor(np.log2(LARGEST_TEXEL * 2 * relief.radius / settings.max_pixels) - LEVEL_BLEND))
    return min(max(settings.level, needed), len(relief.levels) - 1)


def _emissive_strength(relief: ReliefSet) -> float:
    return relief.scales.get("lighting", relief.scales.get("emission", 0.0))


def _stored(images: dict[str, Array], relief: ReliefSet, prefix: str, full: Array | int) -> dict[str, Array]:
    """Without what was not baked. A factor that was not is 1, which `full` stands for."""
    images = dict(images)
    if set(RMO_CHANNELS).isdisjoint(relief.scales):
        images.pop("rmo", None)
    else:
        images["rmo"][..., [k for k, name in enumerate(RMO_CHANNELS[:3]) if name not in relief.scales]] = full
    if not _emissive_strength(relief):
        images.pop("emissive", None)
    return {prefix + _STORED_NAMES.get(name, name): image for name, image in images.items()}


def _parts(relief: ReliefSet, settings: ExportSettings) -> tuple[bool, int, Plan | None]:
    """Whether there are near levels; the handover; and the plan for the far levels, if there are any."""
    if settings.far_views == "none" or not kind_of(relief).has_far_levels:
        return True, 0, None
    has_near = not 0 < settings.max_pixels <= relief.far_pixels
    handover = relief.far_pixels if has_near else settings.max_pixels
    return has_near, handover, within_budget(relief, handover, whole_sphere=settings.far_views == "sphere")


def expected_bytes(relief: ReliefSet, settings: ExportSettings) -> int:
    """Of video memory. The far levels' share is an estimate, as they take seconds to make."""
    has_near, _, plan = _parts(relief, settings)
    near = run(pack(relief, replace(settings, far_views="none"))).nbytes if has_near else 0
    images = 2 + (not set(RMO_CHANNELS).isdisjoint(relief.scales)) + bool(_emissive_strength(relief))
    return near + (round(images * planned_bytes(relief, plan)) if plan else 0)


def pack(relief: ReliefSet, settings: ExportSettings) -> Job[Packed]:
    has_near, handover, plan = _parts(relief, settings)
    images, levels, far = dict[str, Array](), range(0), None
    if plan:
        table = yield from part(build_table(relief, plan), 0, 0.8)
        images |= _stored(rounded_far(table.images), relief, "far_", table.images["color"][..., 3:])
        far = {
            "far_from_grid": table.far_from_grid.tolist(),
            "pixels": table.pixels,
            "handover": handover,
            "size": table.images["color"].shape[1::-1],
            "distance": space.far_distance(relief, handover),
            "color_scale": table.color_scale,
        }
    if has_near:
        yield Progress(0.8, "Packing the atlas")
        atlas = build_atlas(relief, finest_level(relief, settings), settings.compact)
        images |= _stored(rounded_near(atlas.images), relief, "", 255)
        levels = range(atlas.first_level, len(relief.levels))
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
        "levels": [{"level": n, "distance": distances[n]} for n in levels],
        "far": far,
        "material": {
            "roughness": 1.0 if "roughness" in relief.scales else DEFAULT_ROUGHNESS,
            "metallic": float("metallic" in relief.scales),
            "glow": _emissive_strength(relief),
            "unlit": "lighting" in relief.scales,
        },
        "images": {name: f"{name}.webp" for name in images},
    }
    return Packed(manifest, images)
