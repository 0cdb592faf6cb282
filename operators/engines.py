"""Export for an engine, the browser viewer, and a batch over a collection."""

import re
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty, StringProperty

from ..core.errors import ReliefError
from ..core.progress import Job
from ..core.settings import DEFAULT_TIMEOUT, ExportSettings
from ..relief_addon import kernels
from ..relief_addon import store as stores
from ..relief_addon.ui.properties import settings_of
from .base import JobOperator, needs_proxy
from .files import FileOperator, folder_property, path_from, result_folder, show_page
from .quality import on_its_source

_TARGETS = [
    ("threejs", "three.js", "An ES module with a loader and a material, and the textures"),
    ("godot", "Godot 4", "A folder to drop into a project: scene, material, shader and textures"),
    ("mesh", "Mesh LODs", "Plain .glb meshes, for any engine"),
    ("exr", "EXR Set", "The lossless relief set, with EXR images"),
]


def _compact() -> Any:
    return BoolProperty(name="Compact", description="A third less memory, with depth in steps of an eighth of a texel")


@lru_cache(maxsize=32)
def _memory_line(digest: str, settings: ExportSettings) -> str:
    from ..core.export.write import engine_memory

    store = next(store for store in stores.all_stores() if stores.digest_of(store) == digest)
    try:
        memory = engine_memory(stores.load(store), settings)
    except ReliefError as error:
        return str(error)
    return memory and f"Video memory: {memory}"


class RELIEF_OT_export_engine(FileOperator):
    """Write the active relief into a folder, with all that an engine needs to draw it"""

    bl_idname = "relief.export_engine"
    bl_label = "Export Relief"
    __annotations__ = {
        "directory": folder_property("Where the files go. An earlier export there is replaced"),
        "target": EnumProperty(name="Target", description="What the files are for", items=_TARGETS),
        "level": IntProperty(
            name="Finest Level", description="Each level that is left out saves about three quarters", min=0, max=12
        ),
        "compact": _compact(),
    }

    poll = classmethod(needs_proxy)

    def invoke(self: Any, context: Any, event: Any) -> Any:
        self._digest = stores.digest_of(stores.store_of(context.object))
        return super().invoke(context, event)

    def draw(self: Any, context: Any) -> None:
        layout = self.layout
        layout.use_property_split, layout.use_property_decorate = True, False
        layout.prop(self, "target")
        if self.target != "exr":
            layout.prop(self, "level")
        if self.target in ("threejs", "godot"):
            layout.prop(self, "compact")
        if kernels.ready():
            layout.label(text=_memory_line(self._digest, ExportSettings(self.target, self.level, self.compact)))

    def job(self: Any, context: Any) -> Job[None]:
        from ..core.export.write import folder_within
        from ..relief_addon.exporting import export_relief

        store, folder = stores.store_of(context.object), path_from(self.directory, "folder")
        relief = stores.load(store)
        if twin := re.search(
            r"\.\d{3}$", store.name
        ):  # of another relief of that name, whose export this must not replace
            relief = replace(relief, name=relief.name.removesuffix(twin[0]) + twin[0])
        if self.options.is_invoke:
            folder = folder_within(folder, relief, self.target)
        line = yield from export_relief(relief, ExportSettings(self.target, self.level, self.compact), folder)
        self.report({"INFO"}, line)


class RELIEF_OT_view(JobOperator):
    """Open the active relief in a web browser, drawn by three.js"""

    bl_idname = "relief.view"
    bl_label = "View Relief in Browser"
    __annotations__ = {"directory": folder_property("For the page. If empty, a temporary one", "SKIP_SAVE")}

    poll = classmethod(needs_proxy)

    def job(self: Any, context: Any) -> Job[None]:
        from ..core.export.viewer import FILE
        from ..core.files.folders import Output
        from ..relief_addon.exporting import write_viewer

        store = stores.store_of(context.object)
        output = Output(result_folder(self.directory, stores.digest_of(store)), [FILE])
        try:
            objects, relief = on_its_source(context)
        except ReliefError:  # the page says that it has no mesh
            objects, relief = [], stores.load(store)
        for warning in (yield from write_viewer(context, objects, relief, output)):
            self.report({"WARNING"}, warning)
        self.report({"INFO"}, f"Wrote {output.folder / FILE}")
        show_page(self, output.folder / FILE)


class RELIEF_OT_batch(FileOperator):
    """Bake, measure and export each object of a collection in the background, with the panel's settings"""

    bl_idname = "relief.batch"
    bl_label = "Bake Collection"
    __annotations__ = {
        "directory": folder_property("For the results. What is unchanged since the last batch there is skipped"),
        "collection": StringProperty(name="Collection", description="If empty, the active one", options={"SKIP_SAVE"}),
        "targets": EnumProperty(
            name="Targets",
            description="What to export beside each set",
            items=_TARGETS,
            default={"threejs", "godot"},
            options={"ENUM_FLAG"},
        ),
        "compact": _compact(),
        "jobs": IntProperty(name="Jobs", description="Objects to work on at once. 0 goes by the cores", min=0, max=64),
        "timeout": FloatProperty(
            name="Timeout", description="Seconds after which an object fails", default=DEFAULT_TIMEOUT, min=1
        ),
    }

    def invoke(self: Any, context: Any, event: Any) -> Any:
        if not self.collection and context.collection != context.scene.collection:
            self.collection = context.collection.name
        return super().invoke(context, event)

    def draw(self: Any, context: Any) -> None:
        layout = self.layout
        layout.use_property_split, layout.use_property_decorate = True, False
        layout.prop_search(self, "collection", bpy.data, "collections")
        for name in ("targets", "compact", "jobs", "timeout"):
            layout.column().prop(self, name)

    def job(self: Any, context: Any) -> Job[None]:
        from ..core.batch.results import Result
        from ..core.batch.sheet import FILES, tally
        from ..core.batch.tasks import Orders
        from ..relief_addon.library.batch import run_batch
        from ..relief_addon.library.collection import tasks_of
        from ..relief_addon.library.pool import default_jobs, run_here

        def tell(result: Result) -> None:
            for message in result.messages:
                self.report({"WARNING"}, f"{result.task.name}: {message}")

        folder: Path = path_from(self.directory, "folder")
        collection = bpy.data.collections.get(self.collection) if self.collection else context.collection
        if collection is None:
            raise ReliefError(f"There is no collection {self.collection!r}. Choose one from the list.")
        orders = Orders(settings_of(context.scene.relief_bake), tuple(sorted(self.targets)), self.compact)
        runner = partial(run_here, jobs=self.jobs or default_jobs(), timeout=self.timeout)
        with tasks_of(context, collection, folder, orders) as tasks:
            results = yield from run_batch(tasks, runner, tell)
        show_page(self, folder / FILES[0])
        summary = f"{tally(results)}: {folder / FILES[0]}"
        if any(result.status == "failed" for result in results):
            raise ReliefError(summary)
        self.report({"INFO"}, summary)


CLASSES = (RELIEF_OT_export_engine, RELIEF_OT_view, RELIEF_OT_batch)
