"""Put reliefs to work in a scene: swap instances, and choose and rebuild what renders."""

from dataclasses import replace
from typing import Any

from bpy.props import BoolProperty, IntProperty

from ..core.errors import ReliefError
from ..core.progress import Job, Progress
from ..relief_addon.scene import stand_in, switch
from ..relief_addon.scene.store import all_stores, load, store_of
from ..relief_addon.scene.swap import swap_back, swap_in, swapped_for
from .base import JobOperator, active_store, needs_local_proxy
from .quality import source_at_hand


class RELIEF_OT_swap(JobOperator):
    """Show the relief in place of every linked duplicate and instance of its source, or put the meshes back"""

    bl_idname = "relief.swap"
    bl_label = "Swap Instances"
    bl_options = {"UNDO"}
    __annotations__ = {"back": BoolProperty(name="Back", description="Put the meshes back", options={"SKIP_SAVE"})}

    @classmethod
    def poll(cls, context: Any) -> bool:
        # Deleting the last proxy swaps its source back, after which a script may still ask for that.
        return bool(context.object and not store_of(context.object)) or needs_local_proxy(cls, context)

    def job(self: Any, context: Any) -> Job[None]:
        yield Progress(0, "Swapping")
        proxy = context.object
        if not store_of(proxy):
            if store := swapped_for(proxy):
                swap_back(store)
            elif not self.back:
                raise ReliefError(
                    "The active object is not a relief. Make a proxy the active object, or bake one first."
                )
            return
        swap_back(store_of(proxy))
        if not self.back:
            count = swap_in(context, proxy)
            self.report({"INFO"}, f"Swapped {count:,} object{'s' * (count > 1)} and all instances")
        proxy.relief.show = "MESH"  # the source itself stands for the relief while swapped


class RELIEF_OT_stand_in(JobOperator):
    """Rebuild the mesh that stands for the relief in final renders, from another level"""

    bl_idname = "relief.stand_in"
    bl_label = "Rebuild Stand-In"
    bl_options = {"UNDO"}
    __annotations__ = {
        "level": IntProperty(name="Level", description="Each level has a quarter of the faces of the one before", min=0)
    }

    poll = classmethod(needs_local_proxy)

    def invoke(self, context: Any, event: Any) -> Any:
        return context.window_manager.invoke_props_dialog(self)

    def job(self: Any, context: Any) -> Job[None]:
        from ..core.export.lods import make_stand_in
        from ..core.meshes.model import MAX_RESOLUTION
        from ..core.relief.model import level_near
        from ..relief_addon.blender.meshes import decimate
        from ..relief_addon.files.source import reading

        store = active_store(context)
        relief = load(store)
        finest, coarsest = level_near(relief, MAX_RESOLUTION), len(relief.levels) - 1
        if not finest <= self.level <= coarsest:
            raise ReliefError(f"A stand-in cannot be made from level {self.level}: choose {finest} to {coarsest}.")
        shape = None
        if source := source_at_hand(context, store):
            placed = replace(relief, placement=source.placement)
            with reading(context, source.objects, placed, source.as_rendered) as (snapshot, _):
                shape = snapshot.shape(relief.grid, source.placement)
            relief = replace(relief, source_triangles=snapshot.triangle_count)
        stand_in.build(store, relief, self.level, (yield from make_stand_in(relief, self.level, decimate, shape)))
        self.report({"INFO"}, f"The stand-in has {len(store.polygons):,} faces")


class RELIEF_OT_restore_sources(JobOperator):
    """Let the source of every relief that an earlier version baked render again, in place of its stand-in"""

    bl_idname = "relief.restore_sources"
    bl_label = "Render the Sources Again"
    bl_options = {"UNDO"}

    def job(self: Any, context: Any) -> Job[None]:
        yield Progress(0, "Restoring")
        stores = [store for store in all_stores() if switch.is_from_earlier_version(store) and not store.library]
        with switch.paused():
            for store in stores:
                switch.adopt(context, store, renders_stand_in=False)
        switch.settle(context)
        self.report({"INFO"}, f"Renders show the sources of {len(stores):,} more reliefs")


CLASSES = (RELIEF_OT_swap, RELIEF_OT_stand_in, RELIEF_OT_restore_sources)
