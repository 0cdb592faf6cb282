"""What comes with a model and is no part of it: shadow catchers, holdouts, collision meshes and coarser LODs."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

# As Unreal, Godot and Unity users name them.
_COLLISION = re.compile(r"^(UCX|UBX|USP|UCP|MCDCX)_|[-_ ]((conv)?colonly|collider|collision)(\.\d+)?$", re.IGNORECASE)
_LOD = re.compile(r"(?:^|[-_. ])LOD[-_ ]?(\d+)(?![^\W_])", re.IGNORECASE)


def _unseen_layers(layer: Any) -> Iterator[Any]:
    if layer.holdout or layer.indirect_only:
        yield layer
    else:
        for child in layer.children:
            yield from _unseen_layers(child)


def _lod_of(obj: Any) -> tuple[str, int] | None:
    """The chain that an object, or its nearest ancestor with such a name, belongs to, and its place in that."""
    while obj:
        if found := _LOD.search(obj.name):
            return obj.name[: found.start()], int(found[1])
        obj = obj.parent
    return None


def left_out(context: Any, objects: list[Any]) -> tuple[set[Any], list[str]]:
    """The extras, and a warning for each kind. If there is nothing else, they are what was asked for."""
    unseen = {
        obj for each in _unseen_layers(context.view_layer.layer_collection) for obj in each.collection.all_objects
    }
    kinds, chains = defaultdict[str, list[Any]](list), defaultdict[str, dict[Any, int]](dict)
    for obj in objects:
        if obj.is_shadow_catcher:
            kinds["shadow catchers"].append(obj)
        elif obj.is_holdout or obj in unseen or not obj.visible_camera:
            kinds["holdouts, or hidden from the camera"].append(obj)
        elif _COLLISION.search(obj.name):
            kinds["collision meshes"].append(obj)
        elif lod := _lod_of(obj):
            chains[lod[0]][obj] = lod[1]
    for chain in chains.values():
        first = min(chain.values())
        kinds["LODs after the first"] += [obj for obj, number in chain.items() if number > first]
    extras = {obj for kind in kinds.values() for obj in kind}
    if len(extras) == len(objects):
        return set(), []
    return extras, [
        f"Left out as {kind}: {', '.join(repr(obj.name) for obj in some[:5])}{', ...' * (len(some) > 5)}. "
        "To bake one, select it alone, or name it with --object."
        for kind, some in kinds.items()
        if some
    ]
