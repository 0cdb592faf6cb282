"""The recipe that remembers which objects a relief was baked from, and how.

A recipe names its objects rather than pointing at them. A pointer would keep a deleted mesh in the file, and bring it
along whenever the proxy is appended.
"""

import json
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import bpy

from ...core.errors import ReliefError
from ...core.settings import BakeSettings
from ..blender.standing import world_of
from ..runtime import open_file
from .store import all_stores, is_following, store_of

if TYPE_CHECKING:
    from ...core.geometry.vectors import Array
    from ...core.relief.model import ReliefSet

_RECIPE, _WANTED = "relief_recipe", "relief_wanted"


class _SessionIds(dict[int, dict[str, int]]):
    """For each store, the session id of the object behind each name, which follows it when it is renamed."""


class Baked(NamedTuple):
    relief: "ReliefSet"
    warnings: list[str]
    drawbacks: list[str]  # the ways in which it does not pay
    objects: list[Any]  # without those that were left out
    source: "Array | None"  # as `Snapshot.shape` gives it

    @property
    def triangles(self) -> int:
        return self.relief.source_triangles


@dataclass
class Recipe:
    names: list[str]
    settings: BakeSettings
    offset: list[list[float]]  # from the proxy's space to that of the first object
    fingerprint: str
    triangles: int
    home: str = ""  # the file that the store had been appended from when this was written, if any


def _home(block: Any) -> str:
    """The name of the file that data was linked or appended from."""
    origin = block and (block.library or block.library_weak_reference)
    return bpy.path.basename(origin.filepath) if origin else ""


def save_recipe(store: Any, recipe: Recipe, objects: list[Any]) -> None:
    store[_RECIPE] = json.dumps(asdict(replace(recipe, home=_home(store))))
    open_file.state(_SessionIds)[store.session_uid] = {
        name: obj.session_uid for name, obj in zip(recipe.names, objects, strict=True)
    }


def parse_recipe(values: dict[str, Any]) -> Recipe:
    return replace(Recipe(**values), settings=BakeSettings(**values["settings"]))


def recipe_of(store: Any) -> Recipe | None:
    """None for a set that was imported."""
    try:
        return parse_recipe(json.loads(store.get(_RECIPE, "")))
    except (ValueError, TypeError, KeyError, ReliefError):
        return None


def own_settings(store: Any) -> BakeSettings:
    """Those that it was baked with, or that the artist has given it since."""
    try:
        return BakeSettings(**json.loads(store.get(_WANTED, "")))
    except (ValueError, TypeError, ReliefError):
        return recipe.settings if (recipe := recipe_of(store)) else BakeSettings()


def set_own_settings(store: Any, settings: BakeSettings) -> None:
    """For its next bake."""
    store.pop(_WANTED, None)
    if (text := json.dumps(asdict(settings))) != json.dumps(asdict(own_settings(store))):
        store[_WANTED] = text


def has_new_settings(store: Any) -> bool:
    return _WANTED in store


def sources_of(store: Any) -> list[Any]:
    """In the recipe's order, with None for each that no longer exists."""
    recipe, known = recipe_of(store), open_file.state(_SessionIds).setdefault(store.session_uid, {})
    found = []
    for name in recipe.names if recipe else ():
        obj = bpy.data.objects.get(name)
        if name in known and (obj is None or obj.session_uid != known[name]):
            obj = next((other for other in bpy.data.objects if other.session_uid == known[name]), obj)
        # In the file that a proxy was appended to, an object of the same name may be a stranger.
        is_stranger = obj and recipe and _home(store) not in (recipe.home, _home(obj.data), _home(obj))
        found.append(obj if obj and not store_of(obj) and not is_stranger else None)
        if obj and found[-1]:
            known[name] = obj.session_uid
    return found


def require_sources(context: Any, store: Any) -> tuple[Recipe, list[Any]]:
    recipe, objects = recipe_of(store), sources_of(store)
    remedy = "Select its meshes, then the proxy, and press Change Source."
    if recipe is None:
        origin = "follows its images" if is_following(store) else "was imported"
        raise ReliefError(f"This relief {origin}, so it has no source. {remedy}")
    for name, obj in zip(recipe.names, objects, strict=True):
        if obj is None or context.view_layer.objects.get(obj.name) != obj:
            raise ReliefError(f"The relief's source {name!r} is not in this view layer. {remedy}")
    return recipe, objects


def placement_of(recipe: Recipe, objects: list[Any]) -> "Array":
    """Where a proxy would stand to coincide with its source as that is now."""
    import numpy as np

    # Stored offsets come from a pseudo-inverse, whose last row is not exact. A set with such a placement is refused.
    return np.array(world_of(objects[0]), np.float64) @ [*recipe.offset[:3], (0, 0, 0, 1)]


def follow_renames() -> None:
    """Write today's names into the recipes, before the session ids are lost."""
    for store in all_stores():
        recipe, objects = recipe_of(store), sources_of(store)
        if recipe and all(objects) and not store.library and recipe.names != [obj.name for obj in objects]:
            recipe.names = [obj.name for obj in objects]
            save_recipe(store, recipe, objects)
