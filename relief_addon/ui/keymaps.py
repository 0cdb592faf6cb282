"""While a file has reliefs, put the add-on's selecting ahead of Blender's, on whichever buttons the artist uses."""

from typing import Any, NamedTuple

import bpy

from ..draw import handler

_OURS = {"view3d.select": "relief.select", "view3d.select_box": "relief.select_box"}
_TRIGGER = ("type", "value", "any", "shift", "ctrl", "alt", "oskey", "key_modifier", "direction")
_OPTIONS = ("extend", "deselect", "toggle", "select_passthrough")
_PAUSE = 1.0  # seconds between looks at the keymap


class _Binding(NamedTuple):
    keymap: str
    operator: str
    trigger: dict[str, Any]
    options: dict[str, bool]


_added: list[tuple[_Binding, Any, Any]] = []


def _wanted(configuration: Any) -> list[_Binding]:
    """Selecting by an object's origin, or from a menu, is left to Blender."""
    return [
        _Binding(
            keymap.name,
            _OURS[item.idname],
            {name: getattr(item, name) for name in _TRIGGER},
            {name: True for name in _OPTIONS if getattr(item.properties, name, False)},
        )
        for keymap in configuration.keymaps
        if keymap.space_type == "VIEW_3D" and not keymap.is_modal
        for item in keymap.keymap_items
        if item.idname in _OURS and item.active
        if not any(getattr(item.properties, name, False) for name in ("center", "enumerate"))
    ]


def _bind(bindings: list[_Binding]) -> None:
    context: Any = bpy.context
    while _added:
        _, keymap, item = _added.pop()
        keymap.keymap_items.remove(item)
    for binding in bindings:
        keymap = context.window_manager.keyconfigs.addon.keymaps.new(binding.keymap, space_type="VIEW_3D")
        item = keymap.keymap_items.new(binding.operator, **binding.trigger)
        for name, value in binding.options.items():
            setattr(item.properties, name, value)
        _added.append((binding, keymap, item))


def _follow() -> float:
    context: Any = bpy.context
    has_reliefs = handler.drawing().has_reliefs
    if has_reliefs is not None:
        wanted = _wanted(context.window_manager.keyconfigs.user) if has_reliefs else []
        if wanted != [binding for binding, *_ in _added]:
            _bind(wanted)
    return _PAUSE


def register() -> None:
    if not bpy.app.background:
        bpy.app.timers.register(_follow, first_interval=_PAUSE, persistent=True)


def unregister() -> None:
    if bpy.app.timers.is_registered(_follow):
        bpy.app.timers.unregister(_follow)
    _bind([])
