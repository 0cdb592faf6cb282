"""How long a viewport's redraws keep the artist waiting.

A draw handler sees only its own share of that, and none of the GPU's. So a timer notes each turn of Blender's main
loop, and a redraw lasts from the turn before it to the turn after.
"""

import time
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import bpy

from ..blender.windows import TAB, redraw_sidebars
from ..runtime import open_file

_RECENT, _IDLE, _SHOWING = 1.0, 10.0, 0.5  # seconds: that are averaged; after which the timer ends; between showings


@dataclass
class _Pace:
    turn: float = 0.0
    shown: float = 0.0
    last_redraw: float = 0.0
    drawing: set[int] = field(default_factory=set)  # views, in this turn
    redraws: dict[int, list[tuple[float, float]]] = field(default_factory=lambda: defaultdict(list))  # end and seconds


def note_redraw(context: Any) -> None:
    """Only while the panel that shows it is open."""
    tabs = (region.active_panel_category for region in context.area.regions if region.type == "UI")
    if not (context.space_data.show_region_ui and TAB in tabs):
        return
    pace = open_file.state(_Pace)
    pace.drawing.add(context.region.as_pointer())
    if not bpy.app.timers.is_registered(tick):
        pace.turn = time.monotonic()
        bpy.app.timers.register(tick)


def tick() -> float | None:
    pace, now = open_file.state(_Pace), time.monotonic()
    while pace.drawing:
        redraws = pace.redraws[pace.drawing.pop()]
        redraws[:] = [*(each for each in redraws if each[0] > now - _RECENT), (now, now - pace.turn)]
        pace.last_redraw = now
    pace.turn = now
    if pace.shown < pace.last_redraw and pace.shown < now - _SHOWING:
        pace.shown = now
        redraw_sidebars()
    return 0.0 if now < pace.last_redraw + _IDLE else None


def redraw_seconds(view: int) -> float | None:
    """The mean over the last second in which it was redrawn."""
    redraws = open_file.state(_Pace).redraws.get(view)
    return sum(seconds for _, seconds in redraws) / len(redraws) if redraws else None
