"""An export along the chain that Measure recommended: its meshes, and only as much of the relief as it draws."""

import math
from dataclasses import replace
from itertools import groupby

from ..asset import space
from ..asset.budget import least_bytes
from ..asset.build import build_asset
from ..asset.model import Asset, Switch
from ..errors import ReliefError
from ..kinds.table import kind_of
from ..models.finish import glowing, mean_finish
from ..models.model import Model, count_triangles, model_bytes, shrunk
from ..models.original import look_of
from ..progress import Job, part
from ..relief.model import ReliefSet
from ..settings import ExportSettings
from .lod_models import Workshop, lod_models
from .lods import MOST_SIMPLIFIED, Lod

_SPARE_PIXELS = 16  # of the far levels in a chain of meshes alone, which let instances be drawn all the same
_SOURCE_SHARE = 0.5  # of a budget, beyond which the source's textures are made smaller
# A chain's meshes are not drawn with these, so its brightness would change at a switch.
_SHADER_ONLY = ("occlusion", "translucency")


def require_chain(relief: ReliefSet) -> None:
    if not kind_of(relief).has_far_levels:
        raise ReliefError(f"Only an object has a chain, and {relief.name!r} is none. Export it without one.")
    if not relief.chain:
        raise ReliefError(
            f"No chain has been measured for {relief.name!r}, and its source is not at hand. "
            "Press Measure, or run relief compare."
        )


def chained(relief: ReliefSet, source: Model | None = None) -> ReliefSet:
    """As a chain draws it. It glows only if its source does."""
    left_out = _SHADER_ONLY + ("emission",) * bool(source and not glowing(source))
    kept = {name: scale for name, scale in relief.scales.items() if name not in left_out}
    levels = tuple(
        tuple(replace(texture, channels={name: texture.channels[name] for name in kept}) for texture in level)
        for level in relief.levels
    )
    return relief if kept == relief.scales else replace(relief, levels=levels, scales=kept)


def spare_bytes(relief: ReliefSet) -> int:
    return 2 * least_bytes(chained(relief), ExportSettings())


def source_within(relief: ReliefSet, source: Model, settings: ExportSettings) -> Model:
    """With textures that leave the rest of the chain its share of the budget."""
    budget = settings.video_memory * 2**20 or math.inf
    source = shrunk(source, _SOURCE_SHARE * budget)
    if not settings.without_source and (least := model_bytes([source]) + spare_bytes(relief)) > budget:
        raise ReliefError(
            f"The source of {relief.name!r} does not fit into {settings.video_memory:g} MB of video memory. "
            f"Allow at least {math.ceil(least / 2**20 * 100) / 100:g} MB, or leave the source out."
        )
    return source


def lods_of(relief: ReliefSet) -> list[Lod]:
    return [Lod(step.level, step.triangles) for step in relief.chain if step.way == "mesh"]


def relief_part(relief: ReliefSet, settings: ExportSettings, meshes: int) -> tuple[ReliefSet, ExportSettings]:
    """What to pack, beside meshes that take so many bytes."""
    require_chain(relief)
    largest = {step.way: step.pixels for step in reversed(relief.chain)}
    measured = [step.nbytes or math.inf for step in relief.chain if step.way in ("near", "far")]
    left = (settings.video_memory * 2**20 or math.inf) - meshes
    if left < least_bytes(chained(relief), settings):
        raise ReliefError(
            f"The chain's meshes alone take {meshes / 2**20:.1f} MB of video memory. "
            "Allow more, or measure again with that budget."
        )
    most = min(left, sum(measured) + spare_bytes(relief) * ("far" not in largest))
    settings = replace(
        settings,
        max_pixels=largest.get("near", largest.get("far", _SPARE_PIXELS)),
        far_views="sphere" if settings.far_views == "none" else settings.far_views,
        video_memory=most / 2**20 if math.isfinite(most) else 0,
    )
    return replace(chained(relief), handover=largest.get("far", _SPARE_PIXELS)), settings


def _switches(relief: ReliefSet, source: Model | None, meshes: list[Model]) -> tuple[Switch, ...]:
    """The shader goes from the near levels to the far ones itself."""
    numbered, switches = enumerate(meshes), [Switch(0.0, "source", source)] if source else []
    steps = (step for step in relief.chain if step.way != "source")
    for _, (step, *_) in groupby(steps, key=lambda step: step.way == "mesh" and step):
        number, model = next(numbered) if step.way == "mesh" else (0, None)
        switches.append(Switch(space.far_distance(relief, step.pixels), f"lod{number}" if model else "relief", model))
    return tuple(switches) or (Switch(space.far_distance(relief, _SPARE_PIXELS), "relief", None),)


def chain_asset(relief: ReliefSet, settings: ExportSettings, workshop: Workshop | None) -> Job[Asset]:
    """The workshop's source must be `source_within` the budget."""
    require_chain(relief)
    source, lods, meshes = workshop and workshop.source, lods_of(relief), list[Model]()
    relief = chained(relief, source)
    if workshop and lods:
        made = yield from part(lod_models(relief, lods, workshop, for_chain=True), 0, 0.3)
        meshes = [each.model for each in made]
    chain = _switches(relief, None if settings.without_source else source or None, meshes)
    nbytes = model_bytes([step.model for step in chain if step.model])
    is_toned = relief.chain[-1].way == "far" and source and count_triangles(source) <= MOST_SIMPLIFIED
    look = look_of(source, *space.sphere(relief)) if source and is_toned else None
    asset = yield from part(build_asset(*relief_part(relief, settings, nbytes), look), 0.3 * bool(lods), 1)
    factors = asset.factors
    roughness, metallic = mean_finish(source) if source else factors[:2]
    factors = factors if "roughness" in relief.scales else factors._replace(roughness=roughness)
    factors = factors if "metallic" in relief.scales else factors._replace(metallic=metallic)
    return replace(asset, chain=chain, factors=factors, is_budgeted=bool(settings.video_memory))
