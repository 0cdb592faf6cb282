"""A backdrop: all that lies beyond a small cube, seen from within that. `relief/panes.py` explains its grid."""

from dataclasses import replace

import numpy as np

from ..capture.backdrop import capture_backdrop
from ..capture.framing import Framing, Subject
from ..capture.shading import SceneShader
from ..geometry.vectors import Array, transform
from ..meshes.build import wrapped_panes
from ..meshes.model import Mesh, Order
from ..progress import Job, Progress
from ..relief.model import Grid, Level, ReliefSet
from ..relief.panes import COARSEST, PANE, WALL_TEXEL, disparity_of, in_cube
from ..settings import BakeSettings
from ..warp.levels import WarpLevels
from ..warp.prewarp import Prewarper
from ..warp.viewing import Viewing, Warps, warp_panes
from .room import Room

_FARTHEST = 1e-4  # disparity


class Backdrop(Room):
    name = "cell"
    format_version = 2
    has_panes = True
    samples_triangles = False
    far_plane = 1e4
    stand_in_resolution = 160
    mesh_detail = 1000  # so many that they are simplified only to stay under the source's
    fewest_triangles = 2000  # or its six panes would have holes
    _roaming = 0.4

    def frame(self, subject: Subject, anchor: Array | None, settings: BakeSettings) -> Framing:
        """The cube lies along the world's axes, with the proxy's origin at its centre."""
        points, placement = subject.vertices(np.eye(4)), np.eye(4)
        placement[:3, 3] = np.array(settings.centre or (points.min(0) + points.max(0)) / 2, np.float32)
        texels = -(-2 * settings.resolution // COARSEST) * COARSEST  # two panes lie along an edge
        return Framing(Grid(np.full(3, -settings.cell_size / 2), settings.cell_size / texels, (texels,) * 3), placement)

    def capture(
        self, name: str, subject: Subject, framing: Framing, shader: SceneShader, settings: BakeSettings
    ) -> Job[ReliefSet]:
        geometry = subject.geometry(*framing)
        if ((geometry.triangles > 0) & (geometry.triangles < geometry.grid.shape[0])).all(2).any():
            subject.warnings.append("What lies within the cell is not part of it. Keep that as a mesh.")
        return replace((yield from capture_backdrop(name, geometry, shader.along, settings)), kind=self.name)

    def check(self, levels: list[Level]) -> None:
        if len(set(levels[0][0].grid.shape)) > 1:
            raise ValueError("a cell's box must be a cube")

    def extent(self, relief: ReliefSet, distances: Array) -> float:
        return 2 * float(np.percentile(np.append(distances, relief.bounds[1]), 95))

    def texels_in_space(self, relief: ReliefSet, level: int) -> tuple[Array, Array]:
        points = np.concatenate([texture.points for texture in relief.levels[level]]) * 2**level
        spacing = 2**level * WALL_TEXEL / np.maximum(disparity_of(points, relief.resolution), _FARTHEST)
        places = in_cube(points, relief.resolution, _FARTHEST)
        return transform(relief.grid.to_object, places), spacing * relief.grid.texel

    def _texel_depths(self, relief: ReliefSet, clip_from_object: Array) -> Array:
        """Its texels look as they do on the cube's walls, from the centre."""
        return np.linalg.norm(clip_from_object[:, 3, :3], axis=1) * relief.grid.size[0] / 2 / WALL_TEXEL

    def level_alone(self, relief: ReliefSet, level: int) -> tuple[ReliefSet, int]:
        return relief, level  # the panes are defined by the finest

    def prewarp(self, warper: Prewarper, levels: WarpLevels, level: int, view: Viewing, payload: Array) -> Warps:
        return warp_panes(warper, levels, level, view, payload)

    def pseudodepth_scale(self, grid_from_target: Array, level: int) -> tuple[float, float]:
        return (2**level / 2 / PANE) ** 0.5, 0  # in a pane, it is linear in depth

    def plain_meshes(self, relief: ReliefSet, orders: list[Order]) -> Job[list[Mesh]]:
        yield Progress(0, "Building meshes")
        return [[wrapped_panes(relief, order)] for order in orders]
