"""A level's texels as one table of *flakes*: small flat pieces of surface."""

from typing import NamedTuple

import numpy as np

from ..geometry.vectors import Array
from ..relief.model import Level, ReliefTexture, layers_of


class Flakes(NamedTuple):
    points: Array  # float32 (n, 3), in the level's grid
    normals: Array  # of the surface that the links span, on the side that its face sees
    area: Array  # in square texels
    exposure: Array  # how much of it the layers in front leave open to its face
    texel: Array  # each one's index in its level

    def only(self, chosen: Array) -> "Flakes":
        return Flakes(*(np.compress(chosen, column, axis=0) for column in self))

    @property
    def seen_area(self) -> Array:
        """What lies deep within is still seen through gaps, from other directions."""
        return self.area * (self.exposure + np.float32(0.1))


def _slopes(texture: ReliefTexture) -> Array:
    depth, neighbors = texture.depth, texture.neighbors
    is_linked = neighbors >= 0
    rises = (depth[neighbors] - depth[:, None]) * is_linked
    return (rises[:, :2] - rises[:, 2:]) / np.where(is_linked[:, :2] & is_linked[:, 2:], np.float32(2), np.float32(1))


def _of_face(texture: ReliefTexture) -> tuple[Array, ...]:
    face, coverage = texture.face, texture.color[:, 3] / np.float32(255)
    normals = np.full((len(texture), 3), face.sign, np.float32)
    normals[:, [face.u_axis, face.v_axis]] = _slopes(texture)
    slant = np.linalg.norm(normals, axis=1)
    absorbed = -np.log(1 - 0.99 * coverage.astype(np.float64))
    ahead = np.cumsum(absorbed) - absorbed
    ahead -= ahead[np.arange(len(texture)) - layers_of(texture.dexel)]
    return texture.points, normals / slant[:, None], coverage * slant, np.exp(-ahead).astype(np.float32)


def flakes_of(level: Level) -> Flakes:
    points, normals, area, exposure = map(np.concatenate, zip(*map(_of_face, level), strict=True))
    return Flakes(points, normals, area, exposure, np.arange(len(area)))


def attributes_of(level: Level) -> dict[str, Array]:
    """uint8 (texels, components): color, normal and the set's channels."""
    tables = [{"color": texture.color[:, :3], "normal": texture.normal, **texture.channels} for texture in level]
    return {name: np.concatenate([each[name] for each in tables]) for name in tables[0]}
