"""Bake, Rebake, Fit, and saving a preset."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import bpy
from bl_operators.presets import AddPresetBase
from bpy.props import BoolProperty, FloatProperty, StringProperty

from ..core.errors import ReliefError
from ..core.progress import Job, part
from ..core.runtime.cache import FOR_BAKING
from ..core.settings import MAX_HANDOVER, PRESET_FOLDER, BakeSettings, preset
from ..relief_addon.blender.scenes import object_mode
from ..relief_addon.scene.naming import name_for
from ..relief_addon.scene.recipe import Baked, recipe_of, require_sources
from ..relief_addon.scene.selection import (
    anchor_of,
    family_of,
    has_geometry,
    has_sources,
    instanced_elsewhere,
    selected_sources,
)
from ..relief_addon.scene.store import MAX_PIXELS, load_if_sound, store_of
from ..relief_addon.scene.swap import require_unswapped
from ..relief_addon.ui.properties import BAKE_OPTIONS, bake_properties, settings_of, with_options
from ..relief_addon.ui.questions import pixels_seen_at
from .base import JobOperator, active_store, needs_local_proxy

_BAKING = 0.8  # of the progress. The rest is the stand-in, and storing
_NOTHING = "Nothing that can be baked is selected. Select one or more meshes."


def _settings(operator: Any, otherwise: BakeSettings) -> BakeSettings:
    """What a script passes comes first, then its preset."""
    given = {name: getattr(operator, name) for name in BAKE_OPTIONS if operator.properties.is_property_set(name)}
    start = replace(preset(operator.preset), as_rendered=otherwise.as_rendered) if operator.preset else otherwise
    return with_options(start, given)


def _bake_options() -> dict[str, Any]:
    name = StringProperty(name="Preset", description="Start from this preset, not the panel", options={"SKIP_SAVE"})
    return bake_properties(clamp=False) | {"preset": name}


def _selection(context: Any) -> list[Any]:
    if objects := selected_sources(context):
        return objects
    raise ReliefError(_NOTHING)


@contextmanager
def _unedited(operator: Any, objects: list[Any]) -> Iterator[None]:
    """The artist cannot edit during a bake, but a script can. Its edit is kept, and the bake is not."""
    from ..relief_addon.scene.fingerprint import fingerprint

    def state() -> Any:
        return operator.is_modal and (fingerprint(objects), objects[0].matrix_world.copy())

    before = state()
    with suppress(ReferenceError):  # one was deleted
        yield
        if state() == before:
            return
    raise ReliefError("The objects were changed while they were baked. Bake them again.")


def _note_size_on_screen(store: Any, panel: Any, settings: BakeSettings) -> None:
    """For the export dialog. At a larger size, the resolution is the only limit that is needed."""
    pixels = pixels_seen_at(panel) if settings.resolution == panel.resolution else 0
    store[MAX_PIXELS] = pixels if pixels <= MAX_HANDOVER else 0


def _tell(operator: Any, results: list[Baked]) -> None:
    """The status bar shows the last line, so warnings come last."""
    for line in dict.fromkeys(line for baked in results for line in baked.drawbacks):
        operator.report({"INFO"}, line)
    made = results[0].relief.summary if len(results) == 1 else f"{len(results)} reliefs"
    operator.report({"INFO"}, f"Baked {sum(baked.triangles for baked in results):,} triangles into {made}")
    for warning in dict.fromkeys(warning for baked in results for warning in baked.warnings):
        operator.report({"WARNING"}, warning)


class RELIEF_OT_bake(JobOperator):
    """Bake the selected objects into a relief, which takes their place in the viewport"""

    kernel_units = FOR_BAKING
    bl_idname = "relief.bake"
    bl_label = "Bake Relief"
    bl_options = {"UNDO"}
    __annotations__ = _bake_options() | {
        "each": BoolProperty(
            name="One for Each Object", description="Bake a relief for each object", options={"SKIP_SAVE"}
        )
    }

    @classmethod
    def poll(cls, context: Any) -> bool:
        if has_sources(context):
            return True
        cls.poll_message_set("This is a relief already. Press Rebake" if store_of(context.object) else _NOTHING[:-1])
        return False

    def job(self: Any, context: Any) -> Job[None]:
        objects, panel = _selection(context), context.scene.relief_bake
        settings = _settings(self, settings_of(panel))
        each = self.each if self.properties.is_property_set("each") else panel.each
        families = {tuple(family_of(context, obj)): None for obj in objects if has_geometry(obj)}
        groups = [list(family) for family in families] if each else [objects]
        from ..relief_addon.capture.bake import bake
        from ..relief_addon.scene.proxy import add_proxy, adopt_parent, prepare, remember, select_only

        results, prepared = [], []
        with object_mode(context), _unedited(self, objects):
            instanced = instanced_elsewhere(context, objects)
            for number, group in enumerate(groups):
                name = name_for(context, group)
                start, middle, end = ((number + way) / len(groups) for way in (0, _BAKING, 1))
                results.append((yield from part(bake(context, group, settings, name), start, middle)))
                prepared.append((yield from part(prepare(results[-1].relief, results[-1].source), middle, end)))
        proxies = [add_proxy(context, each) for each in prepared]
        select_only(context, proxies)
        for proxy, baked in zip(proxies, results, strict=True):
            adopt_parent(proxy, anchor_of(baked.objects))
            remember(context, store_of(proxy), baked, settings)
            _note_size_on_screen(store_of(proxy), panel, settings)
        if instanced:
            self.report(
                {"INFO"}, f"The instances of {instanced[0]!r} still show the mesh. Press Swap Instances for Relief."
            )
        _tell(self, results)


class RELIEF_OT_rebake(JobOperator):
    """Bake the active relief again with the panel's settings. Meshes selected with it become its source"""

    kernel_units = FOR_BAKING
    bl_idname = "relief.rebake"
    bl_label = "Rebake Relief"
    bl_options = {"UNDO"}
    __annotations__ = _bake_options()

    poll = classmethod(needs_local_proxy)

    def job(self: Any, context: Any) -> Job[None]:
        proxy, store = context.object, active_store(context)
        require_unswapped(store)
        objects, recipe = selected_sources(context) or require_sources(context, store)[1], recipe_of(store)
        as_before = recipe and not self.options.is_invoke
        settings = _settings(self, recipe.settings if recipe and as_before else settings_of(context.scene.relief_bake))
        from ..relief_addon.capture.bake import bake
        from ..relief_addon.scene.proxy import prepare, replace_set, select_only

        with object_mode(context), _unedited(self, objects):
            baked = yield from part(bake(context, objects, settings, store.name.lstrip(".")), 0, _BAKING)
            relief = baked.relief.measured_as(load_if_sound(store))
            prepared = yield from part(prepare(relief, baked.source), _BAKING, 1)
        select_only(context, [proxy])
        replace_set(context, store, baked, prepared, settings)
        _note_size_on_screen(store, context.scene.relief_bake, settings)
        _tell(self, [baked])


class RELIEF_OT_fit(JobOperator):
    """Choose the panel's resolution and layers for a memory budget or a viewing distance, by trial bakes"""

    kernel_units = FOR_BAKING
    bl_idname = "relief.fit"
    bl_label = "Fit to Budget"
    bl_options = {"UNDO"}
    __annotations__ = {
        "max_memory": FloatProperty(
            name="Max Memory (MB)", description="The most that the relief may take. 0 sets no limit", min=0
        ),
        "view_distance": FloatProperty(
            name="View Distance",
            description="The nearest that it will be seen from. 0 sets no limit",
            min=0,
            subtype="DISTANCE",
        ),
    }

    def invoke(self, context: Any, event: Any) -> Any:
        return context.window_manager.invoke_props_dialog(self)

    def job(self: Any, context: Any) -> Job[None]:
        if not (self.max_memory or self.view_distance):
            raise ReliefError("There is nothing to fit to. Give a memory budget or a viewing distance.")
        store, panel = store_of(context.object), context.scene.relief_bake
        objects = selected_sources(context) or (require_sources(context, store)[1] if store else _selection(context))
        from ..relief_addon.capture.fit import fit

        limits = self.max_memory or None, self.view_distance or None
        with object_mode(context):
            settings = yield from fit(context, objects, settings_of(panel), *limits)
        panel.resolution, panel.layers = settings.resolution, settings.layers
        self.report({"INFO"}, f"Resolution {settings.resolution}, layers {settings.layers or 'auto'}")


class RELIEF_OT_add_preset(AddPresetBase, bpy.types.Operator):  # type: ignore[misc]
    """Add or remove a bake preset"""

    bl_idname = "relief.add_preset"
    bl_label = "Add Bake Preset"
    preset_menu = "RELIEF_PT_presets"
    preset_subdir = PRESET_FOLDER.name
    preset_defines = ("settings = bpy.context.scene.relief_bake",)
    preset_values = tuple(f"settings.{name}" for name in ("resolution", "layers", "samples", "orientation", "channels"))


CLASSES = (RELIEF_OT_bake, RELIEF_OT_rebake, RELIEF_OT_fit, RELIEF_OT_add_preset)
