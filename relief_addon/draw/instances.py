"""Every placement of every relief in a view layer."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from mathutils import Matrix

from ...core.errors import ReliefError
from ...core.geometry.vectors import Array
from ...core.relief.model import ReliefSet
from ..blender.meshes import box_offset
from ..scene import store as stores
from ..scene.cladding import tiling_of


@dataclass
class Instances:
    """Of one set. Valid until the scene changes, as undo frees the objects."""

    digest: str
    relief: ReliefSet
    models: Array  # (n, 4, 4)
    pinned: Array  # (n,): a level, or -1
    owners: list[Any]  # the objects in the view layer that they belong to
    owner: Array  # (n,): an index into `owners`
    borders: Array | None = None  # of a cladding's tiles, as in `Tiling`

    def borders_of(self, which: Array) -> Array | None:
        return None if self.borders is None else self.borders[which]


class Visible(NamedTuple):
    instances: Instances
    which: Array  # indices of those that a view does not hide


def placed(relief: ReliefSet, models: Array, level: int | None = None, digest: str = "") -> Visible:
    """Instances that belong to no scene, all shown. Without a level, each is drawn by its size on screen."""
    count = len(models)
    pinned = np.full(count, -1 if level is None else level)
    return Visible(Instances(digest, relief, models, pinned, [], np.zeros(count, int)), np.arange(count))


def _tiles(cladding: Any, matrix: Array, owner: Any) -> Iterator[Instances]:
    store = stores.cladding_store(cladding)
    with suppress(ReliefError):
        relief = stores.load(store)
        if (tiling := tiling_of(cladding.data, relief)) and np.linalg.cond(matrix) < 1e9:
            zeros = np.zeros(len(tiling.models), int)
            yield Instances(
                stores.digest_of(store), relief, matrix @ tiling.models, zeros - 1, [owner], zeros, tiling.borders
            )


def collect(depsgraph: Any) -> list[Instances]:
    """A set that cannot be read is left out. The panel says why."""
    found: dict[Any, list[tuple[Any, int, Any]]] = defaultdict(list)
    store_of_mesh: dict[int, Any] = {}
    offsets: dict[int, Any] = {}
    claddings = []
    for instance in depsgraph.object_instances if stores.all_stores() else ():
        obj = instance.object
        if obj.type != "MESH" or not instance.show_self or not obj.data.vertices:
            continue
        if stores.cladding_store(obj.original):
            owner = instance.parent if instance.is_instance else obj
            claddings.append((obj.original, np.array(instance.matrix_world, np.float64), owner.original))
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
    sets = [tiles for cladding in claddings for tiles in _tiles(*cladding)]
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
