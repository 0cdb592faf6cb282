"""Compile every kernel into the disk cache, by running each once on a tiny relief.

The add-on runs this in a separate Python, so that Blender stays live.
"""

from dataclasses import replace
from typing import Any

from .geometry.views import standard_views


def compile_kernels() -> None:
    import numpy as np

    from .capture.box import fit_grid
    from .capture.pipeline import Geometry, capture
    from .export.lods import Lod, make_lods
    from .far.table import Plan, build_table
    from .files.layers import to_images
    from .march.atlas import build_atlas
    from .post.camera import Camera
    from .post.reference_frame import reference_of
    from .post.warper import Warper
    from .progress import run
    from .quality import metrics
    from .relief.height_field import HeightField, panel_level
    from .relief.model import Grid
    from .runtime import cache
    from .settings import RESAMPLERS, BakeSettings
    from .warp.levels import WarpLevel
    from .warp.prewarp import Prewarper
    from .warp.resamplers import resample
    from .warp.targets import Target, plan_targets

    def shade(rays: Any, channels: tuple[str, ...]) -> dict[str, Any]:
        normal = rays[:, 1].copy()
        opaque = (rays[:, 0, :1] % 4 < 3).astype(np.float32)  # in stripes, as cut-outs have kernels of their own
        return {"opaque": opaque, "color": np.abs(normal), "normal": normal, "occlusion": opaque.copy()}

    def solid(rays: Any, channels: tuple[str, ...]) -> dict[str, Any]:
        return shade(rays, channels) | {"opaque": np.ones((len(rays), 1), np.float32)}

    grid = fit_grid(np.zeros(3), np.full(3, 16.0), 16)
    geometry = Geometry(16 * np.eye(3, dtype=np.float32)[None], np.ones(1, bool), grid, np.eye(4))
    relief = run(capture("", geometry, shade, BakeSettings(16, channels=("occlusion",))))
    view = standard_views(*relief.bounds)[0]
    level = WarpLevel(relief.levels[0])
    for target in plan_targets(grid, view.projection(*relief.bounds) @ view.view_matrix(), view.size):
        Prewarper().warp(level.patches, level.payload("surface"), target)
    field = HeightField(
        np.zeros((2, 2), np.float32),
        np.ones((2, 2), np.uint8),
        dict.fromkeys(("color", "normal"), np.ones((2, 2, 3), np.uint8)),
    )
    samples = WarpLevel(panel_level(field, Grid(np.zeros(3), 1.0, (2, 2, 1)))).samples("surface")
    for method in RESAMPLERS:
        resample(samples, Target(2, np.eye(4), (4, 4)), method)
    to_images(max(relief.levels[0], key=len))
    build_atlas(relief)
    run(build_table(relief, Plan(8, 90)))
    for each in (relief, run(capture("", replace(geometry, may_cut=np.zeros(1, bool)), solid, BakeSettings(16)))):
        run(make_lods(each, [Lod(1, 40)], lambda points, triangles, count: (points, triangles[:count]), None))
    empty = metrics.Arrays(np.empty(0), np.full(view.size, np.inf), np.empty(0))
    metrics.shape_error([view], [empty], [empty], 1.0)
    camera = Camera.of(view, 1.0)
    frame = reference_of(camera, np.zeros((*view.size, 4)), np.ones(view.size, np.float32))
    Warper().warp(frame, frame, 0.5, camera)
    cache.mark_complete()
