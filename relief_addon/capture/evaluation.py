"""Objects as a render evaluates them: with its modifiers, levels and particles, and with Is Viewport false."""

from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeVar

import bpy

from ...core.errors import ReliefError, reason
from ..blender.nodes import all_nodes
from ..blender.scratch import NAME, Scratch, owning_results, scratch_data

T = TypeVar("T")

_TIMING_AND_DETAIL = (
    *("fps", "fps_base", "use_simplify"),
    *("simplify_subdivision_render", "simplify_child_particles_render"),
)


def is_instanced_by_parent(obj: Any) -> bool:
    """A render then hides the object itself."""
    return bool(obj.parent) and obj.parent.instance_type in ("VERTS", "FACES")


def can_render_alone(objects: list[Any]) -> bool:
    return not any(is_instanced_by_parent(obj) and obj.parent not in objects for obj in objects)


def _is_thinned(modifier: Any, render: Any) -> bool:
    if not (modifier.show_render and modifier.show_viewport):
        return bool(modifier.show_render)
    if modifier.type in ("SUBSURF", "MULTIRES"):
        shown = min(modifier.levels, render.simplify_subdivision) if render.use_simplify else modifier.levels
        return bool(shown < modifier.render_levels)
    if modifier.type == "PARTICLE_SYSTEM":
        settings = modifier.particle_system.settings
        children = settings.child_percent * (render.simplify_child_particles if render.use_simplify else 1)
        has_fewer = settings.child_type != "NONE" and children < settings.rendered_child_count
        return bool(has_fewer or settings.display_percentage < 100 or settings.display_method != "RENDER")
    return modifier.type == "NODES" and any(node.type == "IS_VIEWPORT" for node in all_nodes(modifier.node_group))


def thinned_out(scene: Any, objects: list[Any]) -> list[Any]:
    """Those of the objects, and of the collections that they instance, which show less than a render would."""
    members = [each for obj in objects if obj.instance_collection for each in obj.instance_collection.all_objects]
    return [
        obj
        for obj in (*objects, *members)
        if (obj.hide_viewport and not obj.hide_render) or any(_is_thinned(each, scene.render) for each in obj.modifiers)
    ]


def _restore(obj: Any, is_hidden: bool) -> None:
    with suppress(ReferenceError):  # loading a file has freed it
        obj.hide_render = is_hidden


@contextmanager
def scene_of(context: Any, objects: list[Any], scratch: Scratch, hidden: Collection[Any] = ()) -> Iterator[Any]:
    """A scratch scene that renders the artist's own objects, but not the `hidden`, even as instances."""
    scene, own = scratch.own(bpy.data.scenes.new(NAME)), context.scene
    scene.frame_current, scene.frame_subframe = own.frame_current, own.frame_subframe
    for name in _TIMING_AND_DETAIL:
        setattr(scene.render, name, getattr(own.render, name))
    scene.render.use_compositing = scene.render.use_sequencer = False
    scene.render.resolution_percentage = 100
    scene.camera = scratch.own(bpy.data.objects.new(NAME, scratch.own(bpy.data.cameras.new(NAME))))
    for obj in (scene.camera, *objects):
        scene.collection.objects.link(obj)
    with ExitStack() as undo:
        for obj in {*objects, *hidden}:
            if obj.hide_render != (obj in hidden):
                undo.callback(_restore, obj, obj.hide_render)
                obj.hide_render = obj in hidden
        yield scene


def read_as_rendered(context: Any, objects: list[Any], read: Callable[[Any], T]) -> T:
    """Call `read` with a render's dependency graph, which Blender gives only to a render engine."""
    results: list[T] = []
    errors: list[BaseException] = []

    class Reader(bpy.types.RenderEngine):
        bl_idname, bl_label = "RELIEF_READER", "Relief Reader"

        def render(self, depsgraph: Any) -> None:  # type: ignore[override]
            try:
                results.append(read(depsgraph))
            except BaseException as error:  # Blender would print it, and go on
                errors.append(error)

    bpy.utils.register_class(Reader)
    try:
        with scratch_data() as scratch, scene_of(context, objects, scratch) as scene, owning_results(scratch):
            scene.render.engine, scene.render.resolution_x, scene.render.resolution_y = Reader.bl_idname, 4, 4
            scene.camera = context.scene.camera or scene.camera  # for nodes that read the active camera
            with context.temp_override(scene=scene, view_layer=scene.view_layers[0]):
                bpy.ops.render.render()
    except RuntimeError as error:
        raise ReliefError(f"Blender could not evaluate a render ({reason(error)}). Let any render finish.") from None
    finally:
        bpy.utils.unregister_class(Reader)
    if errors or not results:
        raise errors[0] if errors else ReliefError("Blender did not evaluate a render. Let any render finish.")
    return results[0]
