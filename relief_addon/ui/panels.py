"""The sidebar's Relief tab, the preset menu and the entries in Blender's menus."""

import textwrap
from typing import Any

import bpy
from bl_ui.utils import PresetPanel

from ...core.errors import ReliefError
from ...core.runtime.cache import FOR_BAKING
from ...core.settings import KIND_OPTIONS, PRESET_FOLDER
from ..capture.evaluation import thinned_out
from ..draw import handler
from ..post import overlay
from ..runtime import kernels
from ..scene import following, staleness, stand_in, switch
from ..scene import store as stores
from ..scene.recipe import recipe_of
from ..scene.swap import is_swapped, swapped_for

_MOST_NOTES = 6
_LOOKED_AT = 200  # selected objects, at each redraw
_PROPERTY_OF = {"toward": "facing", "centre": "at_cursor"}  # where it is not named as its setting is


def _paragraph(layout: Any, context: Any, text: str, icon: str) -> None:
    column = layout.column(align=True)
    letters = int(context.region.width / (7.5 * context.preferences.system.ui_scale)) - 8
    for number, line in enumerate(textwrap.wrap(text, max(letters, 16))):
        column.label(text=line, icon="BLANK1" if number else icon)


class RELIEF_PT_presets(PresetPanel, bpy.types.Panel):
    bl_label = "Bake Presets"
    preset_subdir = PRESET_FOLDER.name
    preset_operator = "script.execute_preset"
    preset_add_operator = "relief.add_preset"


class _Sidebar(bpy.types.Panel):
    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = "Relief"

    def split_layout(self) -> Any:
        layout: Any = self.layout
        layout.use_property_split, layout.use_property_decorate = True, False
        return layout


class _ForProxy(_Sidebar):
    @classmethod
    def poll(cls, context: Any) -> bool:
        return bool(stores.store_of(context.object)) and kernels.ready(FOR_BAKING)


class RELIEF_PT_bake(_Sidebar):
    bl_label = "Bake"

    def draw_header_preset(self, context: Any) -> None:
        RELIEF_PT_presets.draw_panel_header(self.layout)

    def draw(self, context: Any) -> None:
        layout = self.split_layout()
        row = layout.row(align=True)
        row.scale_y = 1.5
        row.operator("relief.bake", text="Bake", icon="RENDER_STILL")
        row.operator("relief.import_set", text="", icon="IMPORT")
        options = context.scene.relief_bake
        for name in ("resolution", "kind", *KIND_OPTIONS[options.kind].settings):
            layout.prop(options, _PROPERTY_OF.get(name, name))
        sources = [obj for obj in context.selected_objects[:_LOOKED_AT] if not stores.store_of(obj)]
        thinned = thinned_out(context.scene, [obj for obj in sources if not swapped_for(obj)])
        if thinned and not options.as_rendered:
            _paragraph(layout, context, f"The viewport shows less of {thinned[0].name} than a render would.", "INFO")
        if thinned:
            layout.prop(options, "as_rendered")
        if swapped_for(context.object):
            layout.operator("relief.swap", text="Swap Instances Back").back = True
        if any(switch.is_from_earlier_version(store) and not store.library for store in stores.all_stores()):
            _paragraph(layout, context, "An earlier version made renders show stand-ins, and hid the sources.", "INFO")
            layout.operator("relief.restore_sources", icon="RESTRICT_RENDER_OFF")
        if kernels.is_compiling():
            _paragraph(layout, context, "Compiling for this computer, which is needed only once.", "TIME")


class RELIEF_PT_bake_options(_Sidebar):
    bl_label = "Options"
    bl_parent_id = "RELIEF_PT_bake"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Any) -> None:
        layout, options = self.split_layout(), context.scene.relief_bake
        layout.prop(options, "layers", text="Layers" if options.layers else "Layers (Auto)")
        for name in ("samples", "orientation", "each", "as_rendered"):
            layout.prop(options, name)
        layout.column().prop(options, "channels")
        layout.operator("relief.fit", text="Fit to Budget...")
        layout.operator("relief.batch", text="Bake Collection...")


class RELIEF_PT_proxy(_ForProxy):
    bl_label = "Relief"

    def draw(self, context: Any) -> None:
        layout: Any = self.layout
        store, options, preview = stores.store_of(context.object), context.object.relief, handler.drawing().preview
        try:
            kernels.require_libraries()
            relief = stores.load(store)
        except ReliefError as error:
            _paragraph(layout, context, str(error), "ERROR")
            layout.operator("relief.rebake", text="Rebake", icon="FILE_REFRESH")
            return
        if handler.drawing().failure:
            _paragraph(layout, context, handler.drawing().failure, "ERROR")
        if failure := following.failures().get(store.name):
            _paragraph(layout, context, failure, "ERROR")
        if recipe_of(store):
            row = layout.row()
            row.enabled = not is_swapped(store)
            row.prop(options, "show", expand=True)
            if staleness.last_known(store):
                _paragraph(layout, context, "The source has changed since this was baked.", "ERROR")
        row = layout.row(align=True)
        row.operator("relief.rebake", text="Rebake", icon="FILE_REFRESH")
        row.operator("relief.export_engine", text="Export...", icon="EXPORT")
        row.operator("relief.view", text="", icon="URL")
        row = layout.row(align=True)
        row.prop(options, "pin_level", text="", icon="PINNED" if options.pin_level else "UNPINNED")
        level = row.row(align=True)
        level.active = options.pin_level
        level.prop(options, "level")

        column = layout.column(align=True)
        for line in relief.summary.split(", ", 1):
            column.label(text=line)
        regions = [region for region in context.area.regions if region.type == "WINDOW"]
        if drawn := preview and not switch.showing().is_rendered and preview.statistics(regions[-1]):
            methods = " and ".join(sorted(set(drawn.methods.values())))
            column.label(
                text=f"{drawn.instances:,} drawn by {methods}" + f", {drawn.far:,} from afar" * bool(drawn.far)
            )
            column.label(text=f"Level {drawn.level}, {drawn.seconds * 1000:.1f} ms a frame")


class RELIEF_PT_notes(_ForProxy):
    bl_label = "Notes from the Bake"
    bl_parent_id = "RELIEF_PT_proxy"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return super().poll(context) and bool(stores.notes_of(stores.store_of(context.object)))

    def draw(self, context: Any) -> None:
        for note in stores.notes_of(stores.store_of(context.object))[:_MOST_NOTES]:
            _paragraph(self.layout, context, note, "INFO")


class RELIEF_PT_compare(_ForProxy):
    bl_label = "Compare"
    bl_parent_id = "RELIEF_PT_proxy"

    def draw(self, context: Any) -> None:
        layout: Any = self.layout
        options, store = context.window_manager.relief, stores.store_of(context.object)
        mode = options.compare if handler.is_compared(store) else "OFF"
        row = layout.row(align=True)
        for item in options.bl_rna.properties["compare"].enum_items:
            row.operator("relief.compare", text=item.name, depress=item.identifier == mode).mode = item.identifier
        if mode == "WIPE":
            layout.prop(options, "wipe")
        layout.operator("relief.measure", text="Measure", icon="DRIVER_DISTANCE")
        layout.prop(context.scene.relief_bake, "budget")
        relief = stores.load_if_sound(store)
        if relief and relief.switch_distances:
            layout.label(text=f"Within a pixel beyond {relief.switch_distances[0]:.3g}")


class RELIEF_PT_scene(_ForProxy):
    bl_label = "Instances and Renders"
    bl_parent_id = "RELIEF_PT_proxy"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Any) -> None:
        layout: Any = self.layout
        store = stores.store_of(context.object)
        swapped = is_swapped(store)
        layout.operator(
            "relief.swap", text="Swap Instances Back" if swapped else "Swap Instances for Relief"
        ).back = swapped
        if recipe_of(store):
            layout.prop(context.object.relief, "render")
        layout.label(text=f"Stand-in: level {stand_in.level_of(store)}, {len(store.polygons):,} faces")
        layout.operator("relief.stand_in", text="Rebuild Stand-In...").level = stand_in.level_of(store)


class RELIEF_PT_surfaces(_Sidebar):
    bl_label = "Surfaces"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Any) -> None:
        layout: Any = self.layout
        layout.operator("relief.surface", text="Panel from Height Image...", icon="IMAGE_DATA")
        layout.operator("relief.apply_panel", text="Apply Panel to Faces...", icon="FACESEL")
        layout.operator("relief.add_parallax", text="Add Parallax to Material...", icon="MATERIAL")


class RELIEF_PT_preview(_Sidebar):
    bl_label = "Preview"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Any) -> None:
        layout = self.split_layout()
        for name in ("display", "method", "shadows"):
            layout.prop(context.window_manager.relief, name)


class RELIEF_PT_warping(_Sidebar):
    bl_label = "Warped Renders"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Any) -> None:
        layout: Any = self.layout
        layout.operator("relief.inbetween", text="Render Animation...", icon="RENDER_ANIMATION")
        row = layout.row(align=True)
        if overlay.running():
            row.operator("relief.live_view", text="Stop Live View", icon="SHADING_RENDERED", depress=True).stop = True
            row.operator("relief.live_view", text="", icon="FILE_REFRESH")
        else:
            row.operator("relief.live_view", icon="SHADING_RENDERED")


def _render_entry(menu: Any, _context: Any) -> None:
    menu.layout.separator()
    menu.layout.operator("relief.inbetween", text="Render Animation with Warping...")


def _import_entry(menu: Any, _context: Any) -> None:
    menu.layout.operator("relief.import_set", text="Relief Set (relief.json)")


def _export_entry(menu: Any, _context: Any) -> None:
    menu.layout.operator("relief.export_engine", text="Relief for an Engine (three.js, Godot, Unity, Unreal)")
    menu.layout.operator("relief.export_set", text="Relief Set (relief.json)")


_MENU_ENTRIES: Any = (
    (bpy.types.TOPBAR_MT_file_import, _import_entry),
    (bpy.types.TOPBAR_MT_file_export, _export_entry),
    (bpy.types.TOPBAR_MT_render, _render_entry),
)
CLASSES = (
    RELIEF_PT_presets,
    RELIEF_PT_bake,
    RELIEF_PT_bake_options,
    RELIEF_PT_proxy,
    RELIEF_PT_compare,
    RELIEF_PT_scene,
    RELIEF_PT_notes,
    RELIEF_PT_surfaces,
    RELIEF_PT_preview,
    RELIEF_PT_warping,
)


def register() -> None:
    bpy.utils.register_preset_path(str(PRESET_FOLDER.parents[1]))
    for menu, entry in _MENU_ENTRIES:
        menu.append(entry)


def unregister() -> None:
    for menu, entry in _MENU_ENTRIES:
        menu.remove(entry)
    bpy.utils.unregister_preset_path(str(PRESET_FOLDER.parents[1]))
