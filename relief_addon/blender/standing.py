"""Where an object stands, even one that Blender has not evaluated. Light to import.

A file does not keep `matrix_world`. After loading, and after an undo, it is the identity until the object is evaluated,
and that never happens to one that is disabled in viewports, excluded, or in another scene.
"""

from typing import Any

from mathutils import Matrix


def _from_parent(obj: Any) -> Any:
    return world_of(obj.parent) @ obj.matrix_parent_inverse if obj.parent else Matrix()


def world_of(obj: Any) -> Any:
    """A copy. Where a constraint, a bone or a vertex holds the object, only an evaluation can tell."""
    is_held = obj.constraints or (obj.parent and obj.parent_type not in ("OBJECT", "ARMATURE", "LATTICE"))
    if is_held or obj.matrix_world != Matrix():
        return obj.matrix_world.copy()
    return _from_parent(obj) @ obj.matrix_basis


def move_to(obj: Any, world: Any) -> None:
    obj.matrix_world = world
    if obj.parent and world_of(obj.parent) != obj.parent.matrix_world:
        obj.matrix_basis = _from_parent(obj).inverted_safe() @ world
