"""Panels from images, laying a panel on faces, and parallax materials."""

import os
import re
from dataclasses import replace
from typing import Any

import bpy
from bpy.props import BoolProperty, CollectionProperty, EnumProperty, FloatProperty, IntProperty, StringProperty

from ..core.errors import ReliefError
from ..core.progress import Job, Progress
from ..core.settings import MAX_RESOLUTION
from ..relief_addon.scene import following, parallax
from ..relief_addon.scene import store as stores
from .base import JobOperator
from .files import folder_property, path_from

_HEIGHT_WORDS = re.compile(r"height|disp|bump|depth|elev|dem\b", re.IGNORECASE)


def _image_property(name: str, description: str) -> Any:
    return StringProperty(name=name, description=f"{description}: one of this file's images, or a path")


def _invert_property() -> Any:
    return BoolProperty(name="Invert", description="Black is high and white is low")


def _depth_properties(default: float) -> dict[str, Any]:
    text = "Choose the greatest depth at which the image's grooves can still be seen into"
    return {
        "automatic_depth": BoolProperty(name="Automatic Depth", description=text, default=True),
        "depth": FloatProperty(
            name="Depth", description="From white to black", default=default, min=0, subtype="DISTANCE"
        ),
    }


def _image(text: str, loaded: list[Any]) -> Any:
    """An image that had to be loaded is added to `loaded`."""
    if text in bpy.data.images:
        return bpy.data.images[text]
    path, before = path_from(text, "image"), len(bpy.data.images)
    if not os.path.isfile(path):
        raise ReliefError(f"There is no image or file {text!r}. Choose one from the list, or give its full path.")
    image = bpy.data.images.load(str(path), check_existing=True)
    loaded += [image] * (len(bpy.data.images) > before)
    return image


class _Dialog(JobOperator):
    bl_options = {"UNDO"}
    images: tuple[str, ...] = ()

    def invoke(self, context: Any, event: Any) -> Any:
        return context.window_manager.invoke_props_dialog(self, width=360)

    def draw(self: Any, context: Any) -> None:
        layout = self.layout
        layout.use_property_split, layout.use_property_decorate = True, False
        for name in type(self).__annotations__:
            if self.properties.bl_rna.properties[name].is_hidden or (
                name in self.images and getattr(self, "browse", False)
            ):
                continue
            row = layout.row()
            row.enabled = not (name == "depth" and getattr(self, "automatic_depth", False))
            if name in self.images:
                row.prop_search(self, name, bpy.data, "images", results_are_suggestions=True)
            elif name == "panel":
                row.prop_search(self, name, context.scene, "objects")
            else:
                row.prop(self, name)


class RELIEF_OT_surface(_Dialog):
    """Add a panel made from a height image. It follows the image when that is painted on or is a sequence"""

    bl_idname = "relief.surface"
    bl_label = "Panel from Height Image"
    images = ("height", "color")
    __annotations__ = {
        "height": _image_property("Height", "White is high"),
        "color": _image_property("Color", "Optional"),
        "size": FloatProperty(name="Size", description="Of the longer side", default=2, min=0, subtype="DISTANCE"),
        **_depth_properties(0.1),
        "invert": _invert_property(),
        "resolution": IntProperty(
            name="Resolution",
            description="Along the longer side. 0 takes the larger image's",
            min=0,
            max=MAX_RESOLUTION,
        ),
        # The file browser's.
        "browse": BoolProperty(options={"HIDDEN", "SKIP_SAVE"}),
        "directory": folder_property("Of the chosen files", "HIDDEN"),
        "files": CollectionProperty(type=bpy.types.OperatorFileListElement, options={"HIDDEN", "SKIP_SAVE"}),
        **{f"filter_{kind}": BoolProperty(default=True, options={"HIDDEN"}) for kind in ("image", "folder")},
    }

    @classmethod
    def description(cls, context: Any, properties: Any) -> str:
        if properties.browse:
            return "Add a panel made from a height image on disk. Select a color image with it, if you have one"
        return "Add a panel made from an image in this file. It follows the image when that is painted on"

    def invoke(self: Any, context: Any, event: Any) -> Any:
        if not self.browse:
            return super().invoke(context, event)
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def _chosen(self: Any) -> tuple[str, str]:
        """The height and the colour. Of two files, the height is told by its name."""
        if not self.browse:
            return self.height, self.color
        names = sorted((each.name for each in self.files if each.name), key=lambda name: not _HEIGHT_WORDS.search(name))
        if len(names) != 1 and [bool(_HEIGHT_WORDS.search(name)) for name in names] != [True, False]:
            raise ReliefError(
                "Select one height image, or one with 'height' or 'disp' in its name and a color image without."
            )
        height, color, *_ = (*(os.path.join(self.directory, name) for name in names), "")
        return height, color

    def job(self: Any, context: Any) -> Job[None]:
        from ..core.surface.heights import SurfaceSettings
        from ..relief_addon.scene.image_panels import depth_for, panel_in_scene
        from ..relief_addon.scene.proxy import add_proxy, prepare, select_only

        settings = SurfaceSettings(self.size, self.depth, self.invert, self.resolution)
        loaded, warnings = list[Any](), list[str]()
        try:
            texts = self._chosen()
            height, color = _image(texts[0], loaded), _image(texts[1], loaded) if texts[1] else None
            if self.automatic_depth and (
                self.options.is_invoke or self.properties.is_property_set("automatic_depth", ghost=False)
            ):
                settings = replace(settings, depth=depth_for(context.scene, height, settings))
            relief = yield from panel_in_scene(context.scene, height, color, settings, warnings)
            proxy = add_proxy(context, (yield from prepare(relief)))
        except BaseException:
            bpy.data.batch_remove(loaded)
            raise
        if height in loaded:
            height.colorspace_settings.is_data = True
        proxy.location = context.scene.cursor.location
        following.follow(stores.store_of(proxy), context.scene, height, color, settings)
        select_only(context, [proxy])
        self.report({"INFO"}, f"Made a panel of {relief.summary}")
        for warning in warnings:
            self.report({"WARNING"}, warning)


def _needs_mesh(cls: Any, context: Any) -> bool:
    obj = context.object
    if not obj or obj.type != "MESH" or stores.store_of(obj) or stores.cladding_store(obj):
        cls.poll_message_set("Make an ordinary mesh with UVs the active object")
        return False
    return True


def _is_panel(obj: Any) -> bool:
    from ..core.kinds.table import kind_of

    relief = (store := stores.store_of(obj)) and stores.load_if_sound(store)
    return bool(relief and kind_of(relief).is_height_field)


class RELIEF_OT_apply_panel(_Dialog):
    """Lay a panel on the selected faces, or in Object Mode on all, once for each square of their UVs"""

    bl_idname = "relief.apply_panel"
    bl_label = "Apply Panel to Faces"
    __annotations__ = {
        "panel": StringProperty(name="Panel", description="The panel's object. If empty, a selected or the first one"),
        "depth": FloatProperty(name="Depth", description="0 keeps the panel's proportions", min=0, subtype="DISTANCE"),
    }

    poll = classmethod(_needs_mesh)

    def job(self: Any, context: Any) -> Job[None]:
        from ..relief_addon.scene.cladding import add_cladding

        yield Progress(0, "Laying the panel")
        named = [obj for obj in context.scene.objects if not self.panel or obj.name == self.panel]
        panel = next(filter(_is_panel, sorted(named, key=lambda obj: obj not in context.selected_objects)), None)
        if panel is None:
            raise ReliefError("No panel was chosen. Make one from a height image, or bake a wall as a Panel.")
        cladding = add_cladding(context.object, stores.store_of(panel), self.depth)
        self.report({"INFO"}, f"Covered {len(cladding.data.polygons):,} faces with {cladding.name!r}")


class RELIEF_OT_add_parallax(_Dialog):
    """Shift the active material's image textures by a height image, in EEVEE and Cycles"""

    bl_idname = "relief.add_parallax"
    bl_label = "Add Parallax to Material"
    images = ("height",)
    __annotations__ = {
        "height": _image_property("Height", "If empty, that of the material's displacement or bump"),
        **_depth_properties(0.05),
        "method": EnumProperty(
            name="Method",
            description="How the ray finds the surface",
            items=[
                ("stepped", "Stepped", "Search along the ray, so that high parts hide what is behind them"),
                ("single", "Single Step", "One lookup. Cheap, and good for shallow, smooth heights"),
            ],
        ),
        "steps": IntProperty(
            name="Steps", description="Of the stepped search", default=12, min=2, max=parallax.MAX_STEPS
        ),
        "invert": _invert_property(),
    }

    poll = classmethod(_needs_mesh)

    def job(self: Any, context: Any) -> Job[None]:
        yield Progress(0, "Adding nodes")
        obj, loaded = context.object, list[Any]()
        if not obj.active_material or obj.active_material.library:
            raise ReliefError(f"{obj.name!r} has no material that can be changed here. Give it one, or make it local.")
        if not obj.data.uv_layers:
            raise ReliefError(f"{obj.name!r} has no UV map. Unwrap it.")
        found = parallax.height_node(obj.active_material)
        if not (self.height or found):
            raise ReliefError("The material has no image behind a Displacement or Bump node. Choose a height image.")
        image = _image(self.height, loaded) if self.height else found.image
        if loaded:
            image.colorspace_settings.is_data = True
        steps = 1 if self.method == "single" else self.steps
        is_given = not self.options.is_invoke and self.properties.is_property_set("depth", ghost=False)
        depth = self.depth if is_given or not self.automatic_depth else None
        depth, others = parallax.add_to_material(obj, image, depth, steps, self.invert)
        self.report({"INFO"}, f"Added parallax to {obj.active_material.name!r}, {depth:.2g} units deep")
        if others:
            self.report({"WARNING"}, f"{others[0]!r} is not mapped as the height is, so it stays flat. Map both alike.")


CLASSES = (RELIEF_OT_surface, RELIEF_OT_apply_panel, RELIEF_OT_add_parallax)
