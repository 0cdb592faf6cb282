"""Work that waits until the artist pauses."""

from collections.abc import Callable

import bpy


def postpone(timer: Callable[[], float | None], seconds: float) -> None:
    """Run it after so long, and not when it was due."""
    if bpy.app.timers.is_registered(timer):
        bpy.app.timers.unregister(timer)
    bpy.app.timers.register(timer, first_interval=seconds)
