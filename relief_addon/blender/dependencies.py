"""What some of Blender's data depends on, however indirectly."""

import glob
import re
from collections.abc import Iterator
from typing import Any

import bpy

_SHOWING_NOTHING = {"CAMERA", "EMPTY", "ARMATURE", "LATTICE", "SPEAKER"}


def blocks_behind(roots: list[Any]) -> set[Any]:
    """With the roots themselves. A driver that reads a scene does not bring all that is in it."""
    users, needed = bpy.data.user_map(), set(roots)
    candidates = {block: by for block, by in users.items() if block.id_type != "SCENE"}
    while more := {block for block, by in candidates.items() if block not in needed and not by.isdisjoint(needed)}:
        needed |= more
    return needed


def files_behind(blocks: set[Any]) -> Iterator[str]:
    """Images, caches and libraries."""
    for block in blocks:
        if block.library:
            yield bpy.path.abspath(block.library.filepath, library=block.library.parent)
        if getattr(block, "filepath", "") and not getattr(block, "packed_file", None):
            name = bpy.path.abspath(block.filepath, library=block.library)
            yield from glob.glob(re.sub("<UDIM>|<UVTILE>", "*", glob.escape(name))) or [name]


def rendered_blocks(scene: Any) -> set[Any]:
    """All that a render uses, or that a keyframe may reveal, but for cameras and what moves only those."""
    shows = [obj for obj in scene.objects if obj.type not in _SHOWING_NOTHING or obj.instance_collection]
    roots = [scene.world, *(obj for obj in shows if not obj.hide_render or obj.animation_data)]
    roots += [layer.material_override for layer in scene.view_layers]
    return blocks_behind(list(filter(None, roots))) | (
        rendered_blocks(scene.background_set) if scene.background_set else set()
    )
