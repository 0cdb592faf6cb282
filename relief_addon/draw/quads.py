"""The pre-warp method: warp on the CPU, upload, and map the result onto quads."""

from functools import cache
from typing import Any, NamedTuple

import gpu
import numpy as np

from ...core.model import Array, ReliefSet
from ...core.panes import PANE
from ...core.warp.levels import WarpLevels
from ...core.warp.methods import Viewing, warp_level
from ...core.warp.prewarp import Prewarper
from ...core.warp.targets import Target
from . import device
from .uniforms import Frame, Variant, uniforms, variant_for

# Taps whose depths differ by more than this many texels are on different surfaces, and are not blended.
_SAME_SURFACE = 5.0


class Quad(NamedTuple):
    target: Target
    level: int
    images: dict[str, Any]

    @property
    def nbytes(self) -> int:
        return (
            self.target.size[0]
            * self.target.size[1]
            * (16 if self.images["material"] is self.images["surface"] else 32)
        )


prewarper = cache(Prewarper)


@cache
def shader_for(variant: Variant) -> Any:
    info = device.shader_info(variant, "surface", "material")
    between: Any = gpu.types.GPUStageInterfaceInfo("relief_quad")
    between.smooth("VEC2", "texel")
    info.vertex_in(0, "VEC2", "corner")
    info.vertex_out(between)
    info.push_constant("IVEC4", "target")  # width, height, axis and level
    info.push_constant("VEC2", "key_scale")
    info.vertex_source(device.source("quad.vert"))
    info.fragment_source(device.source("srgb", "present", "quad.frag"))
    return gpu.shader.create_from_info(info)


def warp_quads(frame: Frame, levels: WarpLevels, model: Array, level: int, method: str) -> list[Quad]:
    def upload(material: bool) -> list[tuple[Target, Any]]:
        view = Viewing(frame.clip_from_world @ model, frame.size, frame.at_rest)
        warps = warp_level(prewarper(), levels, level, view, method, material)
        return [(target, device.upload(image)) for target, image in warps]

    surfaces = upload(False)
    materials = upload(True) if variant_for(frame, levels.relief).channels else surfaces
    return [
        Quad(target, level, {"surface": surface, "material": material})
        for (target, surface), (_, material) in zip(surfaces, materials, strict=True)
    ]


def draw_quads(frame: Frame, relief: ReliefSet, model: Array, quads: list[Quad]) -> None:
    shader = shader_for(variant_for(frame, relief))
    for target, level, images in quads:
        grid_from_target = np.linalg.inv(target.warp)
        block = uniforms(frame, relief, model, relief.levels[level][0].grid.to_object @ grid_from_target)
        device.bind(shader, frame, block, images)
        shader.uniform_int("target", (*target.size, target.axis, level + relief.first_level))
        # One texel of depth changes the key by 1 / t squared, and 1 / t is linear in the key.
        # In a cell's pane, the key is linear in depth.
        per_texel = np.sqrt([2**level / 2 / PANE, 0]) if relief.kind == "cell" else grid_from_target[3, [3, 2]]
        shader.uniform_float("key_scale", (per_texel * np.sqrt(_SAME_SURFACE)).tolist())
        device.unit_square().draw(shader)
