"""The placements of one relief."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...core.geometry.vectors import Array
from ...core.relief.model import ReliefSet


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
