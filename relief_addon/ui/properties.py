"""The add-on's settings: for baking (on the scene), for each proxy (on the object), and for the preview."""

from dataclasses import replace
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty, PointerProperty, StringProperty

from ...core.errors import ReliefError
from ...core.settings import (
    AUTO_LAYERS,
    DEFAULT_BUDGET,
    MAX_LAYERS,
    MAX_RESOLUTION,
    MAX_SAMPLES,
    MIN_RESOLUTION,
    SIDES,
    BakeSettings,
)
from ..blender.windows import redraw, viewports
from ..lifecycle import scene_changed
from ..runtime.processes import PACKAGE
from ..scene import switch
from ..scene.recipe import recipe_of
from ..scene.store import store_of
from .questions import question_properties

COMPARE_MODES = [
    ("OFF", "Off", "Show the relief alone"),
    ("WIPE", "Wipe", "Show the source left of a line that can be dragged, and the relief right of it"),
    ("SIDE", "Side", "Show the source and the relief side by side"),
    ("ERROR", "Error", "Show where the relief's color or shape differs from the source's"),
]


def bake_properties(clamp: bool) -> dict[str, Any]:
    """What makes a `BakeSettings`. Unclamped, a script's wrong value is refused rather than changed."""
    options: Any = set() if clamp else {"SKIP_SAVE"}

    def integer(name: str, description: str, default: int, least: int, most: int) -> Any:
        limits: Any = {"min": least, "max": most} if clamp else {"soft_min": least, "soft_max": most}
        return IntProperty(name=name, description=description, default=default, options=options, **limits)

    return {
        "resolution": integer(
            "Resolution", "Texels along the box's longest edge", BakeSettings.resolution, MIN_RESOLUTION, MAX_RESOLUTION
        ),
        "layers": integer(
            "Layers",
            "Depth layers for each face. 0 adds layers while they reveal surface",
            AUTO_LAYERS,
            AUTO_LAYERS,
            MAX_LAYERS,
        ),
        "samples": integer("Samples", "Material samples for each texel, at most", MAX_SAMPLES, 1, MAX_SAMPLES),
        "orientation": EnumProperty(
            name="Orientation",
            description="How the box is turned",
            items=[
                ("object", "Object", "Along the object's own axes, or the world's for several objects"),
                ("world", "World", "Along the world's axes"),
                ("tight", "Tight", "Turned to fit closely, for objects that lie askew"),
            ],
            options=options,
        ),
        "channels": EnumProperty(
            name="Channels",
            description="What to bake beside base colour and normal",
            items=[
                ("roughness", "Roughness", "The material's roughness"),
                ("metallic", "Metallic", "How metallic the material is"),
                ("emission", "Emission", "The light that the material gives off"),
                ("occlusion", "Occlusion", "Ambient occlusion by the object itself"),
                ("lighting", "Lighting", "The object as the scene's lights and world show it. Slow"),
                ("translucency", "Translucency", "How much leaves are lit from behind, in an engine"),
            ],
            options=options | {"ENUM_FLAG"},
        ),
        "kind": EnumProperty(
            name="Kind",
            description="Where the relief will be seen from",
            items=[
                ("box", "Object", "From all round"),
                ("panel", "Panel", "From one side: a wall, a floor or terrain"),
                ("room", "Room", "From anywhere inside"),
                ("cell", "Backdrop", "From within a small cube, the cell: all that lies beyond it"),
            ],
            options=options,
        ),
        "facing": EnumProperty(
            name="Facing",
            description="The side that a panel is seen from",
            items=[
                ("fit", "Best Fit", "Across the plane that fits the meshes best"),
                ("view", "View", "As the viewport looks"),
                *((side, side.title(), f"As in the {side} view") for side in SIDES),
            ],
            options=options,
        ),
        "cell_size": FloatProperty(
            name="Cell Size",
            description="The edge of the cube that the viewer moves in",
            default=BakeSettings.cell_size,
            min=0.001 if clamp else -1e30,
            subtype="DISTANCE",
            options=options,
        ),
        "as_rendered": BoolProperty(
            name="Use Render Settings",
            description="Bake the modifiers, subdivision and particles that a render has, not those of the viewport",
            options=options,
        ),
        "at_cursor": BoolProperty(
            name="Center on 3D Cursor",
            description="Center on the 3D cursor, not on the middle of the selection",
            options=options,
        ),
    }


def with_options(settings: BakeSettings, options: dict[str, Any]) -> BakeSettings:
    """Some of `bake_properties`, in which the view and the cursor become numbers."""
    context: Any = bpy.context
    values = dict(options)
    if (facing := values.pop("facing", None)) == "view":
        area = context.area if context.area and context.area.type == "VIEW_3D" else next(iter(viewports()), None)
        if area is None:
            raise ReliefError("There is no 3-D viewport for the panel to face. Choose a side.")
        values["toward"] = tuple(area.spaces.active.region_3d.view_rotation.to_matrix().col[2])
    elif facing:
        values["toward"] = SIDES.get(facing, ())
    if "at_cursor" in values:
        values["centre"] = tuple(context.scene.cursor.location) if values.pop("at_cursor") else ()
    return replace(settings, **values)


BAKE_OPTIONS = tuple(bake_properties(clamp=True))


def settings_of(group: Any) -> BakeSettings:
    return with_options(BakeSettings(), {name: getattr(group, name) for name in BAKE_OPTIONS})


def budget_property(*options: Any) -> Any:
    text = "The video memory, in megabytes, within which Measure recommends what to use at each size on screen"
    return FloatProperty(
        name="Budget (MB)", description=text, default=DEFAULT_BUDGET, min=0, precision=0, step=100, options=set(options)
    )


class BakeOptions(bpy.types.PropertyGroup):
    __annotations__ = bake_properties(clamp=True) | {
        "each": BoolProperty(
            name="One for Each Object", description="Bake a relief for each selected object, not one for all"
        ),
        "budget": budget_property(),
        **question_properties(),
    }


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


class PreviewOptions(bpy.types.PropertyGroup):
    __annotations__ = {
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


CLASSES = (Preferences, BakeOptions, ProxyOptions, PreviewOptions)
_POINTERS = (
    (bpy.types.Scene, "relief_bake", BakeOptions),
    (bpy.types.Object, "relief", ProxyOptions),
    (bpy.types.WindowManager, "relief", PreviewOptions),
)


def register() -> None:
    for owner, name, group in _POINTERS:
        setattr(owner, name, PointerProperty(type=group))


def unregister() -> None:
    for owner, name, _ in _POINTERS:
        delattr(owner, name)
