"""A backdrop: all that lies beyond a cube, as six perspective depth images from its centre (Oliveira 3.6.4 and 3.7).

With disparity in place of depth, a perspective image is an orthographic one. So each of the six frusta, mapped by a
projective matrix, is a cube of ordinary geometry: a *pane*, with the cube's wall at its front and infinity at its back.
The panes lie in six octants of one grid, which is baked like any box. Its perpendicular faces then hold the surfaces
that are edge-on from the centre, and would be holes from anywhere else.
"""

import numpy as np

from ..geometry.vectors import Array
from .model import FACES

PANE = 7 / 16  # of the grid's edge. The rest of an octant keeps panes apart at coarse levels
COARSEST = 64  # texels along the grid's edge, at which that gap is four
WIDENING = 1.03125  # of a pane's field of view, so that neighbours overlap by a few texels
WALL_TEXEL = WIDENING / PANE  # how wide a pane's texel is on the wall, in texels of the grid
_LEAST_DISPARITY = 1e-5


def pane_corner(number: int, resolution: int) -> Array:
    return resolution * (np.array([number & 1, number >> 1 & 1, number >> 2]) / 2 + (0.5 - PANE) / 2)


def pane_of(points: Array, resolution: float) -> Array:
    """The number of the pane that each grid point (n, 3) lies in."""
    return (points >= resolution / 2) @ np.array([1, 2, 4])


def cube_from_pane(number: int, resolution: int) -> Array:
    """(4, 4), to where a point truly is, in the finest level's grid. The homogeneous coordinate is the disparity.

    Pane n looks the way that face n does.
    """
    face, half, side, centred = FACES[number], resolution / 2, resolution * PANE, np.zeros((4, 4))
    for axis in (face.u_axis, face.v_axis):
        centred[axis, [axis, 3]] = WIDENING * resolution / side, -WIDENING * half
    centred[face.axis, 3] = -face.sign * half
    centred[3, [face.axis, 3]] = face.sign / side, face.sign < 0
    centred[:3] += half * centred[3]
    centred[:, 3] -= centred[:, :3] @ pane_corner(number, resolution)
    return centred


def project(matrix: Array, points: Array, least: float = _LEAST_DISPARITY) -> Array:
    """Points (..., 3) through a projective matrix. What lies at infinity or beyond stays very far away."""
    moved = points @ matrix[:, :3].T + matrix[:, 3]
    return moved[..., :3] / np.maximum(moved[..., 3:], least)


def in_cube(points: Array, resolution: int, least: float = _LEAST_DISPARITY) -> Array:
    """Points (n, 3) of any panes, to where they truly are."""
    numbers, moved = pane_of(points, resolution), np.zeros(points.shape)
    for number in range(6):
        moved[numbers == number] = project(cube_from_pane(number, resolution), points[numbers == number], least)
    return moved


def disparity_of(points: Array, resolution: int) -> Array:
    """Of points (n, 3) of any panes: 1 on the cube's walls, and 0 at infinity."""
    rows = np.array([cube_from_pane(number % 6, resolution)[3] for number in range(8)])[pane_of(points, resolution)]
    return np.asarray((rows[:, :3] * points).sum(1) + rows[:, 3])


def normals_in_panes(points: Array, normals: Array, resolution: int) -> Array:
    """True normals at points of the panes, as the panes' geometry has them; not of unit length."""
    planes = np.column_stack([normals, -(normals * in_cube(points, resolution)).sum(1)])
    matrices = np.array([cube_from_pane(number % 6, resolution)[:, :3] for number in range(8)])
    return np.einsum("ij,ijk->ik", planes, matrices[pane_of(points, resolution)])
