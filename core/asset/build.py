"""From a set to its asset."""

import numpy as np

from ..far.plan import Plan, far_space, halvings
from ..far.table import build_table, color_from, spread_of
from ..geometry.vectors import Array
from ..models.original import Look
from ..progress import Job, Progress, part
from ..relief.model import ReliefSet
from ..settings import ExportSettings
from ..warp.levels import WarpLevels
from . import derived, space
from .blocks import as_drawn
from .budget import choose_parts, usual_plan
from .model import Asset, FarLevels, factors_of
from .near import near_levels

_ROUGH = Plan(32, 30.0)
_MOST_GAIN = 1.1


def far_levels(levels: WarpLevels, plan: Plan, handover: int) -> Job[FarLevels]:
    """They come from the cache if they have been made before."""
    relief = levels.relief
    far_from_grid = far_space(relief)
    turned = (far_from_grid[:3, :3] * relief.radius).round(5) + 0.0  # Blender keeps a placement less exactly than a set
    key = derived.key_of("far", relief.digest, turned, plan)
    if not (kept := derived.look_up(key)):
        table = yield from build_table(levels, plan)
        images = {f"{name} {k}": image for name, chain in table.mipmaps.items() for k, image in enumerate(chain)}
        kept = derived.keep(key, images | {"list": table.listing, "spread": np.array(spread_of(levels))})
    mipmaps = {
        f"far_{name}": [image for entry, image in kept.items() if entry.startswith(f"{name} ")]
        for name in halvings(relief, plan)
    }
    return FarLevels(kept["list"], mipmaps, plan, far_from_grid, handover, float(kept["spread"]))


def drawn_far_levels(relief: ReliefSet, handover: int) -> Job[FarLevels]:
    """Those of an export that is seen up to that size, as an engine reads them."""
    made = yield from part(far_levels(WarpLevels(relief), usual_plan(relief, handover), handover), 0, 0.7)
    return (yield from part(as_drawn(made), 0.7, 1))


def rough_far_levels(relief: ReliefSet) -> Job[FarLevels]:
    """Quick enough to be made within a redraw, as they read only a coarse level."""
    table = yield from build_table(WarpLevels(relief), _ROUGH)
    mipmaps = {f"far_{name}": chain for name, chain in table.mipmaps.items()}
    return FarLevels(table.listing, mipmaps, _ROUGH, far_space(relief), relief.far_pixels, spread=0.0)


def far_levels_toward(levels: WarpLevels, plan: Plan, directions: Array, spread: float) -> Job[FarLevels]:
    """As an engine reads them, but only for those directions in the world, (n, 3)."""
    table = yield from part(build_table(levels, plan, directions), 0, 0.8)
    mipmaps = {f"far_{name}": chain for name, chain in table.mipmaps.items()}
    made = FarLevels(table.listing, mipmaps, plan, far_space(levels.relief), plan.pixels, spread)
    return (yield from part(as_drawn(made), 0.8, 1))


def _toned(levels: WarpLevels, plan: Plan, look: Look) -> Plan:
    gains = (look.color + 1e-4) / (color_from(levels, look.ways) + 1e-4)
    return plan._replace(gains=tuple((look.light * gains.clip(1 / _MOST_GAIN, _MOST_GAIN)).round(3).tolist()))


def build_asset(relief: ReliefSet, settings: ExportSettings, look: Look | None = None) -> Job[Asset]:
    """Far levels that take over from a mesh are given its `look`."""
    chosen, levels = 0.25 * bool(settings.video_memory), WarpLevels(relief)
    finest, compact, plan, handover = yield from part(choose_parts(levels, settings), 0, chosen)
    plan = _toned(levels, plan, look) if plan and look and finest is None else plan
    far = (yield from part(far_levels(levels, plan, handover), chosen, 0.9)) if plan else None
    levels.clear()
    yield Progress(0.9, "Packing the atlas")
    return Asset(
        name=relief.name,
        kind=relief.kind,
        position=space.position(relief),
        model_from_grid=space.model_from_object(relief) @ relief.grid.to_object,
        shape=relief.grid.shape,
        margin=2 ** (len(relief.levels) - 2),  # half of the coarsest texel
        factors=factors_of(relief),
        near=None if finest is None else near_levels(relief, finest, compact),
        far=far,
        distances=tuple(space.distances(relief)),
        far_distance=space.far_distance(relief, handover) if far else 0.0,
        is_budgeted=bool(settings.video_memory),
    )
