"""The settings of each proxy, of the preview and of the add-on, and where all settings hang."""

from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty, PointerProperty, StringProperty

from ...core.runtime.processes import PACKAGE
from ..blender.windows import redraw
from ..lifecycle import scene_changed
from ..scene import library, switch
from ..scene.recipe import recipe_of
from ..scene.store import store_of
from .bake_options import BakeOptions, OwnOptions
from .surface_options import SurfaceOptions

COMPARE_MODES = [
    ("OFF", "Off", "Show the relief alone"),
    ("WIPE", "Wipe", "Show the source left of a line that can be dragged, and the relief right of it"),
    ("SIDE", "Side", "Show the source and the relief side by side"),
    ("ERROR", "Error", "Show where the relief's color or shape differs from the source's"),
]


def _switched(options: Any, context: Any) -> None:
    switch.switched(context, options.id_data)
    _changed(options, context)


def _rendering(options: Any) -> int:
    store = store_of(options.id_data)
    return int(bool(store) and switch.renders_stand_in(store))


def _set_rendering(options: Any, value: int) -> None:
    store = store_of(options.id_data)
    if store and recipe_of(store) and not store.library:
        with switch.paused():
            switch.adopt(bpy.context, store, renders_stand_in=bool(value))
        switch.settle(bpy.context)


def _redraw(_options: Any, _context: Any) -> None:
    redraw()


def _changed(_options: Any, _context: Any) -> None:
    scene_changed()
    redraw()


class ProxyOptions(bpy.types.PropertyGroup):
    __annotations__ = {
        "show": EnumProperty(
            name="Show",
            description="Whether the viewport shows the source or the relief in this proxy's place",
            items=[
                ("MESH", "Source", "Show the source"),
                ("RELIEF", "Relief", "Show the relief"),
                (
                    "DISTANCE",
                    "By Distance",
                    "Show the relief where its error is under a pixel, and the source nearer",
                ),
            ],
            default="RELIEF",
            options=set(),
            update=_switched,
        ),
        "render": EnumProperty(
            name="Render As",
            description="What final renders show of this relief and of all its duplicates",
            items=[
                ("SOURCE", "Source", "Render the source, as if nothing had been baked"),
                ("STAND_IN", "Stand-In", "Render a light mesh made from the relief, and hide the source from renders"),
            ],
            options=set(),
            get=_rendering,
            set=_set_rendering,
        ),
        "pin_level": BoolProperty(
            name="Pin Level", description="Always draw one level, whatever the size on screen", update=_changed
        ),
        "level": IntProperty(
            name="Level",
            description="The level of the pyramid to draw. 0 is the finest",
            min=0,
            max=12,
            update=_changed,
        ),
    }


def _in_hand(_options: Any) -> int:
    store = library.in_hand(bpy.context)
    return next((number for number, mesh in enumerate(bpy.data.meshes) if mesh == store), -1) if store else -1


def _take_in_hand(_options: Any, number: int) -> None:
    if 0 <= number < len(bpy.data.meshes):
        library.select(bpy.context, bpy.data.meshes[number])


class PreviewOptions(bpy.types.PropertyGroup):
    __annotations__ = {
        "in_hand": IntProperty(name="Relief", description="Select this relief", get=_in_hand, set=_take_in_hand),
        "method": EnumProperty(
            name="Method",
            description="How reliefs are drawn",
            items=[
                (
                    "auto",
                    "Auto",
                    "Pre-warp one relief. Of many, draw small ones by their far levels, and the rest by what is faster",
                ),
                ("prewarp", "Pre-Warp", "Warp the textures on the CPU, and map them onto quads"),
                ("raymarch", "Ray March", "Search the textures along each ray, on the GPU"),
                (
                    "far",
                    "Far Levels",
                    "Warp small pictures that were made ahead of time, however large the relief looks",
                ),
                ("flat", "Flat", "Panels as plain textures"),
                ("parallax", "Parallax", "Panels as textures that are shifted by their height, in one step"),
                ("two-pass", "Two-Pass", "Resample panels by rows and then by columns. Bends lines across cliffs"),
                ("asymmetric", "Asymmetric", "Resample panels in two passes, of which the first finds the final rows"),
                ("compensated", "Compensated", "Resample panels in two passes, with depth that keeps lines straight"),
                ("pipelined", "Pipelined", "Resample panels with the two passes interleaved"),
                ("mesh", "Mesh", "Resample panels as triangles"),
            ],
            update=_changed,
        ),
        "display": EnumProperty(
            name="Display",
            description="What reliefs show",
            items=[
                ("SHADED", "Shaded", "Lit like Solid shading"),
                ("COLOR", "Base Color", "Unlit"),
                ("DEPTH", "Depth", "White at the front of the relief, and black at its back"),
                ("NORMAL", "Normals", "In object space"),
                ("FACE", "Source Face", "A color for each face of the box"),
                ("LEVEL", "Level", "A color for each level of the pyramid"),
                ("QUADS", "Pre-Warped Quads", "The warped textures, flat on their quads"),
            ],
            update=_redraw,
        ),
        "shadows": BoolProperty(
            name="Sun Shadows",
            description="Reliefs shadow themselves and each other, from the scene's sun",
            update=_redraw,
        ),
        "compare": EnumProperty(
            name="Compare",
            description="How the active proxy is shown against its source",
            items=COMPARE_MODES,
            update=_redraw,
        ),
        "wipe": FloatProperty(
            name="Wipe",
            description="Where the source gives way to the relief",
            default=0.5,
            min=0,
            max=1,
            subtype="FACTOR",
            update=_redraw,
        ),
    }


class Preferences(bpy.types.AddonPreferences):
    bl_idname = PACKAGE
    # Here and not in the scene, so that opening a stranger's file cannot choose a command to run.
    __annotations__ = {
        "worker_command": StringProperty(
            name="Live View Command",
            description="Starts the worker, such as: ssh studio relief serve. If empty, it runs on this computer",
        ),
        "show_resamplers": BoolProperty(
            name="Show Textbook Resamplers",
            description="List five more ways of drawing panels under Preview > Method. They are for study, and slower",
        ),
    }

    def draw(self, context: Any) -> None:
        self.layout.prop(self, "worker_command")
        self.layout.prop(self, "show_resamplers")


def worker_command(context: Any) -> str:
    addon = context.preferences.addons.get(PACKAGE)
    return str(addon.preferences.worker_command) if addon else ""


def shows_resamplers(context: Any) -> bool:
    addon = context.preferences.addons.get(PACKAGE)
    return bool(addon and addon.preferences.show_resamplers)


CLASSES = (Preferences, BakeOptions, OwnOptions, SurfaceOptions, ProxyOptions, PreviewOptions)
_POINTERS = (
    (bpy.types.Scene, "relief_bake", BakeOptions),
    (bpy.types.Mesh, "relief_bake", OwnOptions),
    (bpy.types.WindowManager, "relief_panel", SurfaceOptions),
    (bpy.types.Object, "relief", ProxyOptions),
    (bpy.types.WindowManager, "relief", PreviewOptions),
)


def register() -> None:
    for owner, name, group in _POINTERS:
        setattr(owner, name, PointerProperty(type=group))


def unregister() -> None:
    for owner, name, _ in _POINTERS:
        delattr(owner, name)
