"""Swap every instance of a source for its relief, and back.

A last modifier on the source replaces its geometry with an instance of a twin of the proxy. Whatever instances the
source, by collections, particles or Geometry Nodes, then shows the relief, and removing the modifier undoes it all.
The proxy itself may point at the source, so that cannot be instanced.
"""

from itertools import chain
from typing import Any

import bpy
from mathutils.kdtree import KDTree

from ...core.errors import ReliefError
from ..blender.nodes import new_geometry_group
from ..blender.standing import world_of
from .likeness import unless_rendered
from .places import coincide
from .recipe import require_sources
from .stand_in import group_of
from .store import load, store_of

_SWAP, _TWIN = "relief_swap", "relief_twin"
_CHOICE = "Render Stand-In"
_TAKES_MODIFIERS = ("MESH", "CURVE", "FONT")


def is_swap(modifier: Any, store: Any = None) -> bool:
    group = modifier.type == "NODES" and modifier.node_group
    return bool(group) and _SWAP in group and store in (None, group[_SWAP])


def is_swapped(store: Any) -> bool:
    return any(group.users and group.get(_SWAP) == store for group in bpy.data.node_groups)


def require_unswapped(store: Any) -> None:
    if is_swapped(store):
        raise ReliefError("The source is swapped for this relief. Swap its instances back first.")


def swapped_for(obj: Any) -> Any:
    """The store whose relief stands in an object's place, or None."""
    return next((modifier.node_group[_SWAP] for modifier in obj.modifiers if is_swap(modifier)), None) if obj else None


def is_twin(obj: Any) -> bool:
    return _TWIN in obj


def _twin(proxy: Any) -> Any:
    twin: Any = bpy.data.objects.new(f".{proxy.name} Swap", proxy.data)
    twin[_TWIN] = True
    twin.modifiers.new("Relief", "NODES").node_group = group_of(store_of(proxy))
    twin.relief.pin_level, twin.relief.level = proxy.relief.pin_level, proxy.relief.level
    return twin


def set_rendering(store: Any, renders_stand_in: bool) -> None:
    """Whether the swap holds in renders too."""
    for group in [group for group in bpy.data.node_groups if group.get(_SWAP) == store]:
        choice: Any = group.nodes.get(_CHOICE)
        if choice and choice.inputs[0].default_value != renders_stand_in:
            choice.inputs[0].default_value = renders_stand_in


def _group(proxy: Any, offset: list[list[float]] | None) -> Any:
    """Gives the proxy at `offset`, or nothing."""
    build = new_geometry_group(f".{proxy.name} Swap")
    build.tree[_SWAP] = store_of(proxy)
    own, relief = build.node("NodeGroupInput").outputs[0], None
    if offset:
        info = build.node("GeometryNodeObjectInfo")
        info.inputs["Object"].default_value, info.inputs["As Instance"].default_value = _twin(proxy), True
        matrix = build.node(
            "FunctionNodeCombineMatrix", *(value for column in zip(*offset, strict=True) for value in column)
        )
        placed = build.node("GeometryNodeSetInstanceTransform", info.outputs["Geometry"], None, matrix.outputs[0])
        relief = placed.outputs[0]
    aid = unless_rendered(build, own, relief)
    choice = build.node("GeometryNodeSwitch", None, aid, relief, input_type="GEOMETRY", name=_CHOICE)
    build.node("NodeGroupOutput", choice.outputs[0])
    build.arrange()
    return build.tree


def _offset(context: Any, proxy: Any) -> tuple[list[list[float]], list[Any]]:
    """From a proxy's space to that of the first of the sources that can take a modifier, and those."""
    import numpy as np

    from ..blender.meshes import box_offset

    recipe, sources = require_sources(context, store_of(proxy))
    if any(obj.instance_type == "COLLECTION" for obj in sources):
        raise ReliefError(
            "The relief was baked from a collection instance. Bake the collection's own objects, and swap those."
        )
    solid = [obj for obj in sources if obj.type in _TAKES_MODIFIERS]
    if not solid or any(obj.library for obj in solid):
        raise ReliefError("The source is linked, or cannot take a modifier. Make it a local mesh, and bake again.")
    to_carrier = np.linalg.pinv(np.array(world_of(solid[0]))) @ np.array(world_of(sources[0]))
    from_proxy = np.linalg.pinv(box_offset(proxy.data, load(store_of(proxy)).grid))
    return (to_carrier @ recipe.offset @ from_proxy).tolist(), solid


def _copies(parts: list[Any]) -> list[tuple[Any, ...]]:
    """The source and its linked duplicates: objects with the same data, which stand to each other as its parts do."""
    local: list[Any] = [obj for obj in bpy.data.objects if not obj.library]
    firsts, *others = ([obj for obj in local if obj.data == part.data] for part in parts)
    copies: list[tuple[Any, ...]] = [(obj,) for obj in firsts]
    for part, candidates in zip(parts[1:], others, strict=True):
        tree, relative = KDTree(len(candidates)), world_of(parts[0]).inverted_safe() @ world_of(part)
        for number, obj in enumerate(candidates):
            tree.insert(world_of(obj).translation, number)
        tree.balance()
        longer = []
        for copy in copies:
            wanted = world_of(copy[0]) @ relative
            near = (candidates[number] for _, number, _ in tree.find_n(wanted.translation, len(parts)))
            longer += [(*copy, obj) for obj in near if obj not in copy and coincide(wanted, world_of(obj))][:1]
        copies = longer
    return copies or [tuple(parts)]


def swap_in(context: Any, proxy: Any) -> int:
    """Returns how many objects now stand for the relief."""
    placed, solid = _offset(context, proxy)
    carriers, *others = zip(*_copies(solid), strict=True)
    for objects, offset in ((carriers, placed), (set(chain(*others)) - set(carriers), None)):
        group = objects and _group(proxy, offset)
        for obj in objects:
            obj.modifiers.new("Relief Swap", "NODES").node_group = group
    return len(carriers)


def follow_rebake(context: Any, store: Any) -> None:
    """A swap holds the offset of the set that it was made for."""
    for group in [group for group in bpy.data.node_groups if group.get(_SWAP) == store]:
        nodes: Any = {node.type: node for node in group.nodes}
        if "OBJECT_INFO" in nodes:
            columns = zip(*_offset(context, nodes["OBJECT_INFO"].inputs["Object"].default_value)[0], strict=True)
            for socket, value in zip(nodes["COMBINE_MATRIX"].inputs, chain(*columns), strict=True):
                socket.default_value = value


def swap_back(store: Any) -> None:
    if not any(group.get(_SWAP) == store for group in bpy.data.node_groups):
        return
    for obj in bpy.data.objects:
        for modifier in [modifier for modifier in obj.modifiers if is_swap(modifier, store)]:
            obj.modifiers.remove(modifier)
    bpy.data.batch_remove([group for group in bpy.data.node_groups if group.get(_SWAP) == store and not group.users])
    bpy.data.batch_remove([obj for obj in bpy.data.objects if is_twin(obj) and not obj.users])
