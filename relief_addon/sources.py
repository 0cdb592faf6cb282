"""The objects that a relief is baked from, and the recipe that remembers them.

A recipe names its objects rather than pointing at them. A pointer would keep a deleted mesh in the file, and bring it
along whenever the proxy is appended.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from typing import Any

import bpy

from ..core.errors import ReliefError
from ..core.settings import BakeSettings
from .store import all_stores, cladding_store, store_of
from .surfaces import is_following

_RECIPE = "relief_recipe"
_GEOMETRY = {"MESH", "CURVE", "SURFACE", "FONT", "META", "CURVES", "POINTCLOUD", "VOLUME"}

# For each store, the session id of the object behind each name, which follows it when it is renamed.
_session_ids: dict[int, dict[str, int]] = {}


@dataclass
class Recipe:
    names: list[str]
    settings: BakeSettings
    offset: list[list[float]]  # from the proxy's space to that of the first object
    fingerprint: str
    triangles: int
    home: str = ""  # the file that the store had been appended from when this was written, if any


def anchor_of(objects: list[Any]) -> Any:
    """The one object that all the others hang from, or None."""
    roots = [obj for obj in objects if obj.parent not in objects]
    return roots[0] if len(roots) == 1 else None


def has_geometry(obj: Any) -> bool:
    return (obj.type in _GEOMETRY or obj.instance_type == "COLLECTION") and not (store_of(obj) or cladding_store(obj))


def family_of(context: Any, obj: Any) -> list[Any]:
    """Metaballs whose names differ only by a number make one surface."""
    if obj.type != "META":
        return [obj]
    balls = [other for other in context.view_layer.objects if other.type == "META"]
    return sorted(
        (ball for ball in balls if ball.name.rsplit(".", 1)[0] == obj.name.rsplit(".", 1)[0]),
        key=lambda ball: ball.name,
    )


def _home(block: Any) -> str:
    """The name of the file that data was linked or appended from."""
    origin = block and (block.library or block.library_weak_reference)
    return bpy.path.basename(origin.filepath) if origin else ""


def selected_sources(context: Any) -> list[Any]:
    """The selection, with what hangs from a selected empty or armature."""
    found: dict[Any, None] = {}
    for obj in context.selected_objects or [context.edit_object] * bool(context.edit_object):
        if has_geometry(obj):
            found.update(dict.fromkeys(family_of(context, obj)))
        elif obj.type in ("EMPTY", "ARMATURE"):
            family = [child for child in obj.children_recursive if child.visible_get() and not child.hide_render]
            if any(map(has_geometry, family)):
                found.update(
                    dict.fromkeys(
                        member
                        for member in (obj, *family)
                        if member.type in ("EMPTY", "ARMATURE") or has_geometry(member)
                    )
                )
    return list(found)


def save_recipe(store: Any, recipe: Recipe, objects: list[Any]) -> None:
    store[_RECIPE] = json.dumps(asdict(replace(recipe, home=_home(store))))
    _session_ids[store.session_uid] = {name: obj.session_uid for name, obj in zip(recipe.names, objects, strict=True)}


def recipe_of(store: Any) -> Recipe | None:
    """None for a set that was imported."""
    try:
        values = json.loads(store.get(_RECIPE, ""))
        return Recipe(**values | {"settings": BakeSettings(**values["settings"])})
    except (ValueError, TypeError, KeyError, ReliefError):
        return None


def sources_of(store: Any) -> list[Any]:
    """In the recipe's order, with None for each that no longer exists."""
    recipe, known = recipe_of(store), _session_ids.setdefault(store.session_uid, {})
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
    remedy = "Select its meshes, then the proxy, and press Rebake."
    if recipe is None:
        origin = "follows its images" if is_following(store) else "was imported"
        raise ReliefError(f"This relief {origin}, so it has no source. {remedy}")
    for name, obj in zip(recipe.names, objects, strict=True):
        if obj is None or context.view_layer.objects.get(obj.name) != obj:
            raise ReliefError(f"The relief's source {name!r} is not in this view layer. {remedy}")
    return recipe, objects


def follow_renames() -> None:
    """Write today's names into the recipes, before the session ids are lost."""
    for store in all_stores():
        recipe, objects = recipe_of(store), sources_of(store)
        if recipe and all(objects) and not store.library and recipe.names != [obj.name for obj in objects]:
            recipe.names = [obj.name for obj in objects]
            save_recipe(store, recipe, objects)


@contextmanager
def revealed(context: Any, objects: list[Any]) -> Iterator[None]:
    """Blender does not evaluate what is hidden."""
    hidden = [obj for obj in objects if obj.hide_get(view_layer=context.view_layer)]
    try:
        for obj in hidden:
            obj.hide_set(False, view_layer=context.view_layer)
        yield
    finally:
        for obj in hidden:
            obj.hide_set(True, view_layer=context.view_layer)


@contextmanager
def object_mode(context: Any) -> Iterator[None]:
    """Edit and Sculpt Mode evaluate without some modifiers. The mode comes back unless the work is finished."""
    mode: Any = context.object.mode if context.object else "OBJECT"
    if mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
    try:
        yield
    except BaseException:
        if mode != "OBJECT":
            with suppress(RuntimeError):  # Blender is closing, or loading another file
                bpy.ops.object.mode_set(mode=mode)
        raise


def instanced_elsewhere(context: Any, objects: list[Any]) -> list[str]:
    """The names of those that something else instances."""
    wanted, instances = set(objects), context.evaluated_depsgraph_get().object_instances
    return sorted(
        {
            each.object.name
            for each in instances
            if each.is_instance and each.object.original in wanted and each.parent.original not in wanted
        }
    )
