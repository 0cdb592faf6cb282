"""Compile every kernel into the disk cache, by running each once on a tiny relief.

The add-on runs this file in a separate Python, with its package's name as the argument, so that Blender stays live.
"""

import importlib
import sys
import types
from pathlib import Path
from typing import Any


def compile_kernels() -> None:
    import numpy as np

    from . import cache, metrics
    from .capture.box import fit_grid
    from .capture.pipeline import Geometry, capture
    from .files.layers import to_images
    from .march.atlas import build_atlas
    from .progress import run
    from .settings import BakeSettings
    from .standin.build import build_stand_in
    from .warp.levels import WarpLevel
    from .warp.prewarp import Prewarper
    from .warp.targets import plan_targets

    def shade(rays: Any, channels: tuple[str, ...]) -> dict[str, Any]:
        normal = rays[:, 1].copy()
        return {"opaque": np.ones((len(rays), 1), np.float32), "color": np.abs(normal), "normal": normal}

    grid = fit_grid(np.zeros(3), np.full(3, 16.0), 16)
    geometry = Geometry(16 * np.eye(3, dtype=np.float32)[None], np.ones(1, bool), grid, np.eye(4))
    relief = run(capture("", geometry, shade, BakeSettings(16)))
    view = metrics.standard_views(*relief.bounds)[0]
    level = WarpLevel(relief.levels[0])
    for target in plan_targets(grid, view.projection(*relief.bounds) @ view.view_matrix(), view.size):
        Prewarper().warp(level.patches, level.surface, target)
    to_images(max(relief.levels[0], key=len))
    build_atlas(relief)
    build_stand_in(relief, 1, lambda points, quads: (points, quads[:, :3]))
    empty = metrics.Arrays(np.empty(0), np.full(view.size, np.inf), np.empty(0))
    metrics.shape_error([view], [empty], [empty], 1.0)
    cache.mark_complete()


if __name__ == "__main__":
    # Numba records module names in its cache, so the kernels must be imported under the name that Blender uses.
    names = sys.argv[1].split(".")
    for depth in range(1, len(names) + 1):
        package = types.ModuleType(".".join(names[:depth]))
        package.__path__ = [str(Path(__file__).parent.parent)] if depth == len(names) else []
        sys.modules[package.__name__] = package
    importlib.import_module(f"{sys.argv[1]}.core.warmup").compile_kernels()
