"""Every placement of every relief in a view layer."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from mathutils import Matrix

from ...core.model import Array, ReliefSet
from .. import store as stores
from ..meshes import box_offset


@dataclass
class Instances:
    """Of one set. Valid until the scene changes, as undo frees the objects."""

    digest: str
    relief: ReliefSet
    models: Array  # (n, 4, 4)
    pinned: Array  # (n,): a level, or -1
    owners: list[Any]  # the objects in the view layer that they belong to
    owner: Array  # (n,): an index into `owners`


def collect(depsgraph: Any) -> list[Instances]:
    """A set that cannot be read is left out. The panel says why."""
    found: dict[Any, list[tuple[Any, int, Any]]] = defaultdict(list)
    store_of_mesh: dict[int, Any] = {}
    offsets: dict[int, Any] = {}
    for instance in depsgraph.object_instances if stores.all_stores() else ():
        obj = instance.object
        if obj.type != "MESH" or not instance.show_self:
            continue
        mesh = obj.data.as_pointer()
        if mesh not in store_of_mesh:
            store = store_of_mesh[mesh] = stores.store_of(obj)
            if store:
                relief = stores.load_if_sound(store)
                offsets[mesh] = Matrix(box_offset(obj.data, relief.grid).tolist()) if relief else Matrix()
        if store := store_of_mesh[mesh]:
            options, owner = obj.original.relief, instance.parent if instance.is_instance else obj
            if instance.is_instance or options.show != "MESH":
                found[store].append(
                    (instance.matrix_world @ offsets[mesh], options.level if options.pin_level else -1, owner.original)
                )
    sets = []
    for store, rows in found.items():
        relief = stores.load_if_sound(store)
        if not relief:
            continue
        matrices, pinned, keys = zip(*rows, strict=True)
        owners = {key: index for index, key in enumerate(dict.fromkeys(keys))}
        models = np.array(matrices, np.float64)
        sound = np.isfinite(models).all((1, 2))
        sound[sound] = np.linalg.cond(models[sound, :3, :3]) < 1e6  # one scaled to nothing has no inverse
        owner = np.array([owners[key] for key in keys])
        sets.append(
            Instances(
                stores.digest_of(store), relief, models[sound], np.array(pinned)[sound], list(owners), owner[sound]
            )
        )
    return sets
