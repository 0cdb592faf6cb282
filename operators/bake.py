"""Bake, Rebake, Change Source, Fit, and saving a preset."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import bpy
from bl_operators.presets import AddPresetBase
from bpy.props import BoolProperty, FloatProperty, StringProperty

from ..core.errors import ReliefError
from ..core.progress import Job, Progress
from ..core.runtime.cache import FOR_BAKING
from ..core.settings import PRESET_FOLDER, PRESET_SETTINGS, BakeSettings, preset
from ..relief_addon.blender.scenes import in_object_mode, object_mode
from ..relief_addon.blender.standing import world_of
from ..relief_addon.runtime import underway
from ..relief_addon.scene import library, switch
from ..relief_addon.scene.naming import name_for
from ..relief_addon.scene.recipe import own_settings, recipe_of, require_sources, set_own_settings
from ..relief_addon.scene.selection import (
    family_of,
    has_geometry,
    has_sources,
    instanced_elsewhere,
    select_only,
    selected_sources,
)
from ..relief_addon.scene.staleness import is_out_of_date, is_stale
from ..relief_addon.scene.store import note_pixels, store_of
from ..relief_addon.scene.swap import is_swapped, require_unswapped
from ..relief_addon.ui.bake_options import BAKE_OPTIONS, bake_properties, options_shown, settings_of, with_options
from ..relief_addon.ui.questions import pixels_seen_at
from .base import JobOperator, active_store, needs_local_proxy, needs_reliefs, which_property

if TYPE_CHECKING:
    from ..relief_addon.scene.proxy import Made

_NOTHING = "Nothing that can be baked is selected. Select one or more meshes."


class _Wish(NamedTuple):
    """One relief that is to be baked. It goes by session ids, as the artist may undo meanwhile."""

    objects: dict[str, int]  # by their names at the start
    settings: BakeSettings
    name: str
    pixels: int  # that it will be seen at
    store: int = 0  # that it replaces
    shown: BakeSettings | None = None  # that store's own settings at the start


def _wish(objects: list[Any], settings: BakeSettings, options: Any, name: str = "", store: Any = None) -> _Wish:
    """`options` are the panel's that the settings came from."""
    pixels = pixels_seen_at(options) if settings.resolution == options.resolution else 0
    wish = _Wish({obj.name: obj.session_uid for obj in objects}, settings, name or store.name.removeprefix("."), pixels)
    return wish._replace(store=store.session_uid, shown=own_settings(store)) if store else wish


def _found(context: Any, wish: _Wish, names: list[str]) -> tuple[list[Any], Any]:
    """Those of its objects, and its store."""
    wanted = {wish.objects[name] for name in names}
    objects = {obj.session_uid: obj for obj in context.view_layer.objects if obj and obj.session_uid in wanted}
    store = library.store_with(wish.store)
    if len(objects) < len(wanted) or (wish.store and not store):
        raise ReliefError("The source or its relief was deleted during the bake, or is not in this view layer.")
    return [objects[wish.objects[name]] for name in names], store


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


def _show_relief(context: Any, store: Any, objects: list[Any]) -> None:
    """It takes its source's place and selection, unless the artist is still at work on that."""
    is_in_use = any(obj.mode != "OBJECT" for obj in objects) or is_stale(store) or is_swapped(store)
    was_active, was_selected = context.object in objects, any(obj.select_get() for obj in objects)
    for proxy in switch.homes_of(store):
        if is_in_use != (proxy.relief.show == "MESH"):
            proxy.relief.show = "MESH" if is_in_use else "RELIEF"
    if not is_in_use and (proxy := library.proxy_of(context, store)):
        proxy.select_set(proxy.select_get() or was_selected)
        if was_active:
            context.view_layer.objects.active = proxy


class _Baking(JobOperator):
    kernel_units = FOR_BAKING
    bl_options = {"UNDO"}

    def _make(self, context: Any, wishes: list[_Wish]) -> "Job[list[Made | str]]":
        from ..relief_addon.apart.baking import Commission, make_apart, make_here
        from ..relief_addon.scene.fingerprint import fingerprint

        def commissions() -> list[Commission]:
            found = ((wish, *_found(context, wish, list(wish.objects))) for wish in wishes)
            return [Commission(objects, wish.settings, wish.name, store) for wish, objects, store in found]

        def state() -> Any:
            groups = [each.objects for each in commissions()] if self.is_modal else []
            return [(fingerprint(objects), world_of(objects[0])) for objects in groups]

        def here() -> "Job[list[Made | str]]":
            """The artist cannot edit meanwhile, but a script can. Its edit is kept, and the bake is not."""
            with (in_object_mode if self.is_modal else object_mode)(context):
                before = state()
                results = yield from make_here(context, commissions())
                if state() != before:
                    raise ReliefError("The objects were changed while they were baked. Bake them again.")
                if all(isinstance(each, str) for each in results):
                    raise ReliefError(str(results[0]))
            return results

        subjects = {uid for wish in wishes for uid in (*wish.objects.values(), wish.store) if uid}
        if not subjects.isdisjoint(underway.being_baked()):
            raise ReliefError("That is being baked already. Wait for it, or cancel it in the Bake panel.")
        self.activity.subjects = subjects
        return (yield from self.apart_or_here(lambda: make_apart(context, commissions(), self.set_free), here))

    def _store(self, context: Any, wish: _Wish, made: "Made | str") -> tuple[Any, list[Any]]:
        from ..relief_addon.scene.proxy import add_baked, replace_set

        if isinstance(made, str):
            raise ReliefError(made)
        objects, store = _found(context, wish, made.recipe.names)
        if store:
            shown = own_settings(store)
            replace_set(context, store, made, objects)
            set_own_settings(store, wish.settings if shown == wish.shown else shown)
        else:
            store = store_of(add_baked(context, made, objects))
        note_pixels(store, wish.pixels)
        return store, objects

    def bake(self, context: Any, wishes: list[_Wish], keeps_selection: bool) -> Job[list[Any]]:
        """Returns the stores. Of several, one that is refused is named, and the others are kept."""
        results, stores, kept, refusals = (yield from self._make(context, wishes)), [], [], []
        yield Progress(1, "Storing the relief")
        for wish, made in zip(wishes, results, strict=True):
            try:
                with switch.paused():
                    store, objects = self._store(context, wish, made)
                    if keeps_selection:
                        _show_relief(context, store, objects)
            except ReliefError as error:
                refusals.append(f"{wish.name}: " * (len(wishes) > 1) + str(error))
            else:
                stores.append(store)
                kept.append(made)
        switch.settle(context)
        if not kept:
            raise ReliefError(refusals[0])
        self._tell(kept, refusals)
        return stores

    def _tell(self, results: list[Any], refusals: list[str]) -> None:
        """The status bar shows the last line, so warnings come last."""
        for line in dict.fromkeys(line for made in results for line in made.drawbacks):
            self.report({"INFO"}, line)
        summary = results[0].prepared.relief.summary if len(results) == 1 else f"{len(results)} reliefs"
        self.report({"INFO"}, f"Baked {sum(made.recipe.triangles for made in results):,} triangles into {summary}")
        for warning in dict.fromkeys([*(warning for made in results for warning in made.warnings), *refusals]):
            self.warn(warning)


class RELIEF_OT_bake(_Baking):
    """Bake the selected objects into a relief, which takes their place in the viewport"""

    bl_idname = "relief.bake"
    bl_label = "Bake Relief"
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
        if instanced := instanced_elsewhere(context, objects):
            line = f"The instances of {instanced[0]!r} still show the mesh. Press Swap Instances for Relief."
            self.report({"INFO"}, line)
        wishes = [_wish(group, settings, panel, name_for(context, group)) for group in groups]
        stores = yield from self.bake(context, wishes, keeps_selection=self.is_modal)
        if not self.is_modal:
            proxies = switch.proxies_by_store()
            select_only(context, [proxies[store][0] for store in stores])


class RELIEF_OT_rebake(_Baking):
    """Bake the selected reliefs again from their sources, each with its own settings"""

    bl_idname = "relief.rebake"
    bl_label = "Rebake Relief"
    __annotations__ = _bake_options() | {
        "which": which_property(
            ("ACTIVE", "Active", "The active proxy. Meshes that are selected with it become its source"),
            ("SELECTED", "Selected", "Those whose proxy or source is selected"),
            ("CHANGED", "Changed", "All whose source or settings have changed"),
        )
    }

    poll = classmethod(needs_reliefs)

    @classmethod
    def description(cls, context: Any, properties: Any) -> str:
        changed = "Bake all reliefs again whose source or settings have changed, each with its own settings"
        return changed if properties.which == "CHANGED" else ""

    def invoke(self: Any, context: Any, event: Any) -> Any:
        if not self.properties.is_property_set("which"):
            self.which = "SELECTED"
        return self.execute(context)

    def _of_active(self: Any, context: Any) -> Job[None]:
        proxy, store, panel = context.object, active_store(context), context.scene.relief_bake
        if store.library:
            raise ReliefError("This relief is linked. Change it in its own file, or make it local.")
        require_unswapped(store)
        objects, recipe = selected_sources(context) or require_sources(context, store)[1], recipe_of(store)
        settings = _settings(self, recipe.settings if recipe else settings_of(panel))
        yield from self.bake(context, [_wish(objects, settings, panel, store=store)], keeps_selection=self.is_modal)
        if not self.is_modal:
            select_only(context, [proxy])

    def _wishes(self: Any, context: Any) -> Job[list[_Wish]]:
        wishes, stores = [], library.chosen(context, self.which)
        for store in stores:
            yield Progress(0, "Looking for changes")
            is_ours = recipe_of(store) and not store.library
            if not (is_ours and is_out_of_date(store)) if self.which == "CHANGED" else not is_ours and stores[1:]:
                continue
            try:
                if store.library:
                    raise ReliefError("It is linked. Change it in its own file, or make it local.")
                objects, settings = require_sources(context, store)[1], _settings(self, own_settings(store))
                wishes.append(_wish(objects, settings, store.relief_bake, store=store))
            except ReliefError as error:
                if len(stores) == 1:
                    raise
                self.warn(f"{library.name_of(store)}: {error}")
        return wishes

    def job(self: Any, context: Any) -> Job[None]:
        if self.which == "ACTIVE":
            yield from self._of_active(context)
            return
        with in_object_mode(context):
            wishes = yield from self._wishes(context)
        if self.which == "CHANGED":
            wishes = [wish for wish in wishes if underway.being_baked().isdisjoint(wish.objects.values())]
        if wishes:
            yield from self.bake(context, wishes, keeps_selection=True)
        elif self.which == "CHANGED":
            self.report({"INFO"}, "No relief is out of date")
        else:
            raise ReliefError("No relief with a source is selected. Select one, or its source.")


class RELIEF_OT_change_source(_Baking):
    """Bake the active relief from the meshes that are selected with it. Its duplicates and its settings stay"""

    bl_idname = "relief.change_source"
    bl_label = "Change Source"

    @classmethod
    def poll(cls, context: Any) -> bool:
        if not (store_of(context.object) and has_sources(context)):
            cls.poll_message_set("Select the new source, and then the relief with it")
            return False
        return needs_local_proxy(cls, context)

    def job(self: Any, context: Any) -> Job[None]:
        store = active_store(context)
        require_unswapped(store)
        options = store.relief_bake if recipe_of(store) else context.scene.relief_bake
        settings = own_settings(store) if recipe_of(store) else settings_of(options)
        yield from self.bake(context, [_wish(_selection(context), settings, options, store=store)], True)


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
        if self.options.is_invoke and (shown := options_shown(context)) != panel:
            panel, objects, start = shown, require_sources(context, shown.id_data)[1], own_settings(shown.id_data)
        else:
            objects = selected_sources(context) or (require_sources(context, store)[1] if store else [])
            objects, start = objects or _selection(context), settings_of(panel)
        from ..relief_addon.capture.fit import fit

        with object_mode(context):
            settings = yield from fit(context, objects, start, self.max_memory or None, self.view_distance or None)
        panel.resolution, panel.layers = settings.resolution, settings.layers
        self.report({"INFO"}, f"Resolution {settings.resolution}, layers {settings.layers or 'auto'}")


class RELIEF_OT_add_preset(AddPresetBase, bpy.types.Operator):  # type: ignore[misc]
    """Add or remove a bake preset"""

    bl_idname = "relief.add_preset"
    bl_label = "Add Bake Preset"
    preset_menu = "RELIEF_PT_presets"
    preset_subdir = PRESET_FOLDER.name
    preset_defines = ("settings = bpy.context.scene.relief_bake",)
    preset_values = tuple(f"settings.{name}" for name in PRESET_SETTINGS)


CLASSES = (RELIEF_OT_bake, RELIEF_OT_rebake, RELIEF_OT_change_source, RELIEF_OT_fit, RELIEF_OT_add_preset)
