"""The pre-warp method: warp on the CPU, upload, and map the result onto quads."""

from functools import cached_property
from typing import Any, NamedTuple

import gpu
import numpy as np

from ...core.model import Array, ReliefSet
from ...core.warp.levels import WarpLevels
from ...core.warp.prewarp import Prewarper
from ...core.warp.targets import Target, plan_targets
from . import device
from .uniforms import Frame, shows_channels, uniforms

# Taps whose depths differ by more than this many texels are on different surfaces, and are not blended.
_SAME_SURFACE = 5.0


class Quad(NamedTuple):
    target: Target
    level: int
    keys: Any
    surface: Any
    material: Any  # the same texture as `surface` if there are no channels to show

    @property
    def nbytes(self) -> int:
        return self.target.size[0] * self.target.size[1] * (12 if self.material is self.surface else 20)


class QuadRenderer:
    def __init__(self) -> None:
        self._prewarper = Prewarper()

    @cached_property
    def _program(self) -> tuple[Any, Any]:
        info = device.shader_info(writes_depth=True)
        between: Any = gpu.types.GPUStageInterfaceInfo("relief_quad")
        between.smooth("VEC2", "texel")
        info.vertex_in(0, "VEC2", "corner")
        info.vertex_out(between)
        info.push_constant("IVEC2", "size")
        info.push_constant("VEC2", "key_scale")
        info.push_constant("INT", "target_axis")
        for slot, name in enumerate(("key_image", "surface_image", "material_image")):
            info.sampler(slot, "FLOAT_2D", name)
        info.vertex_source(device.source("quad.vert"))
        info.fragment_source(device.source("present", "quad.frag"))
        return gpu.shader.create_from_info(info), device.unit_square()

    def warp(self, frame: Frame, levels: WarpLevels, model: Array, level: int) -> list[Quad]:
        grid, prepared = levels.relief.levels[level][0].grid, levels[level]
        quads = []
        for target in plan_targets(grid, frame.clip_from_world @ model @ grid.to_object, frame.size):
            warped = self._prewarper.warp(prepared.patches, prepared.surface, target)
            keys, surface = device.upload(warped.keys), device.upload(warped.payloads)
            material = surface
            if shows_channels(frame, levels.relief):
                material = device.upload(self._prewarper.warp(prepared.patches, prepared.material, target).payloads)
            quads.append(Quad(target, level, keys, surface, material))
        return quads

    def draw(self, frame: Frame, relief: ReliefSet, model: Array, quads: list[Quad]) -> None:
        shader, square = self._program
        shader.bind()
        for quad in quads:
            grid_from_target = np.linalg.inv(quad.target.warp)
            block = uniforms(frame, relief, model, relief.levels[quad.level][0].grid.to_object @ grid_from_target, quad.level)
            shader.uniform_block("u", block)
            shader.uniform_int("size", quad.target.size)
            shader.uniform_int("target_axis", quad.target.axis)
            # One texel of depth changes the key by 1 / t squared, and 1 / t is linear in the key.
            shader.uniform_float("key_scale", (grid_from_target[3, [3, 2]] * np.sqrt(_SAME_SURFACE)).tolist())
            shader.uniform_sampler("key_image", quad.keys)
            shader.uniform_sampler("surface_image", quad.surface)
            shader.uniform_sampler("material_image", quad.material)
            square.draw(shader)
