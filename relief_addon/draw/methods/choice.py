"""The methods by name, and the one that draws a batch when another, or Auto, is asked for."""

import time
from typing import Any, TypeVar

from ....core.kinds.table import kind_of
from ....core.relief.model import ReliefSet
from ....core.settings import RESAMPLERS
from ..uniforms import Display, Frame
from .base import Batch, Method
from .flat import Flat, Parallax
from .prewarp import WARP_BUDGET, Prewarp
from .raymarch import RayMarch
from .resampled import resampled_by

M = TypeVar("M", bound=Method)

METHODS: dict[str, type[Method]] = {
    "prewarp": Prewarp,
    "raymarch": RayMarch,
    "flat": Flat,
    "parallax": Parallax,
    **{name: resampled_by(name) for name in RESAMPLERS},
}
_KEEP_METHOD = 1.3  # the other method must be this much cheaper to take over, so that the choice does not flutter


def suits(name: str, relief: ReliefSet) -> bool:
    return name == "auto" or kind_of(relief).is_height_field or not METHODS[name].needs_height_field


def usable(asked: str, relief: ReliefSet, display: Display, has_borders: bool) -> str:
    """What was asked for, which may be auto, unless only another method can draw this."""
    if has_borders:  # only a ray can be cut at a border
        return "raymarch"
    if not suits(asked, relief) or (display == Display.QUADS and asked in ("auto", "raymarch")):
        return "prewarp"
    return asked


class Methods:
    """Those that have been prepared for one set."""

    def __init__(self, relief: ReliefSet) -> None:
        self.relief = relief
        self.prepared: dict[type[Method], Any] = {}
        self.last_used: dict[type[Method], float] = {}

    def __getitem__(self, method: type[M]) -> M:
        if method not in self.prepared:
            self.prepared[method] = method(self.relief)
        self.last_used[method] = time.perf_counter()
        found: M = self.prepared[method]
        return found

    def cheaper(self, frame: Frame, batch: Batch, last: str | None) -> str:
        """Auto's choice, by the measured cost of each. One instance is always pre-warped."""
        if len(batch.models) == 1 or kind_of(self.relief).has_panes:
            return "prewarp"
        warping = self[Prewarp].seconds(batch)
        if warping < WARP_BUDGET / 2:
            return "prewarp"
        bias = _KEEP_METHOD if last == "raymarch" else 1 / _KEEP_METHOD
        return "raymarch" if self[RayMarch].seconds(frame, batch) < warping * bias else "prewarp"
