"""A panel: a height field, which is seen from its front."""

import numpy as np

from ..capture.framing import Framing, Subject, frame_points
from ..capture.panel import capture_panel, fitted_normal
from ..capture.shading import SceneShader
from ..geometry.vectors import Array, normalized
from ..geometry.views import VIEW_COUNT, VIEW_DISTANCE, VIEW_SIZE, View, basis, ring_directions, sphere_directions
from ..meshes.build import texture_level
from ..meshes.model import MAX_RESOLUTION, Mesh, Order
from ..meshes.sheets import sheet
from ..progress import Job, Progress
from ..relief.height_field import FRONT
from ..relief.model import Grid, Level, ReliefSet
from ..settings import BakeSettings
from ..surface.mosaic import WHOLE
from .box import Box

_STEEPEST = np.radians(70)  # off its normal, of the views that it is measured from


def _axes(subject: Subject, own: Array, toward: tuple[float, ...]) -> Array:
    """Z faces the viewer. The others are the object's own if that leaves Z so, and are upright otherwise."""
    whole = Grid(subject.origin, 1.0, (1, 1, 1))
    axes = basis(np.array(toward) if toward else fitted_normal(subject.geometry(whole, np.eye(4)).triangles, own))
    in_own = own.T @ axes
    if np.abs(in_own[:, 2]).max() > 1 - 1e-6:
        right = own[:, np.abs(in_own[:, 0]).argmax()]
        axes[:, 0] = right * np.sign(right @ axes[:, 0])
        axes[:, 1] = np.cross(axes[:, 2], axes[:, 0])
    return axes


def _from_the_front(relief: ReliefSet, directions: Array, size: int) -> list[View]:
    centre, diagonal = relief.bounds
    turned = normalized(directions @ relief.placement[:3, :3].T)
    return [View(centre + VIEW_DISTANCE * diagonal * direction, centre, size=(size, size)) for direction in turned]


class Panel(Box):
    name = "panel"
    is_height_field = True
    samples_triangles = has_far_levels = False
    stand_in_resolution = MAX_RESOLUTION

    def frame(self, subject: Subject, anchor: Array | None, settings: BakeSettings) -> Framing:
        placement = np.eye(4) if anchor is None else anchor.copy()
        placement[:3, :3] = _axes(subject, placement[:3, :3], settings.toward)
        points = subject.vertices(np.linalg.inv(placement))
        return frame_points(points, placement, anchor is not None, settings.resolution)

    def capture(
        self, name: str, subject: Subject, framing: Framing, shader: SceneShader, settings: BakeSettings
    ) -> Job[ReliefSet]:
        return capture_panel(name, *framing, shader.along, settings)

    def check(self, levels: list[Level]) -> None:
        if any(texture.layer_count > (face == FRONT) for level in levels for face, texture in enumerate(level)):
            raise ValueError("a panel has one layer, in its +z face")

    def measuring_views(self, relief: ReliefSet) -> list[View]:
        cap = sphere_directions(round(2 * VIEW_COUNT / (1 - np.cos(_STEEPEST))))[:VIEW_COUNT]
        return _from_the_front(relief, cap, VIEW_SIZE)

    def turntable(self, relief: ReliefSet, frames: int = 24, size: int = 512) -> list[View]:
        return _from_the_front(relief, np.add(ring_directions(frames), (0, 0, 1)), size)

    def is_mosaic(self, relief: ReliefSet) -> bool:
        return max(relief.grid.shape[:2]) > WHOLE and len(relief.levels) > 2

    def plain_meshes(self, relief: ReliefSet, orders: list[Order]) -> Job[list[Mesh]]:
        yield Progress(0, "Building meshes")
        return [[sheet(relief, order, texture_level(relief, order.level, order.finer_by))] for order in orders]
