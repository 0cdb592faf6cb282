"""The objects of a collection as a batch's tasks. The workers read them from a temporary copy of the open file."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import bpy

from ...core.batch.tasks import MAX_MODELS, Orders, Task
from ...core.errors import ReliefError, reason
from ..blender.scenes import metres_per_unit
from ..blender.standing import world_of
from ..scene.fingerprint import fingerprint
from ..scene.selection import has_geometry


@contextmanager
def tasks_of(context: Any, collection: Any, output: Path, orders: Orders) -> Iterator[list[Task]]:
    """One for each object that has no parent in the collection, with its children."""
    members = {obj for obj in collection.all_objects if context.view_layer.objects.get(obj.name) == obj}
    roots = sorted((obj for obj in members if obj.parent not in members), key=lambda obj: obj.name)
    families = [family for obj in roots if any(map(has_geometry, family := [obj, *obj.children_recursive]))]
    if not 0 < len(families) <= MAX_MODELS:
        raise ReliefError(
            f"{collection.name!r} has {len(families):,} objects to bake in this view layer. "
            f"Choose a collection with 1 to {MAX_MODELS:,}."
        )
    if painted := [image.name for image in bpy.data.images if image.is_dirty and image.users]:
        raise ReliefError(f"The workers would not see the unsaved changes to {painted[0]!r}. Save or pack the image.")
    with tempfile.TemporaryDirectory(prefix="relief-", ignore_cleanup_errors=True) as scratch:
        copy = str(Path(scratch, "library.blend"))
        try:
            bpy.ops.wm.save_as_mainfile(filepath=copy, copy=True, compress=False)
        except RuntimeError as error:
            raise ReliefError(f"Cannot write a copy of this file ({reason(error)}). Free some disk space.") from None
        tasks = []
        for family in families:
            standing = [tuple(row) for row in world_of(family[0])], [obj.hide_render for obj in family]
            key = f"{fingerprint(family)} {standing} {metres_per_unit(context.scene)}"
            tasks.append(Task(family[0].name, copy, str(output.resolve()), orders, family[0].name, key))
        yield tasks
