"""The one way to draw: cull instances, choose their levels and a method, have that draw them, and cap memory.

The viewport, its comparisons, its shadows, Measure and `relief render` all come through here.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ...core.geometry.vectors import Array
from ...core.kinds.table import kind_of
from ...core.relief.on_screen import centre_depths, clip_corners, in_view
from . import making, shadows
from .instances import Visible
from .methods.base import Batch, Drawn, Method, Statistics
from .methods.choice import METHODS, Methods, usable
from .pieces import Pieces
from .turns import in_turns
from .uniforms import Frame, Shadow

MEMORY_CAP = 1 << 30  # bytes of textures. What the current frame needs is never freed


@dataclass
class ViewState:
    """What is kept for one viewport between frames."""

    drawn: Drawn = field(default_factory=Drawn)
    shadow: tuple[bytes, Shadow] | None = None

    @property
    def statistics(self) -> Statistics:
        return self.drawn.statistics

    @property
    def nbytes(self) -> int:
        return sum(kept.nbytes for kept in self.drawn.kept.values()) + shadows.NBYTES * bool(self.shadow)


class Renderer:
    def __init__(self, may_wait: bool = True) -> None:
        """A window's may not: it draws rough levels until another process has made the true ones."""
        self._may_wait = may_wait
        self.views: dict[int, ViewState] = {}  # the most recently drawn last
        self._pieces: dict[str, Pieces] = {}  # by the set's digest

    def keep_only(self, digests: set[str], views: set[int]) -> None:
        self._pieces = {digest: kept for digest, kept in self._pieces.items() if digest in digests}
        self.views = {view: state for view, state in self.views.items() if view in views}

    def _methods(self) -> list[Methods]:
        return [methods for pieces in self._pieces.values() for methods in pieces.methods]

    @property
    def nbytes(self) -> int:
        prepared = sum(method.nbytes for methods in self._methods() for method in methods.prepared.values())
        return prepared + sum(state.nbytes for state in self.views.values())

    def draw(
        self, view: int, frame: Frame, sets: list[Visible], method: str, sun: tuple[Array, float] | None = None
    ) -> Statistics:
        """A viewport's frame, which reuses its last. `sun` is the direction towards it, and how dark shadows are."""
        state = self.views[view] = self.views.pop(view, ViewState())
        last, drawn = state.statistics.methods, Drawn(state.drawn.kept, is_live=True)
        frame = replace(frame, shadow=self._shadow(state, sets, sun))
        self._draw_sets(frame, sets, method, drawn, last)
        drawn.before = {}
        state.drawn = drawn
        self._trim(view, drawn.start)
        return drawn.statistics

    def draw_afresh(self, frame: Frame, sets: list[Visible], method: str, alike: Drawn | None = None) -> Drawn:
        """A picture that follows no other. It shares the warps of one that was drawn `alike`, from the same view."""
        self._draw_sets(frame, sets, method, drawn := Drawn(alike.kept if alike else {}), {})
        drawn.before = {}
        return drawn

    def _draw_sets(self, frame: Frame, sets: list[Visible], asked: str, drawn: Drawn, last: dict[str, str]) -> None:
        """Soft outlines are blended, so the farthest goes first. Sets, or methods, take turns in slabs of depth."""
        calls = [call for visible in sets for call in self._calls(frame, visible, asked, drawn.statistics, last)]
        depths = [centre_depths(method.relief, frame.view @ batch.models) for method, batch in calls]
        for number, members in in_turns(depths):
            method, batch = calls[number]
            method.draw(frame, batch.only(members), drawn)

    def _calls(
        self, frame: Frame, visible: Visible, asked: str, statistics: Statistics, last: dict[str, str]
    ) -> Iterator[tuple[Method, Batch]]:
        instances, which = visible
        which = which[in_view(clip_corners(instances.relief, frame.clip_from_world @ instances.models[which]))]
        if not len(which):
            return
        statistics.instances += len(which)
        has_borders = instances.borders is not None
        asked = usable(asked, instances.relief, frame.display, has_borders)
        if instances.digest not in self._pieces:
            self._pieces[instances.digest] = Pieces(instances.relief, self._may_wait)
        pieces = self._pieces[instances.digest]
        if asked == "auto" or METHODS[asked].draws_mosaics:
            shown = pieces.in_view(frame, instances.models[which], instances.pinned[which], has_borders)
        else:
            shown = pieces.whole(len(which))
        for tile, methods, members in shown:
            relief, numbers = methods.relief, which[members]
            models, label = instances.models[numbers], f"{instances.digest} {tile}" if tile else instances.digest
            clips = frame.clip_from_world @ models
            levels = kind_of(relief).levels_on_screen(relief, clips, frame.size, instances.pinned[numbers])
            is_pinned, far_shares = instances.pinned[numbers] >= 0, np.full(len(numbers), float(asked == "far"))
            batch = Batch(numbers, models, levels, is_pinned, far_shares, instances.borders_of(numbers))
            for name, some in methods.share_out(frame, batch, last.get(label)) if asked == "auto" else [(asked, batch)]:
                statistics.methods[label] = name
                statistics.far += len(some.models) * (name == "far")
                yield methods[METHODS[name]], some
            statistics.level = min(statistics.level, round(levels.min()) + relief.first_level)

    def _shadow(self, state: ViewState, sets: list[Visible], sun: tuple[Array, float] | None) -> Shadow | None:
        casters = [each for each in sets if len(each.which) and not kind_of(each.instances.relief).has_panes]
        if not (sun and casters):
            state.shadow = None
            return None
        direction, strength = sun
        digest = shadows.shadow_digest(casters, direction) + making.count_made().to_bytes(4)
        if not state.shadow or state.shadow[0] != digest:
            state.shadow = digest, shadows.draw_shadow(casters, direction, partial(self.draw_afresh, method="raymarch"))
        return state.shadow[1]._replace(strength=strength)

    def _trim(self, current: int, now: float) -> None:
        """Free other views' warps, and then what methods have prepared, from the longest unused on."""
        for view in [view for view in self.views if view != current]:
            if self.nbytes > MEMORY_CAP:
                del self.views[view]
        if self.nbytes <= MEMORY_CAP:
            return
        prepared = [(each.last_used[method], each, method) for each in self._methods() for method in each.prepared]
        for used, methods, method in sorted(prepared, key=lambda entry: entry[0]):
            if used < now and methods.prepared[method].nbytes and self.nbytes > MEMORY_CAP:
                del methods.prepared[method]
