"""The boxes of selected reliefs, and in Wireframe shading those of all. Their objects give Blender nothing to draw."""

from typing import Any, NamedTuple

import gpu
import numpy as np

from ...core.geometry.vectors import BOX_CORNERS, Array, transform
from ..blender.meshes import box_points, read_array
from ..scene.store import cladding_store, store_of
from . import device
from .instances import Visible

_EDGES = np.array([(a, a | bit) for a in range(len(BOX_CORNERS)) for bit in (1, 2, 4) if not a & bit]).ravel()
_LOOKED_AT = 200  # selected objects whose own edges may have to be drawn
_CROWD, _FAINT = 32, 0.2  # boxes from which their lines fade, so that they do not bury a forest; and how far
_MOST = 20_000  # boxes of one colour


class Lines(NamedTuple):
    color: tuple[float, ...]
    ends: Array  # (2 n, 3), in the world


def _own_edges(obj: Any) -> Array:
    points = read_array(obj.data.vertices, "co", np.float32, 3)
    return transform(np.array(obj.matrix_world), points[read_array(obj.data.edges, "vertices", np.int32, 2).ravel()])


def _colors(context: Any) -> dict[str, Any]:
    theme, space = context.preferences.themes[0].view_3d, context.space_data
    is_wire = space.shading.type == "WIREFRAME"
    marks_selection = is_wire or (space.overlay.show_overlays and space.overlay.show_outline_selected)
    selected = {"selected": theme.object_selected, "active": theme.object_active} if marks_selection else {}
    return ({"plain": theme.wire} if is_wire else {}) | selected


def _state(obj: Any, active: Any) -> str:
    return "plain" if not obj.select_get() else "active" if obj == active else "selected"


def lines_for(context: Any, sets: list[Visible]) -> list[Lines]:
    colors, active = _colors(context), context.view_layer.objects.active
    found: dict[str, list[Array]] = {state: [] for state in colors}
    boxed = [each for each in sets if each.instances.borders is None and colors]
    for instances, which in boxed:
        states = np.array([_state(obj, active) for obj in instances.owners])
        for state in found.keys() & set(states):
            models = instances.models[which[(states == state)[instances.owner[which]]][:_MOST]]
            ends = box_points(instances.relief.grid)[_EDGES] @ models[:, :3, :3].swapaxes(1, 2) + models[:, None, :3, 3]
            found[state].append(ends.reshape(-1, 3))
    tiled = [each.instances.owners[0] for each in sets if each.instances.borders is not None and len(each.which)]
    owners = {obj for each in boxed for obj in each.instances.owners}
    for obj in {*tiled, *context.selected_objects[:_LOOKED_AT]} - owners:  # claddings, and proxies that show no relief
        if (store_of(obj) or cladding_store(obj)) and obj.mode == "OBJECT" and _state(obj, active) in found:
            found[_state(obj, active)].append(_own_edges(obj))
    lines = []
    for state, parts in found.items():
        if count := sum(map(len, parts)):
            alpha = 1 if state == "plain" else float(np.clip(_CROWD * len(_EDGES) / count, _FAINT, 1))
            lines.append(Lines((*colors[state][:3], alpha), np.concatenate(parts)))
    return lines


def draw_lines(context: Any, lines: list[Lines], size: tuple[int, int]) -> None:
    shader: Any = gpu.shader.from_builtin("POLYLINE_UNIFORM_COLOR")
    with device.drawing_state("ALPHA"):
        for color, ends in lines:
            shader.bind()
            shader.uniform_float("viewportSize", size)
            shader.uniform_float("lineWidth", context.preferences.system.pixel_size)
            shader.uniform_float("color", color)
            gpu.types.GPUBatch(type="LINES", buf=device.vertex_buffer(pos=ends)).draw(shader)
