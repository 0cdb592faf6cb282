"""Draw a relief against its source mesh, under the same light: wiped, side by side, or as a heat map."""

from dataclasses import replace
from functools import partial
from typing import Any

import gpu
import numpy as np

from ...core.geometry.vectors import Array
from ...core.quality.metrics import COLD, HOT, HOTTEST, MATCH_TOLERANCE, UNMATCHED
from ...core.quality.sampled_mesh import WIDTH, SampledMesh
from ...core.relief.model import ReliefSet
from ...core.relief.on_screen import clip_corners
from . import device
from .canvas import Canvas
from .offscreen import Draw
from .uniforms import Display, Frame, Variant, uniforms, variant_for


@device.on_device
def _mesh_shader(variant: Variant) -> Any:
    info = device.shader_info(variant, "color", "normal")
    between: Any = gpu.types.GPUStageInterfaceInfo("relief_mesh")
    between.smooth("VEC3", "in_grid")
    between.smooth("VEC2", "among_samples")
    between.flat("VEC4", "samples")
    for slot, (kind, name) in enumerate((("VEC3", "position"), ("VEC2", "sample_place"), ("VEC4", "sample_layout"))):
        info.vertex_in(slot, kind, name)
    info.vertex_out(between)
    info.define("SAMPLE_WIDTH", str(WIDTH))
    info.vertex_source(device.source("mesh.vert"))
    info.fragment_source(device.source(*device.PRESENT, "mesh.frag"))
    return gpu.shader.create_from_info(info)


@device.on_device
def _error_shader() -> Any:
    info = device.screen_info()
    info.push_constant("FLOAT", "tolerance")
    for slot, name in enumerate(("mesh_color", "mesh_geometry", "relief_color", "relief_geometry")):
        info.sampler(slot, "FLOAT_2D", name)
    for name, color in (("COLD", COLD), ("HOT", HOT), ("UNMATCHED", UNMATCHED)):
        info.define(name, f"vec3{color}")
    info.define("HOTTEST", f"{HOTTEST}.0")
    info.fragment_source(device.source("error.frag"))
    return gpu.shader.create_from_info(info)


class Comparison:
    def __init__(self, mesh: SampledMesh, relief: ReliefSet) -> None:
        self._relief = replace(relief, scales={})  # the mesh has base colour and normals only
        self._images = {"color": device.upload_bytes(mesh.color), "normal": device.upload_bytes(mesh.normal)}
        layout = np.column_stack([mesh.first % WIDTH, mesh.first // WIDTH, mesh.counts])
        corners = device.vertex_buffer(
            position=mesh.triangles.reshape(-1, 3),
            sample_place=(mesh.counts[:, None] * np.array([(0, 0), (1, 0), (0, 1)])).reshape(-1, 2),
            sample_layout=np.repeat(layout.astype(np.float32), 3, axis=0),
        )
        self._batch = gpu.types.GPUBatch(type="TRIS", buf=corners)
        self._canvases: list[Canvas] = []

    def draw_mesh(self, frame: Frame, model: Array) -> None:
        block = uniforms(frame, self._relief, model, self._relief.grid.to_object)
        shader = _mesh_shader(variant_for(frame, self._relief))
        device.bind(shader, frame, block, self._images)
        self._batch.draw(shader)

    def wipe(self, frame: Frame, model: Array, draw_relief: Draw, share: float) -> None:
        """The mesh is on the left."""
        for draw, start, end in ((partial(self.draw_mesh, model=model), 0, share), (draw_relief, share, 1)):
            with device.between(start, end):
                draw(frame)

    def side_by_side(self, frame: Frame, model: Array, draw_relief: Draw, span: tuple[float, float] = (0, 1)) -> None:
        """Each half of a `span` of the picture's width is a small copy of the view, kept on the box.

        Both are moved on the screen, not in the world, so that they are seen from the same direction.
        """
        (left, right), (width, height) = span, frame.size
        reach = (right - left) / 2  # from a half's middle to its edge, where the picture's are at 1
        scale, shift = min(reach * width / min(width, height), 1), 0.0
        clip = clip_corners(self._relief, frame.clip_from_world @ model)
        if clip[:, 3].min() > 0:
            across = scale * clip[:, 0] / clip[:, 3]
            middle, slack = (across.min() + across.max()) / 2, abs(reach - np.ptp(across) / 2)
            shift = np.clip(middle, -slack, slack) - middle
        for draw, start in ((partial(self.draw_mesh, model=model), left), (draw_relief, left + reach)):
            projection = np.diag([scale, scale, 1, 1]) @ frame.projection
            projection[0] += (shift + 2 * start + reach - 1) * projection[3]
            with device.between(start, start + reach):
                draw(replace(frame, projection=projection))

    def heat_map(self, frame: Frame, model: Array, draw_relief: Draw) -> None:
        if not self._canvases or self._canvases[0].size != frame.size:
            self._canvases = [Canvas(frame.size) for _ in range(4)]
        canvases, images = iter(self._canvases), {}
        for subject, draw in (("mesh", partial(self.draw_mesh, model=model)), ("relief", draw_relief)):
            for display in (Display.COLOR, Display.GEOMETRY):
                canvas = next(canvases)
                with canvas.painting(display):
                    draw(replace(frame, display=display))
                images[f"{subject}_{display.name.lower()}"] = canvas.color
        shader = _error_shader()
        shader.bind()
        for name, image in images.items():
            shader.uniform_sampler(name, image)
        shader.uniform_float(
            "tolerance", MATCH_TOLERANCE * float(np.linalg.norm(model[:3, :3] @ self._relief.grid.size))
        )
        with device.drawing_state("NONE", "NONE"):
            device.unit_square().draw(shader)
