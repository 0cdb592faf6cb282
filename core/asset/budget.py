"""Which parts an export holds: the usual ones, or the truest that fit into a budget of video memory."""

import json
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import ReliefError
from ..far.plan import CLOSEST, FEWEST_PIXELS, MOST_PIXELS, WIDEST, Plan, Planner, halvings
from ..far.trial import Trial
from ..geometry.vectors import Array
from ..kinds.table import kind_of
from ..progress import Job, Progress
from ..relief.model import ReliefSet
from ..relief.on_screen import LARGEST_TEXEL, LEVEL_BLEND
from ..settings import FAR_PIXELS, MAX_HANDOVER, USUAL_FOV, USUAL_HEIGHT, ExportSettings
from ..warp.levels import WarpLevels
from . import derived
from .model import BOX_BYTES
from .near import estimated_near_bytes, near_levels

_USUAL_BYTES = 5.5 * 2**20  # of colour and shape, for each 128 pixels
_USUAL_SPACING = 12.0  # degrees. Beyond this, smaller pictures are usually truer than fewer
_NEAR_SHARE = 0.75  # of a budget, at most
_SMALLER = 0.85  # from one size of pictures that is tried to the next


class Parts(NamedTuple):
    finest: int | None  # of the near levels, if there are any
    compact: bool
    plan: Plan | None  # of the far levels
    handover: int


def finest_level(relief: ReliefSet, settings: ExportSettings) -> int:
    """That which is asked for, or the finest that would be chosen at the largest size on screen."""
    if not settings.max_pixels:
        return settings.level
    needed = int(np.floor(np.log2(LARGEST_TEXEL * 2 * relief.radius / settings.max_pixels) - LEVEL_BLEND))
    return min(max(settings.level, needed), len(relief.levels) - 1)


def _has_far(relief: ReliefSet, settings: ExportSettings) -> bool:
    return settings.far_views != "none" and kind_of(relief).has_far_levels


def _handover(relief: ReliefSet, settings: ExportSettings) -> int:
    """Measure goes up to `MAX_HANDOVER`. A bake with the texels for it is drawn by the far levels beyond that."""
    is_fine = 2 * relief.radius >= FAR_PIXELS and relief.far_pixels == MAX_HANDOVER
    return FAR_PIXELS if is_fine and not settings.chain else relief.far_pixels


def _fitted(planner: Planner, plan: Plan, budget: float) -> Iterator[Plan]:
    """Plans that spend the budget, with ever smaller pictures and ever closer viewpoints."""
    pixels = float(plan.pixels)
    while pixels >= FEWEST_PIXELS:
        if found := planner.within(plan._replace(pixels=round(pixels)), budget):
            yield found
            if found.spacing <= CLOSEST:
                return
        pixels = max(pixels * _SMALLER, FEWEST_PIXELS) if pixels > FEWEST_PIXELS else 0


def usual_plan(relief: ReliefSet, handover: int, whole_sphere: bool = True) -> Plan:
    """Pictures that are a little finer than the screen make up for their filtering."""
    largest = Plan(round(handover / _SMALLER), CLOSEST, whole_sphere)
    images = sum(0.25**halving for halving in halvings(relief, largest).values())
    budget = _USUAL_BYTES * images / 2 * handover / 128 + 2**13
    plans = _fitted(Planner(relief), largest, budget)
    return next((plan for plan in plans if plan.spacing <= _USUAL_SPACING), largest._replace(spacing=_USUAL_SPACING))


def likely_plan(relief: ReliefSet, pixels: int, budget: float) -> Plan:
    """About what a trial would choose within so many bytes, or else the least that there is."""
    finest = min(round(pixels / _SMALLER), max(round(2 * relief.radius), FEWEST_PIXELS))
    largest = Plan(finest, CLOSEST, halved="shape")
    plans = list(_fitted(Planner(relief), largest, budget)) or [Plan(FEWEST_PIXELS, WIDEST, halved="shape")]
    return plans[_most_usual(plans)]


def _most_usual(plans: list[Plan]) -> int:
    return int(np.argmin([abs(math.log(plan.spacing / _USUAL_SPACING)) for plan in plans]))


def usual_parts(relief: ReliefSet, settings: ExportSettings) -> Parts:
    """Without regard to a budget."""
    finest, handover = finest_level(relief, settings), _handover(relief, settings)
    if not _has_far(relief, settings):
        return Parts(finest, settings.compact, None, 0)
    has_near = not 0 < settings.max_pixels <= handover
    handover = handover if has_near else settings.max_pixels
    plan = usual_plan(relief, handover, settings.far_views == "sphere")
    return Parts(finest if has_near else None, settings.compact, plan, handover)


def foretold_bytes(relief: ReliefSet, settings: ExportSettings) -> tuple[float, float]:
    """The video memory of the near and of the far levels, without making anything."""
    finest, compact, plan, _ = usual_parts(relief, settings)
    near = 0 if finest is None else estimated_near_bytes(relief, finest, compact)
    if not (budget := settings.video_memory * 2**20):
        return near, Planner(relief).nbytes(plan) if plan else 0
    if not plan:
        return min(near, budget), 0
    if budget < (least := _least_far(relief, settings)) + BOX_BYTES:
        raise _refusal(relief, settings, least)
    near *= near <= _NEAR_SHARE * budget and not 0 < settings.max_pixels <= FAR_PIXELS
    pixels = plan.pixels if near else min(settings.max_pixels or MOST_PIXELS, MOST_PIXELS, round(2 * relief.radius))
    return near, min(budget - near, Planner(relief).nbytes(Plan(pixels, CLOSEST, plan.whole_sphere)))


def _least_far(relief: ReliefSet, settings: ExportSettings) -> float:
    return Planner(relief).nbytes(Plan(FEWEST_PIXELS, WIDEST, settings.far_views == "sphere", "shape"))


def least_bytes(relief: ReliefSet, settings: ExportSettings) -> int:
    """Of an object's export."""
    return math.ceil(_least_far(relief, settings)) + BOX_BYTES


def _near_within(relief: ReliefSet, settings: ExportSettings, budget: float) -> Job[tuple[int, bool, int] | None]:
    """The finest level that fits, whether it must be compact, and its bytes."""
    for finest in range(finest_level(relief, settings), len(relief.levels)):
        for compact in sorted({settings.compact, True}):
            if finest == len(relief.levels) - 1 or estimated_near_bytes(relief, finest, compact) < 2 * budget:
                yield Progress(0, "Packing the atlas")
                if (nbytes := near_levels(relief, finest, compact).nbytes) <= budget:
                    return finest, compact, nbytes
    return None


def _truest_plan(relief: ReliefSet, trial: Trial, largest: Plan, budget: float) -> Job[tuple[Array, Plan] | None]:
    """With its errors. Only those at sizes up to `largest` count. First the image to halve is chosen, then the size."""
    planner, tried = Planner(relief), dict[Plan, Array]()
    counts = np.array(trial.sizes) <= largest.pixels + 8
    largest = largest._replace(pixels=min(largest.pixels, MOST_PIXELS, max(round(2 * relief.radius), FEWEST_PIXELS)))

    def error_of(plan: Plan) -> Job[float]:
        if plan not in tried:
            yield Progress(min(len(tried) / 6, 1), "Trying what fits the budget")
            tried[plan] = trial.of_plan(plan)
        return float(tried[plan][counts].sum())

    firsts = []
    for halved in ("", "shape", "color"):
        plans = list(_fitted(planner, largest._replace(halved=halved), budget))
        if plans:
            at = _most_usual(plans)
            firsts.append(((yield from error_of(plans[at])), at, plans))
            if largest.is_crisp:  # a half-size image keeps the outline fine, but a forest shows mostly what is within
                break
    if not firsts:
        return None
    least, at, plans = min(firsts)
    for way in (1, -1):
        while 0 <= at + way < len(plans) and (error := (yield from error_of(plans[at + way]))) < least:
            least, at = error, at + way
    plan = plans[at]
    while plan.pixels < largest.pixels and planner.nbytes(larger := plan._replace(pixels=plan.pixels + 1)) <= budget:
        plan = larger  # viewpoints come by whole rings, which leaves some bytes over
    return tried[plans[at]], plan


def _refusal(relief: ReliefSet, settings: ExportSettings, least: float) -> ReliefError:
    return ReliefError(
        f"Nothing of {relief.name!r} fits into {settings.video_memory:g} MB of video memory. "
        f"Allow at least {math.ceil((least + BOX_BYTES) / 2**20 * 100) / 100:g} MB."
    )


def _truest_parts(levels: WarpLevels, settings: ExportSettings) -> Job[Parts]:
    relief, budget = levels.relief, settings.video_memory * 2**20 - BOX_BYTES
    if not _has_far(relief, settings):
        if not (fitting := (yield from _near_within(relief, settings, budget))):
            raise _refusal(relief, settings, near_levels(relief, len(relief.levels) - 1, True).nbytes)
        return Parts(*fitting[:2], None, 0)
    handover, wanted = _handover(relief, settings), settings.max_pixels or math.inf
    near = None if wanted <= FAR_PIXELS else (yield from _near_within(relief, settings, _NEAR_SHARE * budget))
    is_whole = bool(near and near[0] == finest_level(relief, settings))
    largest = handover if is_whole else round(min(wanted, MOST_PIXELS, max(4 * relief.radius, handover)))
    trial = Trial(levels, largest, settings.in_forest)
    plan = Plan(largest, CLOSEST, settings.far_views == "sphere", "", settings.in_forest)
    choices = []
    if near and (found := (yield from _truest_plan(relief, trial, plan._replace(pixels=handover), budget - near[2]))):
        errors = np.where(np.array(trial.sizes) > handover, trial.of_near_levels(near[0]), found[0])
        choices.append((errors.sum(), Parts(*near[:2], found[1], handover)))
    if not (is_whole and choices) and (found := (yield from _truest_plan(relief, trial, plan, budget))):
        handover = settings.max_pixels if wanted <= MOST_PIXELS else round(found[1].pixels / _SMALLER)
        choices.append((found[0].sum(), Parts(None, settings.compact, found[1], handover)))
    if not choices:
        raise _refusal(relief, settings, _least_far(relief, settings))
    return min(choices, key=lambda choice: choice[0])[1]


def choose_parts(levels: WarpLevels, settings: ExportSettings) -> Job[Parts]:
    relief = levels.relief
    if not settings.video_memory:
        return usual_parts(relief, settings)
    asked = replace(settings, target="threejs", screen_height=USUAL_HEIGHT, fov=USUAL_FOV)  # which change no part
    key = derived.key_of("parts", relief.digest, relief.placement.round(5), _handover(relief, settings), asked)
    if not (kept := derived.look_up(key)):
        parts = yield from _truest_parts(levels, settings)
        kept = derived.keep(key, {"json": np.array(json.dumps(parts))})
    finest, compact, plan, handover = json.loads(str(kept["json"]))
    plan = plan and Plan(*plan)
    return Parts(finest, compact, plan and plan._replace(gains=tuple(plan.gains)), handover)
