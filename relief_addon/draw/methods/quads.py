"""Map a pre-warped target onto its quad."""

from contextlib import suppress
from typing import Any, NamedTuple

import gpu
import numpy as np

from ....core.geometry.inverses import inverse
from ....core.geometry.vectors import Array
from ....core.kinds.table import kind_of
from ....core.relief.model import ReliefSet
from ....core.relief.payload import DRAWN_COVERAGE, EMPTY, FULL_COVERAGE, NO_COVERAGE, TEXEL
from ....core.warp.outline import Outline, outline_of
from ....core.warp.targets import Detail, Target
from .. import device
from ..uniforms import Display, Frame, Variant, uniforms, variant_for

# Taps whose depths differ by more than this many texels are on different surfaces, and are not blended.
_SAME_SURFACE = 5.0
_FINER_AREA = 0.7  # of a pixel. A target whose texels are smaller than this is worth several look-ups for each
_TO_GRID = {"to_grid_x": 0, "to_grid_y": 1, "to_grid_w": 3}  # rows of the inverse warp


class Quad(NamedTuple):
    target: Target
    outline: Outline
    # The surface and the extra payload, which may be one texture. If there is a "depth" too, only that is warped.
    images: dict[str, Any]

    @property
    def nbytes(self) -> int:
        """Of those that are warped."""
        each = EMPTY.nbytes if "depth" in self.images else TEXEL.itemsize * len(set(map(id, self.images.values())))
        return self.target.size[0] * self.target.size[1] * each


def quad_of(target: Target, image: Array, detail: Detail, *names: str) -> Quad:
    """Its image takes each name. At rest, pixels gather from farther off, and there is time for the whole quad."""
    images = dict.fromkeys(names, device.upload(image))  # first: the search for the outline is then quicker
    return Quad(target, Outline.whole(target.size) if detail is Detail.FINE else outline_of(image), images)


class Share(NamedTuple):
    """Which of its pixels a quad draws."""

    left_to_far: float
    own: tuple[float, float]  # those whose noise lies in this range


@device.on_device
def _shader(variant: Variant, is_supersampled: bool, is_panel: bool) -> Any:
    between: Any = gpu.types.GPUStageInterfaceInfo("relief_quad")
    info = device.shader_info(variant, "surface", "extra", *["depth"] * is_panel, relay=between)
    between.smooth("VEC2", "texel")
    between.smooth("VEC4", "on_plane")
    for name in ("deeper", "clip_from_z", "size_and_scale"):
        between.flat("VEC4", name)
    for name in ("normal_x", "normal_y", "normal_z", "pixel_shares"):
        between.flat("VEC3", name)
    info.vertex_in(0, "VEC3", "corner")
    info.vertex_out(between)
    info.push_constant("IVEC4", "target")  # width, height, axis and level
    for name in ("outline_box", "outline_cuts", *(_TO_GRID if is_panel else ())):
        info.push_constant("VEC4", name)
    info.push_constant("VEC2", "pseudodepth_scale")
    info.push_constant("VEC2", "own_pixels")
    info.push_constant("FLOAT", "left_to_far")
    info.define("IS_SUPERSAMPLED", str(is_supersampled).lower())
    info.define("IS_PANEL", str(is_panel).lower())
    for name, value in (("NO", NO_COVERAGE), ("DRAWN", DRAWN_COVERAGE), ("FULL", FULL_COVERAGE)):
        info.define(f"{name}_COVERAGE", f"{value}.0")
    info.vertex_source(device.source("quad.vert"))
    gather = "gather_panel" if is_panel else "gather_box"
    info.fragment_source(device.source(*device.PRESENT, "taps", gather, "quad.frag"))
    return gpu.shader.create_from_info(info)


@device.on_device
def _octagon() -> Any:
    corners = [(0, 0, 1), (0, 0, 0), (0, 1, 1), (1, 0, 0), (0, 1, 0), (1, 0, 1), (1, 1, 0), (1, 1, 1)]
    return gpu.types.GPUBatch(type="TRI_STRIP", buf=device.vertex_buffer(corner=np.array(corners)))


def _is_finer_than_pixels(frame: Frame, world_from_target: Array, size: tuple[int, int]) -> bool:
    """In the middle of a target."""
    texel = np.array([(0, 0, 0, 0), (1, 0, 0, 0), (0, 1, 0, 0)]) + np.array([size[0] / 2, size[1] / 2, 0, 1])
    clip = texel @ (frame.clip_from_world @ world_from_target).T
    on_screen = clip[:, :2] / clip[:, 3:] * frame.size / 2
    return bool(abs(np.linalg.det(on_screen[1:] - on_screen[0])) < _FINER_AREA)


def draw_quad(
    frame: Frame, relief: ReliefSet, model: Array, quad: Quad, level: int, is_supersampled: bool, share: Share
) -> None:
    target, is_panel, unwarp = quad.target, "depth" in quad.images, inverse(quad.target.warp)
    object_from_target = relief.levels[level][0].grid.to_object @ unwarp
    if is_panel:
        is_supersampled = frame.at_rest and _is_finer_than_pixels(frame, model @ object_from_target, target.size)
    shader = _shader(variant_for(frame, relief), is_supersampled, is_panel)
    block = uniforms(frame, relief, model, object_from_target)
    device.bind(shader, frame, block, quad.images)
    shader.uniform_int("target", (*target.size, target.axis, level + relief.first_level))
    scale = kind_of(relief).pseudodepth_scale(unwarp, level)
    shader.uniform_float("pseudodepth_scale", [part * _SAME_SURFACE**0.5 for part in scale])
    shader.uniform_float("left_to_far", share.left_to_far)
    shader.uniform_float("own_pixels", share.own)
    box, cuts = Outline.whole(target.size) if frame.display == Display.QUADS else quad.outline
    shader.uniform_float("outline_box", box)
    shader.uniform_float("outline_cuts", cuts)
    if is_panel:
        with suppress(ValueError):  # the compiler drops them for a display that shows no payload
            for name, row in _TO_GRID.items():
                shader.uniform_float(name, unwarp[row].tolist())
    _octagon().draw(shader)
