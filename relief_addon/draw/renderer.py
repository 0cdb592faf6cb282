"""Draw all instances of all sets into one view: cull, choose levels and a method, reuse warps, and cap memory."""

import time
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ...core.model import Array, transform
from ...core.settings import PANEL_METHODS
from ...core.views import View
from ...core.visible import clip_corners, fractional_levels, in_view, screen_areas
from .boxes import draw_boxes
from .canvas import Canvas
from .instances import Instances
from .quads import draw_quads, warp_quads
from .resources import Resources, is_planar
from .reuse import Warp, remember, staleness
from .uniforms import Display, Frame, Shadow, variant_for

WARP_BUDGET = 0.025  # seconds in a frame. Past it, instances show their last warp, and another frame is asked for
MEMORY_CAP = 1 << 30  # bytes of textures. What the current frame needs is never freed
SHADOW_SIZE = 2048
_TOLERANCE = 0.5  # pixels that a reused warp may be off
_KEEP_METHOD = 1.3  # the other method must be this much cheaper to take over, so that the choice does not flutter


class Visible(NamedTuple):
    instances: Instances
    which: Array  # indices of those that this view does not hide


@dataclass
class Statistics:
    seconds: float = 0.0
    instances: int = 0
    warps: int = 0
    level: int = 0  # the finest in use
    methods: dict[str, str] = field(default_factory=dict)  # for each set
    unfinished: bool = False  # some warps had to wait
    is_coarse: bool = False  # some would be finer at rest


@dataclass
class ViewState:
    """What is kept for one viewport between frames."""

    warps: dict[tuple[str, int], Warp] = field(default_factory=dict)
    statistics: Statistics = field(default_factory=Statistics)
    shadow: tuple[bytes, Shadow] | None = None

    @property
    def nbytes(self) -> int:
        return sum(warp.nbytes for warp in self.warps.values()) + 20 * SHADOW_SIZE**2 * bool(self.shadow)


class _Last(NamedTuple):
    """What the frame before left, and when this one began."""

    warps: dict[tuple[str, int], Warp]
    methods: dict[str, str]
    now: float


class Renderer:
    def __init__(self) -> None:
        self.views: dict[int, ViewState] = {}  # the most recently drawn last
        self._resources: dict[str, Resources] = {}

    def resources(self, instances: Instances) -> Resources:
        if instances.digest not in self._resources:
            self._resources[instances.digest] = Resources(instances.relief)
        return self._resources[instances.digest]

    def keep_only(self, digests: set[str], views: set[int]) -> None:
        self._resources = {digest: kept for digest, kept in self._resources.items() if digest in digests}
        self.views = {key: state for key, state in self.views.items() if key in views}

    @property
    def nbytes(self) -> int:
        return sum(state.nbytes for state in self.views.values()) + sum(
            each.march_bytes for each in self._resources.values()
        )

    def draw(
        self, view: int, frame: Frame, sets: list[Visible], method: str, sun: tuple[Array, float] | None = None
    ) -> Statistics:
        """`sun` is the direction towards it, and how dark its shadows are."""
        start = time.perf_counter()
        state = self.views[view] = self.views.pop(view, ViewState())
        last = _Last(state.warps, state.statistics.methods, start)
        state.warps, state.statistics = {}, Statistics(level=99)
        sets = [visible for visible in sets if len(visible.which)]
        casters = [visible for visible in sets if visible.instances.relief.kind != "cell"]
        state.shadow = self._shadow(state, frame, casters, *sun) if sun and casters else None
        frame = replace(frame, shadow=state.shadow[1] if state.shadow else None)
        for instances, which in sets:
            which = which[in_view(clip_corners(instances.relief, frame.clip_from_world @ instances.models[which]))]
            if len(which):
                state.statistics.instances += len(which)
                for visible, resources in self._parts(frame, Visible(instances, which), method):
                    _draw_part(state, last, frame, visible, resources, method)
        self._trim(view, start)
        state.statistics.seconds = time.perf_counter() - start
        return state.statistics

    def _parts(self, frame: Frame, visible: Visible, method: str) -> list[tuple[Visible, Resources]]:
        (instances, which), whole = visible, self.resources(visible.instances)
        repeats = instances.borders is not None
        if is_planar(instances.relief, method) and not repeats:
            return [(visible, whole)]
        return [
            (Visible(replace(instances, digest=f"{instances.digest} {tile}") if tile else instances, which[some]), part)
            for tile, part, some in whole.parts(frame, instances.models[which], instances.pinned[which], repeats)
        ]

    def _shadow(
        self, state: ViewState, frame: Frame, sets: list[Visible], sun: Array, strength: float
    ) -> tuple[bytes, Shadow]:
        """One map around all instances, drawn again only when they or the sun move."""
        models = [instances.models[which] for instances, which in sets]
        key = b"".join([sun.tobytes(), *(m.tobytes() for m in models), *(each.digest.encode() for each, _ in sets)])
        if state.shadow and state.shadow[0] == key:
            return key, state.shadow[1]._replace(strength=strength)
        corners = np.concatenate(
            [clip_corners(each.relief, m).reshape(-1, 4) for (each, _), m in zip(sets, models, strict=True)]
        )[:, :3]
        centre, diagonal = (corners.min(0) + corners.max(0)) / 2, float(np.linalg.norm(np.ptp(corners, axis=0)))
        camera = View(centre + sun * diagonal, centre, size=(SHADOW_SIZE, SHADOW_SIZE))
        width = 2.02 * float(np.abs(transform(camera.view_matrix(), corners)[:, :2]).max())
        camera = replace(camera, ortho_height=width)
        lit = Frame(
            camera.view_matrix(), camera.projection(centre, diagonal), camera.size, frame.lights, Display.GEOMETRY
        )
        canvas, texel = Canvas(lit.size), 0.0
        with canvas.painting(lit.display):
            for (instances, which), some in zip(sets, models, strict=True):
                levels = fractional_levels(
                    instances.relief, lit.clip_from_world @ some, lit.size, instances.pinned[which]
                ).round()
                draw_boxes(lit, self.resources(instances).march, some, levels, instances.borders_of(which))
                texel = max(texel, instances.relief.grid.texel * float(np.linalg.norm(some[:, :3, 0], axis=1).max()))
        return key, Shadow(canvas.color, lit.view, width, max(width / SHADOW_SIZE, texel), strength)

    def _trim(self, current: int, now: float) -> None:
        """Free other views' warps, and then atlases, from the longest unused on."""
        for view in [view for view in self.views if view != current]:
            if self.nbytes > MEMORY_CAP:
                del self.views[view]
        for resources in sorted(self._resources.values(), key=lambda each: each.last_marched):
            if resources.march_bytes and resources.last_marched < now and self.nbytes > MEMORY_CAP:
                resources.free_march()


def _cheaper(resources: Resources, frame: Frame, corners: Array, levels: Array, last: Any) -> str:
    """By the measured cost of each. One instance is always pre-warped."""
    if len(levels) == 1 or resources.relief.kind == "cell":
        return "prewarp"
    numbers, counts = np.unique(levels.round().astype(int), return_counts=True)
    warping = sum(resources.warp_seconds(int(number)) * count for number, count in zip(numbers, counts, strict=True))
    if warping < WARP_BUDGET / 2:
        return "prewarp"
    marching = resources.march_seconds_per_pixel * screen_areas(corners, frame.size).sum()
    return "raymarch" if marching < warping * (_KEEP_METHOD if last == "raymarch" else 1 / _KEEP_METHOD) else "prewarp"


def _draw_part(
    state: ViewState, last: _Last, frame: Frame, visible: Visible, resources: Resources, method: str
) -> None:
    (instances, which), relief = visible, resources.relief
    models, borders = instances.models[which], instances.borders_of(which)
    clips = frame.clip_from_world @ models
    levels = fractional_levels(relief, clips, frame.size, instances.pinned[which])
    if borders is not None:  # only a ray can be cut at a border
        method = "raymarch"
    elif method == "auto":
        method = _cheaper(resources, frame, clip_corners(relief, clips), levels, last.methods.get(instances.digest))
    elif method in PANEL_METHODS and relief.kind != "panel":
        method = "prewarp"
    if method == "raymarch" and (frame.display != Display.QUADS or borders is not None):
        draw_boxes(frame, resources.march, models, levels, borders)
        resources.last_marched = last.now
    elif is_planar(relief, method):
        resources.draw_planes(frame, models, levels, method == "parallax")
    else:
        _draw_warped(state, last, frame, visible, resources, levels, method)
    state.statistics.methods[instances.digest] = method
    state.statistics.level = min(state.statistics.level, round(levels.min()) + relief.first_level)


def _draw_warped(
    state: ViewState, last: _Last, frame: Frame, visible: Visible, resources: Resources, levels: Array, method: str
) -> None:
    instances, relief, deadline = visible.instances, resources.relief, last.now + WARP_BUDGET
    clips = frame.clip_from_world @ instances.models[visible.which]
    queue = []
    for index, clip, corners, level in zip(
        visible.which.tolist(), clips, clip_corners(relief, clips), levels, strict=True
    ):
        variant, warp = (
            (round(level), variant_for(frame, relief).channels, frame.size, method),
            last.warps.get((instances.digest, index)),
        )
        error = staleness(warp, clip, corners, frame.size) if warp and warp.variant[1:] == variant[1:] else np.inf
        queue.append((max(error, 1.0) if warp and warp.variant != variant else error, index, clip, variant, warp))
    for error, index, clip, variant, warp in sorted(queue, key=lambda entry: -entry[0]):
        model = instances.models[index]
        if warp is None or error > _TOLERANCE or (frame.at_rest and not warp.is_fine):
            # A tile that lagged behind its neighbours would leave a gap.
            if (
                warp is None
                or error == np.inf
                or relief.is_tile
                or not state.statistics.warps
                or time.perf_counter() < deadline
            ):
                warp = remember(warp_quads(frame, resources.levels, model, variant[0], method), variant, relief, clip)
                warp.is_fine = frame.at_rest
                state.statistics.warps += 1
            else:
                state.statistics.unfinished = True
        state.warps[instances.digest, index] = warp
        state.statistics.is_coarse |= not warp.is_fine
        draw_quads(frame, relief, model, warp.quads)
