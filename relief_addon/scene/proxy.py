"""Make proxies, and give them new sets."""

from typing import Any, NamedTuple

import bpy
import numpy as np
from mathutils import Matrix

from ...core.export.lods import make_stand_in
from ...core.files.archive import archiving
from ...core.geometry.vectors import BOX_QUADS, Array, transform
from ...core.kinds.table import kind_of
from ...core.meshes.model import Mesh
from ...core.progress import Job, Progress, part
from ...core.relief.model import ReliefSet, level_near
from ...core.settings import BakeSettings
from ..blender.meshes import box_offset, box_points, decimate, fill_mesh
from . import stand_in, switch
from . import store as stores
from .cladding import refresh_material
from .fingerprint import fingerprint
from .places import instanced_collections
from .recipe import Baked, Recipe, save_recipe


class Prepared(NamedTuple):
    """All that a proxy takes long to make, which is done before the scene is touched."""

    relief: ReliefSet
    archive: bytes
    level: int
    stand_in: Mesh


def prepare(relief: ReliefSet, source: Array | None = None) -> Job[Prepared]:
    """`source` is as in `Baked`."""
    level = level_near(relief, kind_of(relief).stand_in_resolution)
    mesh = yield from part(make_stand_in(relief, level, decimate, source), 0, 0.75)
    archive = yield from part(archiving(relief), 0.75, 1)
    yield Progress(1, "Storing the relief")
    return Prepared(relief, archive, level, mesh)


def _fill_store(store: Any, prepared: Prepared) -> None:
    relief = prepared.relief
    stores.save(store, relief, prepared.archive)
    stand_in.build(store, relief, prepared.level, prepared.stand_in)
    refresh_material(store, relief)


def add_proxy(context: Any, prepared: Prepared) -> Any:
    relief = prepared.relief
    store: Any = bpy.data.meshes.new(f".{relief.name}")
    try:
        _fill_store(store, prepared)
    except BaseException:
        bpy.data.meshes.remove(store)
        raise
    mesh: Any = bpy.data.meshes.new(f"{relief.name} Relief")
    fill_mesh(mesh, box_points(relief.grid), BOX_QUADS)
    stores.attach(mesh, store)
    mesh.materials.append(store.materials[0])
    proxy = bpy.data.objects.new(mesh.name, mesh)
    proxy.matrix_world = Matrix(relief.placement.tolist())
    modifier: Any = proxy.modifiers.new("Relief", "NODES")
    modifier.node_group = stand_in.group_of(store)
    # In a collection that is instanced, it would change what renders there.
    layer = context.view_layer.active_layer_collection
    instanced = {inner for each in instanced_collections() for inner in (each, *each.children_recursive)}
    is_fit = layer.is_visible and not layer.collection.library and layer.collection not in instanced
    (layer.collection if is_fit else context.scene.collection).objects.link(proxy)
    return proxy


def remember(context: Any, store: Any, baked: Baked, settings: BakeSettings) -> None:
    """Tie a relief to its source."""
    objects, relief = baked.objects, baked.relief
    offset = np.linalg.pinv(np.array(objects[0].matrix_world, np.float64)) @ relief.placement
    recipe = Recipe([obj.name for obj in objects], settings, offset.tolist(), fingerprint(objects), baked.triangles)
    context.view_layer.update()
    save_recipe(store, recipe, objects)
    stores.set_notes(store, baked.warnings + baked.drawbacks)
    switch.begin(store, relief.grid)
    switch.settle(context)


def adopt_parent(proxy: Any, anchor: Any) -> None:
    """Have the proxy follow whatever object its source follows."""
    if anchor and anchor.parent and anchor.parent_type == "OBJECT" and anchor.parent.instance_type == "NONE":
        proxy.parent, proxy.matrix_parent_inverse = anchor.parent, anchor.parent.matrix_world.inverted_safe()


def refill(store: Any, prepared: Prepared) -> None:
    """Every duplicate gets the new set. One that still stands where the old set was baked moves to the new place."""
    old, relief = stores.load_if_sound(store), prepared.relief
    _fill_store(store, prepared)
    duplicates = [obj for obj in bpy.data.objects if stores.store_of(obj) == store]
    offsets = {obj.data: box_offset(obj.data, old.grid) if old else np.eye(4) for obj in duplicates}
    for mesh, offset in offsets.items():
        fill_mesh(mesh, transform(offset, box_points(relief.grid)), BOX_QUADS)
    for obj in duplicates:
        if old and np.allclose(np.array(obj.matrix_world) @ offsets[obj.data], old.placement, atol=1e-5):
            obj.matrix_world = Matrix((relief.placement @ np.linalg.pinv(offsets[obj.data])).tolist())


def replace_set(context: Any, store: Any, baked: Baked, prepared: Prepared, settings: BakeSettings) -> None:
    if switch.is_from_earlier_version(store):
        switch.adopt(context, store, renders_stand_in=True)
    with switch.paused():
        refill(store, prepared)
        stores.stop_following(store)
        switch.give_back(context, store)
        remember(context, store, baked, settings)
    switch.settle(context)


def select_only(context: Any, objects: list[Any]) -> None:
    if context.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
    for obj in context.selected_objects:
        obj.select_set(False)
    for obj in objects:
        obj.select_set(True)
    context.view_layer.objects.active = objects[-1]
