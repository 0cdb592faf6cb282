"""A room, which is seen from anywhere within."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..capture.framing import Framing, Subject
from ..capture.pipeline import Sight
from ..capture.room import seen_from_inside
from ..capture.shading import SceneShader
from ..errors import ReliefError
from ..geometry.vectors import Array, transform
from ..geometry.views import VIEW_COUNT, VIEW_SIZE, View, ring_directions, sphere_directions
from ..meshes.build import room_mesh
from ..meshes.model import Mesh, Order
from ..progress import Job, part
from ..relief.model import ReliefSet
from ..settings import BakeSettings
from .box import Box

_FOV = 70.0


class Room(Box):
    name = "room"
    has_far_levels = False
    mesh_detail = 3
    _roaming = 0.2  # of the box's shortest edge: how far from its centre it is looked at from

    def capture(
        self, name: str, subject: Subject, framing: Framing, shader: SceneShader, settings: BakeSettings
    ) -> Job[ReliefSet]:
        return replace((yield from super().capture(name, subject, framing, shader, settings)), kind=self.name)

    def _sight(self, name: str, framing: Framing, settings: BakeSettings) -> Sight:
        grid, placement = framing
        centre = np.array(grid.shape) / 2
        if settings.centre:
            centre = transform(np.linalg.inv(placement @ grid.to_object), np.array(settings.centre))
            if ((centre < -1) | (centre > np.add(grid.shape, 1))).any():
                raise ReliefError(f"The centre lies outside {name!r}. Put it, or the 3D cursor, inside the room.")
        return partial(seen_from_inside, centre)

    def _from_within(self, relief: ReliefSet, offsets: Array, directions: Array, size: int) -> list[View]:
        centre, diagonal = relief.bounds
        reach = self._roaming * relief.grid.size.min() * diagonal / np.linalg.norm(relief.grid.size)
        eyes = centre + reach * offsets
        return [View(eye, eye + diagonal * way, _FOV, (size, size)) for eye, way in zip(eyes, directions, strict=True)]

    def measuring_views(self, relief: ReliefSet) -> list[View]:
        directions = sphere_directions(VIEW_COUNT)
        shuffled = directions[np.arange(VIEW_COUNT) * 7 % VIEW_COUNT]
        return self._from_within(relief, shuffled, directions, VIEW_SIZE)

    def turntable(self, relief: ReliefSet, frames: int = 24, size: int = 512) -> list[View]:
        ring = ring_directions(frames)
        return self._from_within(relief, ring / 2, -ring, size)

    def plain_meshes(self, relief: ReliefSet, orders: list[Order]) -> Job[list[Mesh]]:
        meshes = []
        for number, order in enumerate(orders):
            meshes.append((yield from part(room_mesh(relief, order), number / len(orders), (number + 1) / len(orders))))
        return meshes
