"""Capture a panel (Oliveira 5.1): what lies nearest along one axis, joined into one skin."""

import numpy as np

from ..errors import ReliefError
from ..geometry.vectors import ROTATED_GRID, Array, normalized
from ..progress import Job, Progress, part
from ..relief.color import to_bytes
from ..relief.height_field import HeightField, build_panel, encode
from ..relief.model import Grid, ReliefSet
from ..settings import BakeSettings
from .pipeline import scale_for
from .shading import RAYS_PER_CALL, Looker

_SNAP = np.cos(np.radians(5))  # a fitted plane this close to one of the object's own is taken to be that


def fitted_normal(triangles: Array, axes: Array) -> Array:
    """Of the plane that fits triangles (n, 3, 3) best, by area, on the side that most of them face."""
    triangles = triangles[:: len(triangles) // 200_000 + 1].astype(np.float64)
    across = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    areas = np.linalg.norm(across, axis=1) + 1e-30
    middles = (triangles + np.roll(triangles, 1, 1)).reshape(-1, 3) / 2  # which integrate squares exactly
    normal = np.linalg.eigh(np.cov(middles.T, aweights=np.repeat(areas, 3), bias=True))[1][:, 0]
    nearest = axes[:, np.abs(normal @ axes).argmax()]
    normal = nearest if abs(normal @ nearest) > _SNAP else normal
    # A closed shape faces both ways alike. Its front is then up, or as in Blender's front view.
    facing = across.sum(0) @ normal / areas.sum() + 0.01 * normal @ normalized(np.array([0.5, -1, 2]))
    return normal * np.copysign(1, facing)


def capture_panel(name: str, grid: Grid, placement: Array, look: Looker, settings: BakeSettings) -> Job[ReliefSet]:
    width, height, deep = grid.shape
    offsets = np.array(ROTATED_GRID if settings.samples > 1 else [(0.5, 0.5)])
    rows = max(RAYS_PER_CALL // (width * len(offsets)), 1)
    strips: dict[str, list[Array]] = {}
    for first in range(0, height, rows):
        yield Progress(0.9 * first / height, "Capturing the panel")
        j, i = np.mgrid[first : min(first + rows, height), :width]
        places = (np.dstack([i, j])[:, :, None] + offsets).reshape(-1, 2)
        origins = np.column_stack([places, np.full(len(places), deep + 1)])
        values = look(origins, np.broadcast_to((0.0, 0, -1), origins.shape), ("color", "normal", *settings.channels))
        hit = values.pop("opaque").reshape(*i.shape, -1, 1)
        for kind, table in values.items():
            total = (table.reshape(*hit.shape[:3], -1) * hit).sum(2)
            strips.setdefault(kind, []).append(total / np.maximum(hit.sum(2), 1))
        strips.setdefault("coverage", []).append(hit.mean((2, 3)))
    means = {kind: np.concatenate(strips.pop(kind)) for kind in list(strips)}
    coverage, depth = to_bytes(means.pop("coverage")), means.pop("range")[..., 0] - (deep + 1)
    if not coverage.any():
        raise ReliefError(
            f"{name!r} shows no surface from that side. Check its alpha, or let the panel face another way."
        )
    scales = {kind: scale_for(kind, means[kind][coverage > 0]) for kind in settings.channels}
    images = {kind: encode(kind, image / scales.get(kind, 1)) for kind, image in means.items()}
    return (yield from part(build_panel(name, HeightField(depth, coverage, images), grid, placement, scales), 0.9, 1))
