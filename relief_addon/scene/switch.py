"""Keep what the viewport and a render show of each relief and its source in step with the scene.

The source renders in its own place, whatever happens to the proxies. While a proxy stands there and shows the relief,
the source is hidden in the viewport alone. Any other proxy is a copy, and renders as the source. Only a relief that is
set to render its stand-in, as every one that an earlier version baked is, hides its source from renders.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import bpy

from ..blender.scratch import NAME
from ..blender.standing import move_to, world_of
from ..runtime import open_file
from . import likeness, places, swap
from .likeness import Likeness
from .recipe import recipe_of, sources_of
from .store import all_stores, load_if_sound, store_of, store_of_mesh

# On the store: whether renders show the stand-in; which sources, by place in the recipe, we hid from renders; and the
# view layers in whose viewports we hid them.
_STAND_IN, _HIDDEN, _COVERED = "relief_renders_stand_in", "relief_hid", "relief_covers"


@dataclass
class Showing:
    near: set[int] = field(default_factory=set)  # session ids of proxies By Distance that a viewport is too close to
    is_rendered: bool = False  # some viewport shows what a render will
    is_busy: bool = False
    had_proxies: set[int] = field(default_factory=set)  # session ids of stores


def showing() -> Showing:
    return open_file.state(Showing)


@contextmanager
def paused() -> Iterator[None]:
    """Keep `settle` from acting on a change that is half made."""
    state = showing()
    before, state.is_busy = state.is_busy, True
    try:
        yield
    finally:
        state.is_busy = before


def is_from_earlier_version(store: Any) -> bool:
    return _STAND_IN not in store and recipe_of(store) is not None


def renders_stand_in(store: Any) -> bool:
    return bool(store.get(_STAND_IN, True))


def _layer_key(context: Any) -> str:
    return f"{context.scene.name}/{context.view_layer.name}"


def _cover(context: Any, store: Any, is_covered: bool) -> None:
    """Only a change is acted on, so an artist who shows or hides the source by hand keeps that."""
    key, layers = _layer_key(context), list(store.get(_COVERED, ()))
    if is_covered == (key in layers):
        return
    store[_COVERED] = [*layers, key] if is_covered else [each for each in layers if each != key]
    others = {
        obj for each in all_stores() if each != store and key in each.get(_COVERED, ()) for obj in sources_of(each)
    }
    for obj in sources_of(store):
        if obj and context.view_layer.objects.get(obj.name) == obj and (is_covered or obj not in others):
            obj.hide_set(is_covered, view_layer=context.view_layer)


def _hide_from_renders(store: Any, is_hidden: bool) -> None:
    if is_hidden == bool(store.get(_HIDDEN)):
        return
    objects = sources_of(store)
    ours = [k for k, obj in enumerate(objects) if obj and not obj.hide_render] if is_hidden else list(store[_HIDDEN])
    for index in ours:
        if index < len(objects) and objects[index]:
            objects[index].hide_render = is_hidden
    if ours:
        store[_HIDDEN] = ours if is_hidden else []


def give_back(context: Any, store: Any) -> None:
    """Show the source again, and let it render."""
    if is_from_earlier_version(store) and store.get(_HIDDEN):
        store[_COVERED] = [_layer_key(context)]
    _cover(context, store, False)
    _hide_from_renders(store, False)


def release(context: Any, store: Any) -> None:
    """Undo all that a relief did to its source, and leave it alone while this file is open."""
    showing().is_busy = True
    swap.swap_back(store)
    give_back(context, store)


def _is_in_use(obj: Any) -> bool:
    """In a collection, or instanced by nodes."""
    return bool(obj.users > obj.use_fake_user)


def proxies_by_store() -> dict[Any, list[Any]]:
    found = defaultdict(list)
    stores: dict[Any, Any] = {mesh: store for mesh in bpy.data.meshes if (store := store_of_mesh(mesh))}
    for obj in bpy.data.objects if stores else ():
        if (store := stores.get(obj.data)) and not swap.is_twin(obj) and _is_in_use(obj):
            found[store].append(obj)
    return found


def homes_of(store: Any) -> list[Any]:
    """Its proxies that stand in the source's place."""
    recipe, first = recipe_of(store), next(iter(sources_of(store)), None)
    if not (recipe and first and _STAND_IN in store):
        return []
    return [each for each in proxies_by_store()[store] if places.is_home(store, each, recipe, first)]


def adopt(context: Any, store: Any, renders_stand_in: bool) -> None:
    """Choose what renders. A relief of an earlier version is brought up to date by that."""
    if is_from_earlier_version(store) and (relief := load_if_sound(store)):
        places.remember_box(store, relief.grid.origin, relief.grid.size)
        proxies, is_swapped = proxies_by_store()[store], swap.is_swapped(store)
        give_back(context, store)
        for proxy in [proxy for proxy in proxies if proxy.relief.show != "RELIEF"]:
            proxy.hide_render = False
        if is_swapped and proxies:
            swap.swap_back(store)
            swap.swap_in(context, proxies[0])
    elif is_from_earlier_version(store):
        return
    store[_STAND_IN] = renders_stand_in


def begin(store: Any, grid: Any) -> None:
    """For a set that has just been baked."""
    store[_STAND_IN] = bool(store.get(_STAND_IN, False))
    places.remember_box(store, grid.origin, grid.size)
    recipe, sources = recipe_of(store), sources_of(store)
    for each in proxies_by_store()[store] if recipe else ():
        if recipe and places.is_on_source(store, each, recipe, sources[0]):
            places.remember_home(store, each)


def _shows_mesh(proxy: Any) -> bool:
    show = proxy.relief.show
    return bool(show == "MESH" or (show == "DISTANCE" and proxy.session_uid in showing().near))


def _settle_store(context: Any, store: Any, proxies: list[Any]) -> None:
    recipe, found = recipe_of(store), sources_of(store)
    sources = [obj for obj in found if obj and obj.users_collection]
    is_whole, stand_in = bool(recipe) and len(sources) == len(found), renders_stand_in(store)
    # Without its first source, a relief has nothing to be placed by.
    has_source = recipe and sources and sources[0] == found[0] and (is_whole or not stand_in)
    homes = [p for p in proxies if recipe and has_source and places.is_home(store, p, recipe, sources[0])]
    instanced, likenesses = places.instanced(homes, found[0] if found else None), defaultdict(list)
    for proxy in proxies:
        if not (recipe and has_source) or (stand_in and proxy.relief.show == "RELIEF"):
            wanted = None
        elif proxy in homes and proxy not in instanced:
            wanted = Likeness()
        else:
            matrix = tuple(value for column in places.from_source(store, proxy, recipe).col for value in column)
            wanted = Likeness(tuple(sources), matrix, proxy not in homes and _shows_mesh(proxy))
        likenesses[wanted].append(proxy)
        likeness.set_unseen(proxy, wanted is not None and proxy in instanced)
    for wanted, some in likenesses.items():
        likeness.set_likeness(some, wanted)
    swap.set_rendering(store, stand_in)
    replaced = stand_in and any(p.relief.show == "RELIEF" for p in homes or proxies) and not swap.is_swapped(store)
    _hide_from_renders(store, replaced)
    covering = [proxy for proxy in homes if not _shows_mesh(proxy) and proxy.name in context.view_layer.objects]
    is_replaced_here = replaced and (covering or not homes)
    _cover(context, store, bool(is_replaced_here or (covering and not showing().is_rendered)))


def settle(context: Any) -> None:
    """Bring every relief up to date. This writes nothing where nothing has changed."""
    state, stores = showing(), [store for store in all_stores() if not store.library]
    if state.is_busy or not stores or context.scene.name.startswith(NAME):
        return
    with paused():
        proxies = proxies_by_store()
        for store in stores:
            if proxies[store]:
                state.had_proxies.add(store.session_uid)
            # A file of an earlier version renders as it did, even if its last proxy was deleted there.
            elif _STAND_IN in store or store.session_uid in state.had_proxies:
                swap.swap_back(store)
                give_back(context, store)
            if proxies[store] and _STAND_IN in store:
                _settle_store(context, store, [proxy for proxy in proxies[store] if not proxy.library])
        likeness.remove_unused()
        likeness.set_rendered_shading(state.is_rendered)


def switched(context: Any, proxy: Any) -> None:
    """After its Show has been set. If the source was moved while it showed, the proxy follows it."""
    store = store_of(proxy)
    if not store or store.library:
        return
    if is_from_earlier_version(store):
        adopt(context, store, renders_stand_in=True)
        proxy.hide_render = False
    context.view_layer.update()
    recipe, first = recipe_of(store), next(iter(sources_of(store)), None)
    if recipe and first and _STAND_IN in store and places.is_home(store, proxy, recipe, first):
        if not places.is_on_source(store, proxy, recipe, first):
            move_to(proxy, world_of(first) @ places.from_source(store, proxy, recipe).inverted_safe())
        places.remember_home(store, proxy)
    settle(context)


def concerns_reliefs(depsgraph: Any) -> bool:
    """Whether an update may have added, moved, instanced or deleted a proxy or a source."""
    if depsgraph.id_type_updated("COLLECTION") or depsgraph.id_type_updated("NODETREE"):
        return True
    objects = (update for update in depsgraph.updates if isinstance(update.id, bpy.types.Object))
    return any(
        update.is_updated_geometry or update.id.is_instancer or store_of(update.id.original) for update in objects
    )
