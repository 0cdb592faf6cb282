"""Draw all instances of an asset's near or far levels in one call, with the shader that engines use."""

from enum import IntEnum
from itertools import islice, pairwise
from typing import Any, NamedTuple

import gpu
import numpy as np

from ....core.asset.model import FarLevels, NearLevels, shader_numbers
from ....core.export.sources import SHADER, asset_function, glsl_literal, glsl_type, image_defines
from ....core.geometry.inverses import inverse
from ....core.geometry.vectors import BOX_CORNERS, BOX_QUADS, Array, halves
from ....core.relief.model import ReliefSet
from ....core.relief.payload import DEFAULT_RMO, RMO_CHANNELS
from .. import device
from ..uniforms import Frame, Variant, uniforms, variant_for
from .base import Batch

_PER_ROW = 256  # instances in a row of their texture
_MIPMAPS = 6
# The members of `ReliefAsset` that the near levels read, and the far ones. All would not fit among the push constants,
# and each of those takes a whole vector. So the numbers in a tuple share one.
_NUMBERS = {
    False: (("shape", "depth_step"), ("levels",)),
    True: (("far_from_grid",), ("far_halvings",), ("far_size", "far_steps")),
}
_WITH_FACTORS = "far_pixels"  # shares that of the factors
# The columns of `ReliefVaryings`, likewise.
_FLAT_COLUMNS, _SMOOTH_COLUMNS = {False: {"placing": 4, "cells": 3}, True: {"cells": 3}}, {False: {}, True: {"rays": 4}}


class _Row(IntEnum):
    """Where each of an instance's values starts, among its pixels in the texture."""

    MATRIX = 0  # three rows of view from grid
    CHOICE = 3  # its level, the set's first level, and the far levels' share
    SPHERE = 4  # round its box, in view space
    BORDERS = 5  # four planes of view space
    END = 9


class Form(NamedTuple):
    """What a shader is compiled for, beside a `Variant`."""

    is_far: bool
    images: tuple[str, ...]
    has_fine_color: bool = True


def _instance_rows(frame: Frame, relief: ReliefSet, batch: Batch) -> Array:
    view_from_object, half = frame.view @ batch.models, np.array(relief.grid.shape) / 2
    view_from_grid = (view_from_object @ relief.grid.to_object)[:, :3]
    rows = np.zeros((-(-len(batch.models) // _PER_ROW) * _PER_ROW, _Row.END, 4), np.float32)
    matrix, choice, sphere, borders = np.split(rows[: len(batch.models)], list(_Row)[1:-1], axis=1)
    matrix[:] = view_from_grid
    choice[:, 0, :3] = np.column_stack(np.broadcast_arrays(batch.levels, relief.first_level, batch.far_shares))
    radii = np.linalg.norm(view_from_grid[..., :3] @ half, axis=1)
    sphere[:, 0] = np.column_stack([view_from_grid @ np.append(half, 1), radii])
    if batch.borders is not None:
        borders[:] = batch.borders @ inverse(view_from_object) + (0, 0, 0, 1e-9)
    return rows.reshape(-1, _Row.END * _PER_ROW, 4)


def _add_varyings(info: Any, is_far: bool) -> None:
    """Metal cannot hand on a matrix, so each column goes by itself."""
    between: Any = gpu.types.GPUStageInterfaceInfo("relief_instance")
    between.flat("VEC2", "first_row")
    flat, smooth = (
        {f"{name}_{k}": f"{name}[{k}]" for name, count in table[is_far].items() for k in range(count)}
        for table in (_FLAT_COLUMNS, _SMOOTH_COLUMNS)
    )
    for name in ("choice", "sphere", *flat):
        between.flat("VEC4", name)
    for name in ("on_side", *smooth):
        between.smooth("VEC4", name)
    columns = flat | smooth | {"on_side": "place"}
    info.vertex_out(between)
    info.define("HAND_ON_VARYINGS", "; ".join(f"{name} = made.varyings.{column}" for name, column in columns.items()))
    info.define("TAKE_VARYINGS", "; ".join(f"v.{column} = {name}" for name, column in columns.items()))


def _box(is_far: bool) -> Any:
    """Only the side that becomes the quad, if that is all that is drawn."""
    quads = BOX_CORNERS[BOX_QUADS]
    sides = 2 * quads.mean(1) - 1
    drawn = sides[:, 2] > (0.5 if is_far else -2)
    corners = np.concatenate([BOX_CORNERS[halves(quad[None]).ravel()] for quad in BOX_QUADS[drawn]])
    buffer = device.vertex_buffer(box_corner=corners, box_side=sides[drawn].repeat(6, axis=0))
    return gpu.types.GPUBatch(type="TRIS", buf=buffer)


@device.on_device
def _program(variant: Variant, form: Form) -> tuple[Any, Any]:
    info = device.shader_info(variant, "instance", *form.images)
    info.vertex_in(0, "VEC3", "box_corner")
    info.vertex_in(1, "VEC3", "box_side")
    _add_varyings(info, form.is_far)
    numbers = shader_numbers((0, 0, 0), 0, None, None)
    members = {name: glsl_literal(value) for name, value in numbers.items()}
    members["spread"] = "1.0"  # so that a caster is hardly moved: `sunlight` lifts the receiver instead
    members[_WITH_FACTORS] = "unbaked_factors.w"
    info.push_constant("VEC4", "unbaked_factors")
    for names in _NUMBERS[form.is_far]:
        constant, is_shared, parts = f"asset_{names[0]}", len(names) > 1, iter("xyzw")
        info.push_constant("VEC4" if is_shared else glsl_type(numbers[names[0]]).upper(), constant)
        for name in names:
            members[name] = f"{constant}.{''.join(islice(parts, numbers[name].size))}" if is_shared else constant
    defines = image_defines(form.images, form.has_fine_color) | {"RELIEF_HAS_PANES": "HAS_PANES"}
    defines |= {name: f"(HAS_CHANNELS && {defines[name]})" for name in ("RELIEF_HAS_FINISH", "RELIEF_HAS_GLOW")}
    defines |= {"INSTANCES_PER_ROW": str(_PER_ROW), "ROWS": str(_Row.END.value)}
    for name, value in (defines | {f"ROW_{row.name}": str(row.value) for row in _Row}).items():
        info.define(name, value)
    own = asset_function(members)
    info.vertex_source("\n".join([device.source("contract", "views", "vertex"), own, device.source("instance.vert")]))
    shared = device.source(*dict.fromkeys((*device.PRESENT, *SHADER)))
    info.fragment_source("\n".join([shared, own, device.source("instance.frag")]))
    return gpu.shader.create_from_info(info), _box(form.is_far)


def _side_by_side(mipmaps: list[Array]) -> Array:
    """As `filtered.glsl` reads them, since the gpu module's textures have none."""
    height, width = mipmaps[0].shape[:2]
    whole = np.pad(mipmaps[0], ((0, 0), (0, width // 2), (0, 0)))
    for larger, image in pairwise(mipmaps[:_MIPMAPS]):
        whole[height - len(larger) :, width:][: len(image), : image.shape[1]] = image
    return whole


class Uploaded:
    """The near or the far levels of a set's asset, in video memory."""

    def __init__(self, relief: ReliefSet, levels: NearLevels | FarLevels) -> None:
        near, far = (None, levels) if isinstance(levels, FarLevels) else (levels, None)
        images = levels.images | {name: _side_by_side(each) for name, each in (far.mipmaps if far else {}).items()}
        self.nbytes = sum(image.nbytes for image in images.values())
        self._relief, self._form = relief, Form(bool(far), tuple(images), not far or far.plan.halved != "color")
        self._textures = {name: device.upload_bytes(image) for name, image in images.items()}
        numbers = shader_numbers(relief.grid.shape, 0, near, far)
        self._constants = {
            f"asset_{names[0]}": np.hstack([numbers[name].T.ravel() for name in names]).tolist()
            for names in _NUMBERS[bool(far)]
        }
        defaults = zip(RMO_CHANNELS, DEFAULT_RMO, strict=False)
        factors = [1.0 if name in relief.scales else default for name, default in defaults]
        self._constants["unbaked_factors"] = [*factors, float(numbers[_WITH_FACTORS])]

    def draw(self, frame: Frame, batch: Batch) -> None:
        variant = variant_for(frame, self._relief)._replace(borders=batch.borders is not None)
        shader, box = _program(variant, self._form)
        block, instances = uniforms(frame, self._relief), device.upload(_instance_rows(frame, self._relief, batch))
        device.bind(shader, frame, block, {"instance": instances, **self._textures})
        device.set_constants(shader, self._constants)
        box.draw_instanced(shader, instance_count=len(batch.models))
