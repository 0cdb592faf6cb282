"""The ray-march method: all instances of a set in one call, as boxes whose fragments search the relief."""

from functools import cache
from typing import Any

import gpu
import numpy as np

from ...core.march.atlas import build_atlas
from ...core.model import BOX_CORNERS, BOX_QUADS, Array, ReliefSet
from . import device
from .uniforms import Frame, Variant, uniforms, variant_for

_IMAGES = ("index", "shape", "color", "normal", "finish", "glow")
_PER_ROW = 256  # instances in a row of their texture


class MarchTextures:
    def __init__(self, relief: ReliefSet) -> None:
        atlas = build_atlas(relief)
        self.relief, self.first_level, self.nbytes = relief, atlas.first_level, atlas.nbytes
        images = {name: device.upload_bytes(pixels) for name, pixels in atlas.images.items()}
        self.images = {name: images.get(name, images["color"]) for name in _IMAGES}


@cache
def program(variant: Variant) -> tuple[Any, Any]:
    info = device.shader_info(variant, "instance", *_IMAGES)
    between: Any = gpu.types.GPUStageInterfaceInfo("relief_box")
    between.smooth("VEC3", "on_box")
    for name in ("to_grid_x", "to_grid_y", "to_grid_z", "sphere"):
        between.flat("VEC4", name)
    between.flat("VEC2", "level_choice")
    between.flat("VEC2", "first_border")
    info.vertex_in(0, "VEC3", "corner")
    info.vertex_out(between)
    info.push_constant("VEC3", "grid_shape")
    info.vertex_source(device.source("box.vert"))
    info.fragment_source(device.source("march", "srgb", "present", "box.frag"))
    corners = BOX_CORNERS[BOX_QUADS[:, [0, 1, 2, 0, 2, 3]].ravel()]
    return gpu.shader.create_from_info(info), gpu.types.GPUBatch(type="TRIS", buf=device.vertex_buffer(corner=corners))


def instance_rows(frame: Frame, relief: ReliefSet, models: Array, levels: Array, borders: Array | None) -> Array:
    """For each instance: view from grid, grid from view, level and handedness, the sphere around it, borders."""
    view_from_grid = frame.view @ models @ relief.grid.to_object
    rows = np.zeros((-(-len(models) // _PER_ROW) * _PER_ROW, 12, 4), np.float32)
    used, half = rows[: len(models)], np.array(relief.grid.shape) / 2
    used[:, :3], used[:, 3:6] = view_from_grid[:, :3], np.linalg.inv(view_from_grid)[:, :3]
    used[:, 6, 0], used[:, 6, 1] = levels, np.sign(np.linalg.det(view_from_grid))
    used[:, 7, :3] = view_from_grid[:, :3] @ np.append(half, 1)
    used[:, 7, 3] = np.linalg.norm(view_from_grid[:, :3, :3] @ half, axis=1)
    used[:, 6, 2] = relief.first_level
    if borders is not None:
        used[:, 8:] = borders @ np.linalg.inv(frame.view @ models) + (0, 0, 0, 1e-9)
    return rows.reshape(-1, 12 * _PER_ROW, 4)


def draw_boxes(
    frame: Frame, textures: MarchTextures, models: Array, levels: Array, borders: Array | None = None
) -> None:
    """`models` is (n, 4, 4). `levels` may be fractional. `borders` are as in `Tiling`."""
    shader, box = program(variant_for(frame, textures.relief)._replace(borders=borders is not None))
    rows = instance_rows(frame, textures.relief, models, np.maximum(levels, textures.first_level), borders)
    block, instances = uniforms(frame, textures.relief), device.upload(rows)
    device.bind(shader, frame, block, {"instance": instances, **textures.images})
    shader.uniform_float("grid_shape", textures.relief.grid.shape)
    gpu.state.face_culling_set("FRONT")
    try:
        box.draw_instanced(shader, instance_count=len(models))
    finally:
        gpu.state.face_culling_set("NONE")
