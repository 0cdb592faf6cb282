"""The mesh/relief switch, which hides one or the other in the viewport and in renders."""

from typing import Any

from .recipe import sources_of
from .store import store_of

_HIDDEN = "relief_hid"  # on the store: which of its sources, by place in the recipe, were hidden from renders by us


def show_sources(context: Any, store: Any, visible: bool) -> None:
    for obj in sources_of(store):
        if obj and context.view_layer.objects.get(obj.name) == obj and obj.hide_get() == visible:
            obj.hide_set(not visible)


def render_sources(context: Any, store: Any, rendered: bool) -> None:
    objects = [obj if obj and context.scene in obj.users_scene else None for obj in sources_of(store)]
    if not any(objects):
        return
    hidden = set(store.get(_HIDDEN, ()))
    for index, obj in enumerate(objects):
        if obj and not rendered and not obj.hide_render:
            obj.hide_render = True
            hidden.add(index)
        elif obj and rendered and index in hidden:
            obj.hide_render = False
    store[_HIDDEN] = [] if rendered else sorted(hidden)


def apply_switch(context: Any, proxy: Any, show: str) -> None:
    """`show` is MESH, RELIEF or DISTANCE. By distance, renders use the mesh, and the viewport decides as it draws."""
    store = store_of(proxy)
    if store:
        show_sources(context, store, show == "MESH")
        render_sources(context, store, show != "RELIEF")
        proxy.hide_render = show != "RELIEF" and any(
            obj and obj.name in context.view_layer.objects for obj in sources_of(store)
        )
