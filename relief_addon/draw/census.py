"""Every placement of every relief in a view layer, kept up to date as the scene is edited."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import bpy
import numpy as np

from ...core.errors import ReliefError
from ...core.geometry.vectors import Array
from ..blender.meshes import box_offset, read_array
from ..scene import store as stores
from ..scene.cladding import tiling_of
from .instances import Instances


def _tiles(cladding: Any, matrix: Array, owner: Any) -> Iterator[Instances]:
    store = stores.cladding_store(cladding)
    with suppress(ReliefError):
        relief = stores.load(store)
        if (tiling := tiling_of(cladding.data, relief)) and np.linalg.cond(matrix) < 1e9:
            zeros = np.zeros(len(tiling.models), int)
            yield Instances(
                stores.digest_of(store), relief, matrix @ tiling.models, zeros - 1, [owner], zeros, tiling.borders
            )


class _Kind(NamedTuple):
    """What a number of instances have in common."""

    shown: Any  # the original of the object that they show
    owner: Any
    store: Any  # None for a cladding
    offset: Array  # from the set's object space to their mesh's
    pinned: int


def _kind_of(instance: Any) -> _Kind | None:
    obj = instance.object
    if obj.type != "MESH" or not obj.data.vertices:
        return None
    shown, owner = obj.original, (instance.parent if instance.is_instance else obj).original
    if stores.cladding_store(shown):
        return _Kind(shown, owner, None, np.eye(4), -1)
    store, options = stores.store_of(obj), shown.relief
    relief = store and stores.load_if_sound(store)
    if not relief or (options.show == "MESH" and not instance.is_instance):
        return None
    return _Kind(shown, owner, store, box_offset(obj.data, relief.grid), options.level if options.pin_level else -1)


def _sorted_out(depsgraph: Any) -> tuple[list[_Kind | None], Array]:
    """The kinds, and the number of each instance's. This loop is all that Python does for each instance."""
    kinds, numbers, known = list[_Kind | None](), [], dict[Any, int]()
    for instance in depsgraph.object_instances:
        parent, obj = instance.parent, instance.object
        key = (parent, instance.instance_object, obj.data) if parent else obj
        if (number := known.get(key)) is None:
            number = known[key] = len(kinds)
            kinds.append(_kind_of(instance))
        numbers.append(number)
    return kinds, np.array(numbers, np.int64)


def _are_sound(models: Array) -> Array:
    """One that is scaled to nothing has no inverse."""
    x, y, z = np.nan_to_num(models[:, :3, :3].transpose(2, 0, 1))
    across = np.array([np.cross(y, z), np.cross(z, x), np.cross(x, y)])
    condition = np.abs([x, y, z]).max((0, 2)) * np.abs(across).max((0, 2))
    return np.asarray(np.isfinite(models).all((1, 2)) & (condition < 1e6 * np.abs((x * across[0]).sum(1))))


def _of_store(kinds: list[_Kind], kind: Array, matrices: Array) -> Instances:
    owners = {owner: index for index, owner in enumerate(dict.fromkeys(each.owner for each in kinds))}
    offsets = np.array([each.offset for each in kinds])
    models = matrices @ offsets[kind] if (offsets != np.eye(4)).any() else matrices.astype(np.float64)
    sound = _are_sound(models)
    pinned, owner = np.array([(each.pinned, owners[each.owner]) for each in kinds])[kind[sound]].T
    store = kinds[0].store
    return Instances(stores.digest_of(store), stores.load(store), models[sound], pinned, list(owners), owner)


class Census:
    """Of one dependency graph. A set that cannot be read is left out, and the panel says why."""

    def __init__(self, depsgraph: Any) -> None:
        self.sets, self._objects, self._digests = list[Instances](), _session_ids(depsgraph), _digests()
        kinds, number = _sorted_out(depsgraph) if stores.all_stores() else ([], np.empty(0, np.int64))
        found = {index: kind for index, kind in enumerate(kinds) if kind}
        self._instanced = {kind.shown for kind in found.values() if kind.shown != kind.owner}
        self._places = {kind.owner: _place_of(kind.owner, depsgraph) for kind in found.values()}
        if not found:
            return
        matrices, shows = np.empty((len(number), 4, 4), np.float32), np.empty(len(number), bool)
        depsgraph.object_instances.foreach_get("matrix_world", matrices.reshape(-1))
        depsgraph.object_instances.foreach_get("show_self", shows)
        matrices, by_store = matrices.transpose(0, 2, 1), defaultdict(list)
        for index, kind in found.items():
            by_store[kind.store].append(index)
        for index in by_store.pop(None, ()):
            for matrix in matrices[shows & (number == index)].astype(np.float64):
                self.sets += _tiles(found[index].shown, matrix, found[index].owner)
        for indices in by_store.values():
            if len(which := np.flatnonzero(shows & np.isin(number, indices))):
                own = [found[index] for index in indices]
                self.sets.append(_of_store(own, np.searchsorted(indices, number[which]), matrices[which]))

    def _move(self, owner: Any, place: Array) -> bool:
        """Its instances go with it, if they are fixed to it."""
        before = self._places[owner]
        is_fixed = owner.instance_type in ("NONE", "COLLECTION") and not owner.particle_systems
        if not is_fixed or np.array_equal(place, before) or not _are_sound(np.array([place, before])).all():
            return False
        self._places[owner] = place
        for number, each in enumerate(self.sets):
            if owner in each.owners:
                models, which = each.models.copy(), each.owner == each.owners.index(owner)
                models[which] = place @ np.linalg.inv(before) @ models[which]
                self.sets[number] = replace(each, models=models)
        return True

    def follow(self, depsgraph: Any) -> bool:
        """Take an update in. False if that needs a new census."""
        if depsgraph.id_type_updated("COLLECTION") or not np.array_equal(self._objects, _session_ids(depsgraph)):
            return False
        if self._digests != _digests():
            return False
        for update in depsgraph.updates:
            if not isinstance(obj := update.id.original, bpy.types.Object):
                continue
            if obj in self._instanced:
                return False
            if obj in self._places:
                if update.is_updated_geometry or not self._move(obj, _place_of(obj, depsgraph)):
                    return False
            elif _may_show_reliefs(obj, update.is_updated_geometry):
                return False
        return True


def _digests() -> set[str]:
    return set(map(stores.digest_of, stores.all_stores()))


def _session_ids(depsgraph: Any) -> Array:
    """Of the objects that are not hidden."""
    return read_array(depsgraph.objects, "session_uid", np.int32, 1)


def _place_of(obj: Any, depsgraph: Any) -> Array:
    return np.array(obj.evaluated_get(depsgraph).matrix_world, np.float64)


def _may_show_reliefs(obj: Any, has_changed_shape: bool) -> bool:
    if stores.store_of(obj) or stores.cladding_store(obj) or obj.instance_type != "NONE":
        return True
    return has_changed_shape and any(each.type in ("NODES", "PARTICLE_SYSTEM") for each in obj.modifiers)
