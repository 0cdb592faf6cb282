"""Capture a backdrop: put the cube's surroundings into panes, and bake those as one box."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..errors import ReliefError
from ..geometry.vectors import Array, normalized
from ..geometry.views import sphere_directions
from ..progress import Job, part
from ..relief.model import FACES, U_AXIS, V_AXIS, Grid, ReliefSet
from ..relief.panes import COARSEST, WIDENING, cube_from_pane, in_cube, pane_corner, pane_of, project
from ..settings import BakeSettings
from .box import check_memory
from .geometry import Geometry
from .pipeline import capture
from .shading import Looker
from .surfels import centroids, take
from .visibility import DIRECTIONS, count_views

# A viewer at the cube's side looks through a pane's grid at 27 degrees, and at more when also nearer to the pane.
_CONE = np.cos(np.radians(42))
_LIFT = 0.1  # texels of the grid, on the wall


def _clipped(triangles: Array, origin: Array, plane: Array) -> tuple[Array, Array]:
    """The parts of triangles that lie before a plane, and for each part its entry of `origin`."""
    margin = triangles @ plane[:3] + plane[3]
    inside = (margin > 0).sum(1)
    parts, origins = [triangles[inside == 3]], [origin[inside == 3]]
    for count in (1, 2):
        some = np.flatnonzero(inside == count)
        odd = np.argmax((margin[some] > 0) == (count == 1), axis=1)
        order = some[:, None], (odd[:, None] + np.arange(3)) % 3
        (a, b, c), (ma, mb, mc) = triangles[order].transpose(1, 0, 2), margin[order].T[..., None]
        ab, ac = a + (b - a) * ma / (ma - mb), a + (c - a) * ma / (ma - mc)
        for corners in [(a, ab, ac)] if count == 1 else [(ab, b, c), (ab, c, ac)]:
            parts.append(np.stack(corners, 1))
            origins.append(origin[some])
    return np.concatenate(parts), np.concatenate(origins)


def _in_panes(geometry: Geometry) -> Geometry:
    size, centred = geometry.grid.shape[0], geometry.triangles.astype(np.float64) - geometry.grid.shape[0] / 2
    parts, origins = [], []
    for number, face in enumerate(FACES):
        triangles, origin = centred, np.arange(len(centred))
        ahead, sides = -face.sign * np.eye(4)[face.axis], np.eye(4)[[face.u_axis, face.v_axis]]
        for plane in (ahead - (0, 0, 0, size / 2), *(WIDENING * ahead + sides), *(WIDENING * ahead - sides)):
            triangles, origin = _clipped(triangles, origin, plane)
        parts.append(project(np.linalg.inv(cube_from_pane(number, size)), triangles + size / 2).astype(np.float32))
        origins.append(origin)
    whole = np.concatenate(origins)
    one_sided = None if geometry.sides is None else geometry.sides[whole]
    return replace(geometry, triangles=np.concatenate(parts), may_cut=geometry.may_cut[whole], sides=one_sided)


def _seen_from_cube(occluders: Array, grid: Grid, surfels: list[Array]) -> Job[list[Array]]:
    """In a pane, a viewpoint beside the centre is a direction."""
    size, seen = grid.shape[0], [np.zeros((len(found), 2), np.uint8) for found in surfels]
    cone = sphere_directions(int(2 * DIRECTIONS / (1 - _CONE)))[:DIRECTIONS]
    octant, homes = Grid(grid.origin, grid.texel, (size // 2,) * 3), pane_of(occluders[:, 0], size)
    numbers = [pane_of(centroids(found, axis), size) for axis, found in enumerate(surfels)]
    for number, face in enumerate(FACES):
        corner = (pane_corner(number, size) // (size / 2) * (size / 2)).astype(np.float32)
        own = [take(found, np.flatnonzero(of == number)) for found, of in zip(surfels, numbers, strict=True)]
        for axis, found in enumerate(own):
            for name, k in (("u", U_AXIS[axis]), ("v", V_AXIS[axis]), ("depth", axis)):
                found[name] -= corner[k]
        job = count_views(occluders[homes == number] - corner, octant, own, face.sign * np.roll(cone, face.axis + 1, 1))
        for whole, of, counts in zip(seen, numbers, (yield from part(job, number / 6, (number + 1) / 6)), strict=True):
            whole[of == number] = counts
    return seen


def _shade(look: Looker, size: int, rays: Array, channels: tuple[str, ...]) -> dict[str, Array]:
    """Each ray comes down onto its point along the true normal, from about a twentieth of a texel."""
    points = rays[:, 0].astype(np.float64)
    true = in_cube(points, size)
    along_u = np.cross(rays[:, 1], np.eye(3)[np.abs(rays[:, 1]).argmin(1)])
    u, v = (in_cube(points + 0.01 * way, size) - true for way in (along_u, np.cross(rays[:, 1], along_u)))
    normals = normalized(np.cross(u, v))
    lift = _LIFT * np.linalg.norm(true - size / 2, axis=1, keepdims=True) / (size / 2)
    values = look(true + lift * normals, -normals, channels)
    values["opaque"] *= values.pop("range") < 2 * lift
    return values


def capture_backdrop(name: str, geometry: Geometry, look: Looker, settings: BakeSettings) -> Job[ReliefSet]:
    """`geometry.grid` is the cube."""
    panes, size = _in_panes(geometry), geometry.grid.shape[0]
    if not len(panes.triangles):
        raise ReliefError(f"All of {name!r} lies within the cell. Make the cell smaller, or move its centre.")
    check_memory(panes.triangles, settings.resolution)
    relief = yield from capture(name, panes, partial(_shade, look, size), settings, _seen_from_cube)
    levels = tuple(level for level in relief.levels if level[0].grid.shape[0] >= COARSEST)
    return replace(relief, levels=levels)
