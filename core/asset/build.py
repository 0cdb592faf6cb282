"""From a set to its asset. The near and the far levels come from the cache wherever they have been made before."""

from typing import NamedTuple

import numpy as np

from ..far.table import Plan, build_table, far_space, planned_bytes, within_budget
from ..geometry.vectors import Array
from ..kinds.table import kind_of
from ..march.atlas import DEPTH_STEP, build_atlas
from ..progress import Job, Progress, part
from ..relief.model import ReliefSet
from ..relief.on_screen import LARGEST_TEXEL, LEVEL_BLEND
from ..relief.payload import RMO_CHANNELS
from ..settings import ExportSettings
from . import derived, space
from .model import DEFAULT_ROUGHNESS, Asset, Factors, FarLevels, Images, NearLevels, texture_bytes
from .rounding import rounded_far, rounded_near

_STORED_NAMES = {"rmo": "finish", "emissive": "glow"}  # of images, where the format spells them otherwise


class Parts(NamedTuple):
    """The parts that an export's settings ask for."""

    has_near: bool
    handover: int
    plan: Plan | None  # of the far levels


def finest_level(relief: ReliefSet, settings: ExportSettings) -> int:
    """That which is asked for, or the finest that would be chosen at the largest size on screen."""
    if not settings.max_pixels:
        return settings.level
    needed = int(np.floor(np.log2(LARGEST_TEXEL * 2 * relief.radius / settings.max_pixels) - LEVEL_BLEND))
    return min(max(settings.level, needed), len(relief.levels) - 1)


def parts_for(relief: ReliefSet, settings: ExportSettings) -> Parts:
    if settings.far_views == "none" or not kind_of(relief).has_far_levels:
        return Parts(True, 0, None)
    has_near = not 0 < settings.max_pixels <= relief.far_pixels
    handover = relief.far_pixels if has_near else settings.max_pixels
    return Parts(has_near, handover, within_budget(relief, handover, whole_sphere=settings.far_views == "sphere"))


def _factors(relief: ReliefSet) -> Factors:
    scales = relief.scales
    roughness, glow = 1.0 if "roughness" in scales else DEFAULT_ROUGHNESS, scales.get("emission", 0.0)
    return Factors(roughness, float("metallic" in scales), scales.get("lighting", glow), "lighting" in scales)


def _has_finish(relief: ReliefSet) -> bool:
    return not set(RMO_CHANNELS).isdisjoint(relief.scales)


def _stored(images: Images, relief: ReliefSet, prefix: str, full: Array | int) -> Images:
    """Without what was not baked. A factor that was not is 1, which `full` stands for."""
    images = dict(images)
    if _has_finish(relief):
        images["rmo"][..., [k for k, name in enumerate(RMO_CHANNELS[:3]) if name not in relief.scales]] = full
    else:
        images.pop("rmo", None)
    if not _factors(relief).glow:
        images.pop("emissive", None)
    return {prefix + _STORED_NAMES.get(name, name): image for name, image in images.items()}


def near_levels(relief: ReliefSet, finest: int = 0, compact: bool = False) -> NearLevels:
    key = derived.key_of("near", relief.digest, finest, compact)
    if not (kept := derived.look_up(key)):
        atlas = build_atlas(relief, finest, compact)
        images = _stored(rounded_near(atlas.images), relief, "", 255)
        kept = derived.keep(key, images | {"finest": np.array(atlas.first_level)})
    first = int(kept.pop("finest"))
    return NearLevels(kept, range(first, len(relief.levels)), DEPTH_STEP * compact)


def far_levels(relief: ReliefSet, plan: Plan, handover: int) -> Job[FarLevels]:
    far_from_grid = far_space(relief)
    turned = (far_from_grid[:3, :3] * relief.radius).round(5) + 0.0  # Blender keeps a placement less exactly than a set
    key = derived.key_of("far", relief.digest, turned, plan)
    if not (kept := derived.look_up(key)):
        table = yield from build_table(relief, plan)
        images = _stored(rounded_far(table.images), relief, "far_", table.images["color"][..., 3:])
        kept = derived.keep(key, images | {"color_scale": np.array(table.color_scale)})
    color_scale = float(kept.pop("color_scale"))
    return FarLevels(kept, far_from_grid, plan.pixels, handover, color_scale)


def expected_bytes(relief: ReliefSet, settings: ExportSettings) -> int:
    """Of video memory. The far levels' share is an estimate, as they take seconds to make."""
    has_near, _, plan = parts_for(relief, settings)
    near = near_levels(relief, finest_level(relief, settings), settings.compact).images if has_near else {}
    far_images = 2 + _has_finish(relief) + bool(_factors(relief).glow)
    return texture_bytes(near) + (round(far_images * planned_bytes(relief, plan)) if plan else 0)


def build_asset(relief: ReliefSet, settings: ExportSettings) -> Job[Asset]:
    has_near, handover, plan = parts_for(relief, settings)
    far = (yield from part(far_levels(relief, plan, handover), 0, 0.8)) if plan else None
    yield Progress(0.8, "Packing the atlas")
    return Asset(
        name=relief.name,
        kind=relief.kind,
        position=space.position(relief),
        model_from_grid=space.model_from_object(relief) @ relief.grid.to_object,
        shape=relief.grid.shape,
        margin=2 ** (len(relief.levels) - 2),  # half of the coarsest texel
        factors=_factors(relief),
        near=near_levels(relief, finest_level(relief, settings), settings.compact) if has_near else None,
        far=far,
        distances=tuple(space.distances(relief)),
        far_distance=space.far_distance(relief, handover) if far else 0.0,
    )
