"""Whether a proxy stands in its source's place, and whether anything instances it."""

from typing import Any

import bpy
from mathutils import Matrix

from ..blender.box import box_of
from ..blender.standing import world_of
from .recipe import Recipe

_BOX, _HOME = "relief_box", "relief_home"  # on the store: the set's box, and where it was in its parent's space
_INSTANCERS = ("OBJECT", "PARTICLE", "NODETREE")
_ALIKE = 1e-3  # of the box


def _stored(store: Any, name: str) -> Any:
    return Matrix([list(row) for row in store[name]])


def _local(proxy: Any) -> Any:
    return proxy.matrix_parent_inverse @ proxy.matrix_basis if proxy.parent else proxy.matrix_basis


def remember_box(store: Any, origin: Any, size: Any) -> None:
    box: Any = Matrix.LocRotScale(tuple(origin), None, tuple(size))
    store[_BOX] = [list(row) for row in box]


def remember_home(store: Any, proxy: Any) -> None:
    if box := box_of(proxy):
        store[_HOME] = [list(row) for row in _local(proxy) @ box]


def from_source(store: Any, proxy: Any, recipe: Recipe) -> Any:
    """From the first source's space to the proxy's."""
    baked = _stored(store, _BOX)
    return (box_of(proxy) or baked) @ (Matrix(recipe.offset) @ baked).inverted_safe()


def coincide(a: Any, b: Any) -> bool:
    size = max(a.to_scale(), key=abs)
    limit = _ALIKE * abs(size) + 1e-6 * a.translation.length
    return all(abs(x - y) <= limit for own, other in zip(a, b, strict=True) for x, y in zip(own, other, strict=True))


def is_on_source(store: Any, proxy: Any, recipe: Recipe, first: Any) -> bool:
    box = box_of(proxy)
    return bool(box) and coincide(world_of(proxy) @ box, world_of(first) @ Matrix(recipe.offset) @ _stored(store, _BOX))


def is_home(store: Any, proxy: Any, recipe: Recipe, first: Any) -> bool:
    """It lies on its source, or has stayed where it was baked while that moved, as an animated one does."""
    box = box_of(proxy)
    if not box or (proxy.animation_data and proxy.animation_data.action):
        return False
    has_stayed = _HOME in store and coincide(_local(proxy) @ box, _stored(store, _HOME))
    return has_stayed or is_on_source(store, proxy, recipe, first)


def instanced_collections() -> list[Any]:
    """By objects, particles or nodes."""
    users = bpy.data.user_map(subset=list(bpy.data.collections)) if bpy.data.collections else {}
    return [each for each, by in users.items() if any(user.id_type in _INSTANCERS for user in by)]


def instanced(proxies: list[Any], first: Any) -> set[Any]:
    """Those that something instances, other than together with their source, whose first object is given."""
    if not proxies:
        return set()
    users = bpy.data.user_map(subset=proxies)
    members = (set(collection.all_objects) for collection in instanced_collections())
    found = {proxy for objects in members if first not in objects for proxy in objects.intersection(proxies)}
    return found | {
        proxy
        for proxy in proxies
        if any(user.id_type in _INSTANCERS and getattr(user, "parent", None) != proxy for user in users[proxy])
        or (proxy.parent and proxy.parent.instance_type in ("VERTS", "FACES"))
    }
