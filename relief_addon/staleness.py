"""Whether a relief is older than its source. Hashing a heavy mesh is slow, so the panel hears after a pause."""

from typing import Any

import bpy

from .sources import recipe_of, sources_of
from .store import digest_of, store_of
from .windows import redraw_sidebars

_PAUSE = 0.7  # seconds

_answers: dict[str, bool] = {}
_is_current = False


def is_stale(store: Any) -> bool:
    from .fingerprint import differs, fingerprint

    recipe, objects = recipe_of(store), sources_of(store)
    return bool(recipe and all(objects) and differs(recipe.fingerprint, fingerprint(objects)))


def invalidate() -> None:
    global _is_current
    _is_current = False


def last_known(store: Any) -> bool:
    if not _is_current or digest_of(store) not in _answers:
        if bpy.app.timers.is_registered(refresh):
            bpy.app.timers.unregister(refresh)
        bpy.app.timers.register(refresh, first_interval=_PAUSE)
    return _answers.get(digest_of(store), False)


def refresh() -> None:
    global _answers, _is_current
    context: Any = bpy.context
    store = store_of(context.view_layer.objects.active)
    if store:
        _answers, _is_current = {digest_of(store): is_stale(store)}, True
        redraw_sidebars()
