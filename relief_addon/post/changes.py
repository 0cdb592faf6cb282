"""Checksums of all that shows in a frame, by which to tell that something other than the camera has changed."""

import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import bpy
import numpy as np

from ..scene.fingerprint import attribute_values

State = dict[str, int]  # by a name for each thing


def _curves_of(player: Any) -> list[Any]:
    """Of the action of some animation data, or of an NLA strip."""
    action = player.action
    if not hasattr(action, "layers") or not hasattr(player, "action_slot"):
        return list(action.fcurves) if action else []
    bags = [
        strip.channelbag(player.action_slot) for layer in action.layers for strip in layer.strips if player.action_slot
    ]
    return [curve for bag in bags if bag for curve in bag.fcurves]


def _animated_values(evaluated: Any) -> Iterator[Any]:
    owners = [evaluated]
    if evaluated.id_type != "SCENE" or bpy.app.version < (5, 0):  # later, a scene's compositor is a block of its own
        owners.append(getattr(evaluated, "node_tree", None))
    for owner in owners:
        if data := getattr(owner, "animation_data", None):
            players = [data, *(strip for track in data.nla_tracks for strip in track.strips)]
            for curve in (*data.drivers, *(curve for player in players for curve in _curves_of(player))):
                if not curve.data_path.startswith("view_settings"):  # those are applied after the warp
                    with suppress(ValueError):  # a path that leads nowhere
                        yield np.array(owner.path_resolve(curve.data_path)).tolist()


def _shape_digest(obj: Any, has_nodes: bool) -> int:
    """Geometry Nodes can animate any attribute; all else only moves points."""
    digest = 0
    for attribute in getattr(obj.data, "attributes", ()):
        if has_nodes or attribute.name == "position":
            digest ^= zlib.crc32(attribute_values(attribute), zlib.crc32(attribute.name.encode()))
    return digest


def state_of(depsgraph: Any, blocks: list[Any], frame: int) -> State:
    state: State = defaultdict(int)
    shapes: dict[int, int] = {}
    for instance in depsgraph.object_instances:
        obj, owner = instance.object, instance.parent if instance.is_instance else instance.object
        if obj.data and obj.type not in ("CAMERA", "ARMATURE", "LATTICE", "SPEAKER"):
            if (key := obj.data.as_pointer()) not in shapes:
                shapes[key] = _shape_digest(obj, any(modifier.type == "NODES" for modifier in owner.modifiers))
            state[f"object {owner.name!r}"] += zlib.crc32(np.array(instance.matrix_world).tobytes(), shapes[key])
    for block in blocks:
        plays = block.id_type == "IMAGE" and block.source in ("SEQUENCE", "MOVIE")
        if values := [frame] if plays else list(_animated_values(block.evaluated_get(depsgraph))):
            name = "the scene's settings" if block.id_type == "SCENE" else f"{block.id_type.lower()} {block.name!r}"
            state[name] += zlib.crc32(repr(values).encode())
    return state
