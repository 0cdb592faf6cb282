"""Shapes as triangles, with analytic answers, and a capture that needs no Blender."""

import numpy as np

from relief_textures.core.capture.box import fit_grid
from relief_textures.core.capture.geometry import Geometry
from relief_textures.core.capture.pipeline import capture
from relief_textures.core.geometry.vectors import BOX_CORNERS, BOX_QUADS, normalized, transform
from relief_textures.core.geometry.views import basis
from relief_textures.core.progress import run
from relief_textures.core.settings import CHANNELS, BakeSettings
from relief_textures.core.warp.targets import plan_targets


def split(quads):
    return np.concatenate([quads[:, [0, 1, 2]], quads[:, [0, 2, 3]]])


def box(low, high):
    return split((np.array(low) + BOX_CORNERS * np.subtract(high, low))[BOX_QUADS])


def sheet(points):
    return split(np.stack([points[:-1, :-1], points[:-1, 1:], points[1:, 1:], points[1:, :-1]], 2).reshape(-1, 4, 3))


def square(z, low=-1.0, high=1.0):
    return sheet(np.array([[(low, low, z), (high, low, z)], [(low, high, z), (high, high, z)]]))


def sphere(radius=1.0, centre=(0, 0, 0), rings=48):
    turn, rise = np.meshgrid(np.linspace(0, 2 * np.pi, 2 * rings), np.linspace(-np.pi / 2, np.pi / 2, rings))
    return sheet(np.dstack([np.cos(turn) * np.cos(rise), np.sin(turn) * np.cos(rise), np.sin(rise)]) * radius + centre)


def rod(start, end, radius):
    along = np.subtract(end, start)
    across = np.linalg.svd(along[None])[2][1:]
    turn = np.linspace(0, 2 * np.pi, 7)[:, None]
    ring = radius * (np.cos(turn) * across[0] + np.sin(turn) * across[1])
    return sheet(np.array([ring + start, ring + end]))


def leaves(count, size, seed=0):
    """Triangles that are turned every way, evenly through the unit ball."""
    random = np.random.default_rng(seed)
    middles = normalized(random.normal(size=(count, 1, 3))) * random.random((count, 1, 1)) ** (1 / 3)
    return middles + size * normalized(random.normal(size=(count, 3, 3)))


def shadow_area(triangles, direction, samples=600):
    """Of their orthographic picture, by filling each on a grid."""
    flat = triangles @ basis(np.array(direction, float))[:, :2]
    reach = np.abs(flat).max()
    flat, covered = (flat / reach + 1) * (samples - 1) / 2, np.zeros((samples, samples), bool)
    for corners in flat:
        (left, top), (right, bottom) = np.ceil(corners.min(0)).astype(int), corners.max(0).astype(int) + 1
        x, y = np.mgrid[left:right, top:bottom]
        edges = zip(corners, np.roll(corners, 1, 0) - corners, strict=True)
        sides = [(x - start[0]) * way[1] > (y - start[1]) * way[0] for start, way in edges]
        covered[left:right, top:bottom] |= np.all(sides, 0) | ~np.any(sides, 0)
    return covered.sum() * (2 * reach / (samples - 1)) ** 2


def hit_sphere(origins, directions, radius=1.0, centre=(0, 0, 0)):
    """Distance along unit rays, or inf."""
    offset = origins - np.array(centre)
    middle = -(offset * directions).sum(-1)
    squared = radius**2 - (offset**2).sum(-1) + middle**2
    distance = middle - np.sqrt(np.abs(squared))
    return np.where((squared > 0) & (distance > 0), distance, np.inf)


def hit_box(origins, directions, low, high):
    with np.errstate(divide="ignore", invalid="ignore"):
        a, b = (np.array(low) - origins) / directions, (np.array(high) - origins) / directions
    enter, leave = np.minimum(a, b).max(-1), np.maximum(a, b).min(-1)
    return np.where((enter < leave) & (enter > 0), enter, np.inf)


def capture_triangles(triangles, resolution=48, color=None, opaque=None, **options):
    """`color` and `opaque` are functions of points (n, 3). By default the colour tells the position."""
    triangles = np.concatenate(triangles) if isinstance(triangles, list) else triangles
    grid = fit_grid(triangles.min((0, 1)), triangles.max((0, 1)), resolution)

    def shade(rays, channels):
        points = transform(grid.to_object, rays[:, 0])
        values = {
            "color": color(points) if color else points / 4 + 0.5,
            "normal": rays[:, 1],
            "opaque": (opaque(points) if opaque else np.ones(len(points)))[:, None],
        }
        values |= {name: np.abs(points[:, : CHANNELS[name].components]) / 2 for name in channels if name in CHANNELS}
        return {name: np.ascontiguousarray(table, np.float32) for name, table in values.items()}

    in_grid = ((triangles - grid.origin) / grid.texel).astype(np.float32)
    geometry = Geometry(in_grid, np.full(len(triangles), bool(opaque)), grid, np.eye(4))
    return run(capture("Shape", geometry, shade, BakeSettings(resolution, **options)))


def drawn(relief, level=0):
    """Object-space points of the texels that are at least half covered."""
    points = np.concatenate([texture.points[texture.color[:, 3] >= 128] for texture in relief.levels[level]])
    return transform(relief.levels[level][0].grid.to_object, points)


def inner(mask, pixels=1):
    """Without the pixels near its edge."""
    shifts = range(-pixels, pixels + 1)
    return np.all([np.roll(mask, (y, x), (0, 1)) for y in shifts for x in shifts], axis=0)


def iou(a, b):
    return (np.isfinite(a) & np.isfinite(b)).sum() / (np.isfinite(a) | np.isfinite(b)).sum()


def assert_same_set(a, b):
    assert (a.name, a.scales, a.switch_distances, a.grid.shape, a.grid.texel) == (
        b.name,
        b.scales,
        b.switch_distances,
        b.grid.shape,
        b.grid.texel,
    )
    assert (a.handover, a.chain, a.source_triangles) == (b.handover, b.chain, b.source_triangles)
    assert np.array_equal(a.placement, b.placement) and np.array_equal(a.grid.origin, b.grid.origin)
    for level_a, level_b in zip(a.levels, b.levels, strict=True):
        for x, y in zip(level_a, level_b, strict=True):
            for name in ("dexel", "displacement", "links", "color", "normal", "soft"):
                assert np.array_equal(getattr(x, name), getattr(y, name)), name
                assert getattr(x, name).dtype == getattr(y, name).dtype, name
            assert all(np.array_equal(x.channels[name], y.channels[name]) for name in a.channels)


def targets_for(relief, view):
    clip = view.projection(*relief.bounds) @ view.view_matrix() @ relief.grid.to_object
    return plan_targets(relief.grid, clip, view.size)
