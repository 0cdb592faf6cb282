"""An object, which is seen from all round. The other kinds say only how they differ from it."""

from dataclasses import replace

import numpy as np

from ..capture.box import check_memory, tight_rotation
from ..capture.framing import Framing, Subject, frame_points
from ..capture.pipeline import Sight, capture
from ..capture.shading import SceneShader
from ..capture.visibility import count_views
from ..geometry.vectors import Array, transform
from ..geometry.views import View, standard_views, turntable
from ..meshes.build import object_meshes
from ..meshes.model import Mesh, Order
from ..progress import Job
from ..relief.model import Level, ReliefSet
from ..relief.on_screen import clip_corners, levels_for
from ..settings import BakeSettings
from ..warp.levels import WarpLevels
from ..warp.prewarp import Prewarper
from ..warp.viewing import Viewing, Warps, warp_box


class Box:
    name = "box"
    format_version = 1  # the earliest that can hold it
    is_height_field = False  # it has one face of one layer, which the panel's methods and claddings need
    has_panes = False  # its grid is not space itself, but six frusta, so it surrounds the eye and takes no shadows
    samples_triangles = True  # its materials are evaluated at places on triangles, and not by rays from afar
    has_far_levels = True  # it is seen from afar and from all round
    far_plane = 1.1  # diagonals behind its centre, out to which it can show anything
    stand_in_resolution = 96
    mesh_detail = 1  # the triangles of its plain meshes, over those of an object's
    fewest_triangles = 2  # that a plain mesh may have, however light its source

    # How it is framed and captured.

    def frame(self, subject: Subject, anchor: Array | None, settings: BakeSettings) -> Framing:
        """`anchor` is the rigid matrix of the object that all the others hang from, if there is one."""
        placement = np.eye(4) if anchor is None else anchor.copy()
        if settings.orientation == "world":
            placement[:3, :3] = np.eye(3)
        points = subject.vertices(np.linalg.inv(placement))
        if settings.orientation == "tight":
            rotation = tight_rotation((points - points[0]).astype(np.float32))
            placement[:3, :3] = placement[:3, :3] @ rotation
            points = points @ rotation
        return frame_points(points, placement, anchor is not None, settings.resolution)

    def capture(
        self, name: str, subject: Subject, framing: Framing, shader: SceneShader, settings: BakeSettings
    ) -> Job[ReliefSet]:
        geometry = subject.geometry(*framing)
        check_memory(geometry.triangles, settings.resolution)
        return capture(name, geometry, shader, settings, self._sight(name, framing, settings))

    def _sight(self, name: str, framing: Framing, settings: BakeSettings) -> Sight:
        return count_views

    def check(self, levels: list[Level]) -> None:
        """ValueError if stored levels cannot be of this kind."""

    # How it is seen.

    def measuring_views(self, relief: ReliefSet) -> list[View]:
        return standard_views(*relief.bounds)

    def turntable(self, relief: ReliefSet, frames: int = 24, size: int = 512) -> list[View]:
        """One turn round it, or in it."""
        return turntable(*relief.bounds, frames, size)

    def extent(self, relief: ReliefSet, distances: Array) -> float:
        """The size of what it shows, in the world, given how far away that was seen in the measuring views."""
        return relief.bounds[1]

    def texels_in_space(self, relief: ReliefSet, level: int) -> tuple[Array, Array]:
        """Where a level's texels lie in object space, (n, 3), and how far each is from the next, (n,)."""
        grid, points = relief.levels[level][0].grid, np.concatenate([each.points for each in relief.levels[level]])
        return transform(grid.to_object, points), np.full(len(points), grid.texel)

    # How it is drawn.

    def levels_on_screen(
        self, relief: ReliefSet, clip_from_object: Array, viewport: tuple[int, int], pinned: Array
    ) -> Array:
        """For each instance, the fractional level whose texels look about a pixel wide, or `pinned` if not -1."""
        return levels_for(relief, clip_from_object, self._texel_depths(relief, clip_from_object), viewport, pinned)

    def _texel_depths(self, relief: ReliefSet, clip_from_object: Array) -> Array:
        """Clip space's w where each instance's texels look largest."""
        return clip_corners(relief, clip_from_object)[..., 3].min(1)

    def level_alone(self, relief: ReliefSet, level: int) -> tuple[ReliefSet, int]:
        """The least set that can draw a level, and the level's number in that."""
        return replace(relief, levels=(relief.levels[level],)), 0

    def is_mosaic(self, relief: ReliefSet) -> bool:
        """Whether it is cut into tiles when it is drawn from close by."""
        return False

    def prewarp(self, warper: Prewarper, levels: WarpLevels, level: int, view: Viewing, payload: Array) -> Warps:
        return warp_box(warper, levels, level, view, payload)

    def pseudodepth_scale(self, grid_from_target: Array, level: int) -> tuple[float, float]:
        """(a, b): on a pre-warped target, a texel of depth changes the pseudodepth p by (a + b p) squared."""
        return grid_from_target[3, 3], grid_from_target[3, 2]

    def plain_meshes(self, relief: ReliefSet, orders: list[Order]) -> Job[list[Mesh]]:
        return object_meshes(relief, orders)
