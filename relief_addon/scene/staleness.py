"""Whether a relief is older than its source. Hashing a heavy mesh is slow, so the panel hears after a pause."""

from dataclasses import dataclass
from typing import Any

import bpy

from ..blender.timers import postpone
from ..blender.windows import redraw_sidebars
from ..runtime import open_file
from .recipe import recipe_of, sources_of
from .store import digest_of, store_of

_PAUSE = 0.7  # seconds


@dataclass
class _Answer:
    digest: str = ""  # of the set that was last looked at
    is_stale: bool = False
    is_current: bool = False  # the scene has not changed since


def is_stale(store: Any) -> bool:
    from .fingerprint import differs, fingerprint

    recipe, objects = recipe_of(store), sources_of(store)
    return bool(recipe and all(objects) and differs(recipe.fingerprint, fingerprint(objects)))


def invalidate() -> None:
    open_file.state(_Answer).is_current = False


def last_known(store: Any) -> bool:
    answer = open_file.state(_Answer)
    is_about_it = answer.digest == digest_of(store)
    if not (answer.is_current and is_about_it):
        postpone(refresh, _PAUSE)
    return is_about_it and answer.is_stale


def refresh() -> None:
    context: Any = bpy.context
    if store := store_of(context.view_layer.objects.active):
        answer = open_file.state(_Answer)
        answer.digest, answer.is_stale, answer.is_current = digest_of(store), is_stale(store), True
        redraw_sidebars()
