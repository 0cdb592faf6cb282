"""Compile the kernels into the disk cache, by running each once on a tiny relief.

The add-on shares the units of `runtime/cache.py` out among other Pythons, so that Blender stays live. Each unit
starts from a panel that is made without kernels, and imports only what it needs.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from .geometry.views import standard_views
from .progress import run
from .relief.height_field import FRONT, HeightField, panel_level
from .relief.model import Grid, ReliefSet
from .runtime import cache
from .settings import RESAMPLERS, BakeSettings


def _panel() -> ReliefSet:
    images = dict.fromkeys(("color", "normal"), np.full((8, 8, 3), 200, np.uint8))
    field = HeightField(np.full((8, 8), -0.5, np.float32), np.full((8, 8), 255, np.uint8), images)
    return ReliefSet("", np.eye(4), (panel_level(field, Grid(np.zeros(3), 1.0, (8, 8, 1))),))


def _capture() -> None:
    from .capture.box import fit_grid
    from .capture.geometry import Geometry
    from .capture.pipeline import capture

    def shade(rays: Any, channels: tuple[str, ...]) -> dict[str, Any]:
        normal = rays[:, 1].copy()
        opaque = (rays[:, 0, :1] % 4 < 3).astype(np.float32)  # in stripes, as cut-outs have kernels of their own
        return {"opaque": opaque, "color": np.abs(normal), "normal": normal, "occlusion": opaque.copy()}

    grid = fit_grid(np.zeros(3), np.full(3, 16.0), 16)
    geometry = Geometry(16 * np.eye(3, dtype=np.float32)[None], np.ones(1, bool), grid, np.eye(4))
    run(capture("", geometry, shade, BakeSettings(16, channels=("occlusion",))))


def _pyramid() -> None:
    """The end of a capture, which the other unit then finds in the cache."""
    from .capture import pyramid, raster, selection, surfels, swatches
    from .capture.candidates import Candidates

    grid, found = _panel().grid, np.zeros(1, surfels.SURFEL)
    found["area"] = found["own_area"] = 1
    candidates = Candidates.of(grid, [found, *[found[:0]] * 5])
    shaded = pyramid.Shaded(candidates, {name: np.ones((1, 3), np.float32) for name in ("color", "normal")})
    pyramid.encode(shaded, selection.select(candidates, 1, 1)[0])
    pyramid.coarser(shaded)
    none = swatches.Swatches(np.full(1, -1, np.int32), np.empty(0, swatches.SWATCHED), np.ones((1, 7), np.float32), {})
    swatches.look_up(none, np.zeros((1, 1), raster.SAMPLE), np.zeros(1, np.uint8), ())


def _meshes(for_engines: bool) -> None:
    from .meshes.build import object_meshes
    from .meshes.likeness import Album
    from .meshes.model import Order

    solid = _panel()
    soft = replace(solid, levels=(tuple(replace(face, soft=~face.soft) for face in solid.levels[0]),))
    order = Order(0, 0, 1000, lambda points, triangles, count: (points, triangles), for_engines=for_engines)
    for relief in (solid, soft):
        Album(relief, 8).error_of(run(object_meshes(relief, [order]))[0])


def _prewarp() -> None:
    from .far.plan import Plan
    from .far.table import build_table
    from .far.trial import Trial
    from .warp.fitting import prewarp_matrix
    from .warp.levels import WarpLevel, WarpLevels
    from .warp.outline import outline_of
    from .warp.prewarp import Prewarper
    from .warp.targets import Target

    prewarp_matrix(2, 1.0, 1.0, np.eye(4)[3])  # a backdrop calls it from Python
    run(build_table(WarpLevels(_panel()), Plan(8, 90)))
    Trial(WarpLevels(_panel()), 16).of_plan(Plan(8, 30))
    clusters = WarpLevel(_panel().levels[0], is_panel=True).clusters
    outline_of(Prewarper().warp_depths(clusters, Target(2, np.eye(4), (4, 4)))[1])


def _other_ways() -> None:
    from .march.atlas import build_atlas
    from .warp.levels import WarpLevel
    from .warp.resamplers import resample
    from .warp.targets import Target

    build_atlas(_panel())
    for method in RESAMPLERS:
        resample(WarpLevel(_panel().levels[0]).samples("surface"), Target(2, np.eye(4), (4, 4)), method)


def _rest() -> None:
    from .files.layers import to_images
    from .meshes.engine import FRAGMENT, corner_weights
    from .post.camera import Camera
    from .post.reference_frame import reference_of
    from .post.warper import Warper
    from .quality import metrics

    to_images(_panel().levels[0][FRONT])
    _meshes(for_engines=True)
    corner_weights(np.zeros((0, 3, 3), np.float32), np.empty(0, FRAGMENT), 1)
    view = standard_views(np.zeros(3), 1.0)[0]
    empty = metrics.Arrays(np.empty(0), np.full(view.size, np.inf), np.empty(0))
    metrics.shape_error([view.rays()[1]], [empty], [empty], 1.0)
    camera = Camera.of(view, 1.0)
    frame = reference_of(camera, np.zeros((*view.size, 4)), np.ones(view.size, np.float32))
    Warper().warp(frame, frame, 0.5, camera)


def _for_stand_ins() -> None:
    _pyramid()
    _meshes(for_engines=False)


_UNITS = dict(zip(cache.UNITS, (_capture, _for_stand_ins, _other_ways, _prewarp, _rest), strict=True))


def compile_kernels(*units: str) -> None:
    """All, unless some are named."""
    for unit in units or _UNITS:
        _UNITS[unit]()
        cache.mark_compiled(unit)
