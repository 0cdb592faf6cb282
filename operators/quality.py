"""Compare a relief with its source in the viewport, and measure it."""

from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from bpy.props import EnumProperty

from ..core.errors import ReliefError
from ..core.progress import Job, part
from ..relief_addon import lifecycle
from ..relief_addon.draw import handler
from ..relief_addon.scene import store as stores
from ..relief_addon.scene.recipe import placement_of, require_sources
from ..relief_addon.scene.staleness import is_stale
from ..relief_addon.scene.swap import require_unswapped
from ..relief_addon.ui.properties import COMPARE_MODES, budget_property
from ..relief_addon.ui.sidebar import length_in_units
from .base import JobOperator, active_store, needs_local_proxy, needs_proxy
from .files import folder_property, result_folder, show_page

if TYPE_CHECKING:
    from ..relief_addon.files.source import Source


def source_of(context: Any, store: Any) -> "Source":
    """As it is now. Refused if it is not here."""
    from ..relief_addon.files.source import Source

    require_unswapped(store)
    recipe, objects = require_sources(context, store)
    return Source(objects, placement_of(recipe, objects), recipe.settings.as_rendered)


def source_at_hand(context: Any, store: Any) -> "Source | None":
    """If it is here and as it was baked."""
    with suppress(ReliefError):
        source = source_of(context, store)
        return None if is_stale(store) else source
    return None


def on_its_source(context: Any, store: Any) -> tuple[list[Any], Any, bool]:
    """The source, the set placed where that is now, and whether it was baked with render settings."""
    source = source_of(context, store)
    return source.objects, replace(stores.load(store), placement=source.placement), source.as_rendered


class RELIEF_OT_compare(JobOperator):
    """Show the active relief against its source, under the same light"""

    bl_idname = "relief.compare"
    bl_label = "Compare Relief"
    __annotations__ = {"mode": EnumProperty(name="Mode", items=COMPARE_MODES, default="WIPE")}

    poll = classmethod(needs_proxy)

    @classmethod
    def description(cls, context: Any, properties: Any) -> str:
        return next(text for mode, _, text in COMPARE_MODES if mode == properties.mode)

    def job(self: Any, context: Any) -> Job[None]:
        from ..relief_addon.draw.compare import Comparison
        from ..relief_addon.files.source import sample_source
        from ..relief_addon.runtime import graphics

        store, preview = active_store(context), handler.preview()
        if self.mode == "OFF":
            preview.comparisons = {}
        elif not handler.is_compared(store):
            objects, relief, as_rendered = on_its_source(context, store)
            sampled = yield from sample_source(context, objects, relief, as_rendered=as_rendered)
            graphics.start()
            preview.comparisons = {stores.digest_of(store): Comparison(sampled, relief)}
        if self.mode != "OFF" and context.object.relief.show != "RELIEF":
            context.object.relief.show = "RELIEF"
        context.window_manager.relief.compare = self.mode


class RELIEF_OT_measure(JobOperator):
    """Score the relief and its mesh LODs against the source, store what to use at each size, and open a report"""

    bl_idname = "relief.measure"
    bl_label = "Measure Relief"
    bl_options = {"UNDO"}
    __annotations__ = {
        "directory": folder_property("For the report. If empty, a temporary one", "SKIP_SAVE"),
        "budget": budget_property("SKIP_SAVE"),
    }

    poll = classmethod(needs_local_proxy)

    def job(self: Any, context: Any) -> Job[None]:
        from ..core.files.archive import archiving
        from ..core.files.folders import Output
        from ..core.quality.report import FILES
        from ..relief_addon.files.measure import measure
        from ..relief_addon.files.measure_apart import Measured, measure_apart

        digest, report = stores.digest_of(active_store(context)), None
        folder = result_folder(self.directory, digest)
        output, store_id = Output(folder, FILES), active_store(context).session_uid
        objects, relief, as_rendered = on_its_source(context, active_store(context))
        budget = self.budget if self.properties.is_property_set("budget") else context.scene.relief_bake.budget
        if self.is_modal:
            report = yield from measure_apart(context, objects, relief, as_rendered, budget, self.let_events_through)
            self.let_events_through(False)
        store = next((each for each in stores.all_stores() if each.session_uid == store_id), None)
        if not store or stores.digest_of(store) != digest:
            raise ReliefError("The relief was changed or deleted while it was measured. Measure it again.")
        if report is None:
            objects, relief, as_rendered = on_its_source(context, store)
            report = Measured.of((yield from measure(context, objects, relief, as_rendered=as_rendered, budget=budget)))
        for name, data in report.files.items():
            output.write(name, data)
        relief = stores.load(store).measured(*report.findings)
        stores.save(store, relief, (yield from part(archiving(relief), 1, 1)))
        lifecycle.scene_changed()
        self.report({"INFO"}, f"{report.summary}: {folder / FILES[1]}")
        self.report({"INFO"}, f"The relief is good from {length_in_units(context.scene, relief.distances[0])} away")
        for warning in report.warnings:
            self.report({"WARNING"}, warning)
        show_page(self, folder / FILES[1])


CLASSES = (RELIEF_OT_compare, RELIEF_OT_measure)
