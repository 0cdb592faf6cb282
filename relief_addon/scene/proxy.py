"""Make proxies, and give them new sets."""

from dataclasses import replace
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
from ..blender.meshes import box_offset, box_points, decimate, fill_mesh
from ..blender.standing import move_to, world_of
from . import stand_in, swap, switch
from . import store as stores
from .cladding import follow_depth, refresh_material
from .places import instanced_collections
from .recipe import Recipe, save_recipe
from .selection import anchor_of


class Prepared(NamedTuple):
    """All that a proxy takes long to make, which is done before the scene is touched."""

    relief: ReliefSet
    archive: bytes
    level: int
    stand_in: Mesh


class Made(NamedTuple):
    """A bake that has not yet touched the scene."""

    prepared: Prepared
    recipe: Recipe
    matrix: list[list[float]]  # of its first source, as that stood
    warnings: list[str]
    drawbacks: list[str]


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
    follow_depth(store, relief)


def _collection_for(context: Any, source: Any) -> Any:
    """Its source's, or else the active one. In one that is instanced, it would change what renders there."""
    instanced = {inner for each in instanced_collections() for inner in (each, *each.children_recursive)}
    layers = [context.view_layer.layer_collection]
    for layer in layers:
        layers += layer.children
    own = [layer for layer in layers if source and layer.collection in source.users_collection]
    for layer in (*own, context.view_layer.active_layer_collection):
        collection = layer.collection
        if layer.is_visible and not (collection.library or collection.override_library or collection in instanced):
            return collection
    return context.scene.collection


def add_proxy(context: Any, prepared: Prepared, source: Any = None) -> Any:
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
    _collection_for(context, source).objects.link(proxy)
    return proxy


def _standing(made: Made, objects: list[Any]) -> Array:
    """Where the set coincides with its source, which may have been moved while it was baked."""
    now, placement = np.array(world_of(objects[0]), np.float64), made.prepared.relief.placement
    return placement if np.array_equal(now, made.matrix) else now @ np.linalg.pinv(made.matrix) @ placement


def _remember(context: Any, store: Any, made: Made, objects: list[Any]) -> None:
    """Tie a relief to its source."""
    context.view_layer.update()
    save_recipe(store, replace(made.recipe, names=[obj.name for obj in objects]), objects)
    stores.set_notes(store, made.warnings + made.drawbacks)
    switch.begin(store, made.prepared.relief.grid)


def add_baked(context: Any, made: Made, objects: list[Any]) -> Any:
    """A proxy that follows whatever object its source follows."""
    with switch.paused():
        proxy, anchor = add_proxy(context, made.prepared, objects[0]), anchor_of(objects)
        proxy.matrix_world = Matrix(_standing(made, objects).tolist())
        if anchor and anchor.parent and anchor.parent_type == "OBJECT" and anchor.parent.instance_type == "NONE":
            proxy.parent, proxy.matrix_parent_inverse = anchor.parent, world_of(anchor.parent).inverted_safe()
        _remember(context, stores.store_of(proxy), made, objects)
    return proxy


def refill(store: Any, prepared: Prepared) -> None:
    """Every duplicate gets the new set. One that still stands where the old set was baked moves to the new place."""
    old, relief = stores.load_if_sound(store), prepared.relief
    _fill_store(store, prepared)
    duplicates = [obj for obj in bpy.data.objects if stores.store_of(obj) == store]
    offsets = {obj.data: box_offset(obj.data, old.grid) if old else np.eye(4) for obj in duplicates}
    for mesh, offset in offsets.items():
        fill_mesh(mesh, transform(offset, box_points(relief.grid)), BOX_QUADS)
    if old and not np.array_equal(old.placement, relief.placement):
        for obj in duplicates:
            if np.allclose(np.array(world_of(obj)) @ offsets[obj.data], old.placement, atol=1e-5):
                move_to(obj, Matrix((relief.placement @ np.linalg.pinv(offsets[obj.data])).tolist()))


def replace_set(context: Any, store: Any, made: Made, objects: list[Any]) -> None:
    if switch.is_from_earlier_version(store):
        switch.adopt(context, store, renders_stand_in=True)
    with switch.paused():
        homes = [each for each in switch.homes_of(store) if not each.library]
        refill(store, made.prepared)
        for proxy in homes:
            standing = _standing(made, objects) @ np.linalg.pinv(box_offset(proxy.data, made.prepared.relief.grid))
            if not np.allclose(world_of(proxy), standing, atol=1e-5):
                move_to(proxy, Matrix(standing.tolist()))
        stores.stop_following(store)
        switch.give_back(context, store)
        _remember(context, store, made, objects)
        swap.follow_rebake(context, store)
