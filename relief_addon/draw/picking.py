"""The objects whose reliefs a viewport shows within a rectangle."""

from typing import Any

import numpy as np

from ...core.kinds.picking import depths_within
from .uniforms import Frame
from .viewport import Preview, visible_in


def owners_within(context: Any, preview: Preview, corners: Any) -> dict[Any, float]:
    """Those that can be selected, each with how far ahead of the eye it is there. `corners` are two, in pixels."""
    view, size = context.region_data, (context.region.width, context.region.height)
    frame = Frame(np.array(view.view_matrix), np.array(view.window_matrix), size, np.empty(0))
    found: dict[Any, float] = {}
    for instances in preview.sets_in(context.evaluated_depsgraph_get()):
        which = visible_in(context, frame, instances, set()).which
        in_view = frame.view @ instances.models[which]
        depths = depths_within(instances.relief, in_view, frame.projection, size, np.array(corners, float))
        nearest = np.full(len(instances.owners), np.inf)
        np.minimum.at(nearest, instances.owner[which], depths)
        for index in np.flatnonzero(np.isfinite(nearest)):
            obj = instances.owners[index]
            found[obj] = min(found.get(obj, np.inf), float(nearest[index]))
    return {obj: depth for obj, depth in found.items() if _can_be_selected(obj)}


def _can_be_selected(obj: Any) -> bool:
    """A collection can forbid it too."""
    return not obj.hide_select and not all(each.hide_select for each in obj.users_collection)
