"""A panel's pre-warp, which carries depth alone, against its heights and against the pre-warp of boxes."""

import tracemalloc
from functools import cache

import numba
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from relief_textures.core.geometry.vectors import normalized
from relief_textures.core.geometry.views import View
from relief_textures.core.progress import run
from relief_textures.core.relief.payload import EMPTY
from relief_textures.core.surface.heights import SurfaceSettings, panel_from_images
from relief_textures.core.warp.levels import WarpLevel
from relief_textures.core.warp.prewarp import Prewarper
from support.shapes import inner, targets_for

seeds = st.integers(0, 10**6)


def panel(heights, colors=None):
    relief = run(panel_from_images("Panel", heights.astype(np.float32), colors, SurfaceSettings(1, 0.05), []))
    return relief, WarpLevel(relief.levels[0], is_panel=True)


@cache
def rough_panel(seed):
    """Gentle hills, whose rows are warped whole, with towers, whose strips fold, and a hole, which no sheet covers."""
    y, x = np.indices((70, 150)) / 50
    heights, colors = 0.3 + 0.1 * np.sin(5 * x + seed) * np.cos(4 * y), np.full((70, 150, 4), 255, np.uint8)
    for row, column in np.random.default_rng(seed).integers(8, (58, 138), (5, 2)):
        heights[row : row + 4, column : column + 4] = 1
    colors[20:26, 40:50, 3] = 0
    return panel(heights, colors)


def as_planned(planned, target, image):
    """The pseudodepths of a target that was cropped, and maybe turned."""
    across, down, _, t = target.warp @ np.linalg.inv(planned.warp)
    left, top = -np.rint(np.array([across[3], down[3]]) / t[3]).astype(int)
    is_turned = abs(across[1]) > 0.5
    whole = np.full(planned.size if is_turned else planned.size[::-1], EMPTY)
    whole[top : top + len(image), left : left + image.shape[1]] = image[..., 0]
    return whole.T if is_turned else whole


def assert_cover_alike(a, b):
    """A texel whose centre lies on the rim may round either way. No other may differ, and few of those."""
    assert not (inner(np.pad(a | b, 1))[1:-1, 1:-1] & (a != b)).any()
    assert (a != b).sum() <= 2 + ((a | b) & ~inner(a | b)).sum() / 200


@given(seeds)
def test_from_above_rows_and_cells_give_the_same_pseudodepths(seed):
    (relief, by_rows), way = rough_panel(seed % 3), np.random.default_rng(seed).normal(size=3)
    view = View(normalized(np.append(way[:2], 1 + abs(way[2]))) * 1.5, np.zeros(3), 60, (300, 300))
    by_cells, planned = WarpLevel(relief.levels[0]), targets_for(relief, view)[0]
    rows = as_planned(planned, *Prewarper().warp_depths(by_rows.clusters, planned))
    cells = as_planned(planned, *Prewarper().warp(by_cells.clusters, by_cells.payload("surface"), planned))
    in_rows, in_cells = rows < EMPTY, cells < EMPTY
    assert_cover_alike(in_rows, in_cells)
    assert in_rows.sum() > 3000
    assert np.percentile(np.abs(rows - cells)[in_rows & in_cells], 99) < 0.05


@given(seeds, st.sampled_from([(1.5, 1.0), (1.5, 0.3), (0.2, 0.3)]))
def test_rows_and_cells_cover_the_same_texels(seed, place):
    (relief, by_rows), way, (distance, rise) = rough_panel(seed % 3), np.random.default_rng(seed).normal(size=3), place
    view = View(normalized(np.append(normalized(way[:2]), rise + abs(way[2]))) * distance, np.zeros(3), 90, (300, 300))
    by_cells, errors = WarpLevel(relief.levels[0]), []
    assert len(by_rows.clusters.sheets) == 10 and not len(by_cells.clusters.sheets)
    for planned in targets_for(relief, view):
        rows = as_planned(planned, *Prewarper().warp_depths(by_rows.clusters, planned))
        cells = as_planned(planned, *Prewarper().warp(by_cells.clusters, by_cells.payload("surface"), planned))
        assert_cover_alike(rows < EMPTY, cells < EMPTY)
        both = (rows < EMPTY) & (cells < EMPTY)
        scale, shift = np.linalg.inv(planned.warp)[3, 2:]
        in_rows, in_cells = (found[both] / (found[both] * scale + shift) for found in (rows, cells))  # in texels
        errors.append(np.abs(in_rows - in_cells))
    # Rows are filled between straight across their cells. From low down, that shows on the towers' sides.
    assert sum(map(len, errors)) > 3000 and np.percentile(np.concatenate(errors), 99) < (0.05 if rise == 1 else 0.25)


@given(seeds, st.booleans())
def test_the_inverse_warp_of_each_depth_lies_on_the_heights(seed, orthographic):
    def height(x, y):
        return 0.5 + 0.5 * np.sin(19 * x) * np.cos(17 * y)

    y, x = (np.indices((140, 140)) + 0.5) / 140 - 0.5
    (relief, level), way = panel(height(x, y)), np.random.default_rng(seed).normal(size=3)
    eye = normalized(np.append(normalized(way[:2]), 0.3 + abs(way[2]))) * 2
    (planned,) = targets_for(relief, View(eye, np.zeros(3), size=(300, 300), ortho_height=1.5 * orthographic))
    target, image = Prewarper().warp_depths(level.clusters, planned)
    covered = image[..., 0] < EMPTY
    rows, columns = np.nonzero(covered)
    points = np.column_stack([columns, rows, image[covered], np.ones(len(rows))])
    points = points @ (relief.grid.to_object @ np.linalg.inv(target.warp)).T
    x, y, z = (points[:, :3] / points[:, 3:]).T
    assert len(z) > 5000 and np.abs(z + 0.05 - 0.05 * height(x, y)).max() < 0.1 * relief.grid.texel
    assert not (np.all([np.roll(covered, k, axis) for k in (-1, 1) for axis in (0, 1)], 0) & ~covered).any()


def test_threads_make_no_difference_and_a_warp_allocates_nothing():
    relief, level = rough_panel(0)
    (target,) = targets_for(relief, View(np.array([0.2, -0.3, 1.5]), np.zeros(3), size=(400, 400)))
    prewarper, threads = Prewarper(), numba.get_num_threads()
    together = prewarper.warp_depths(level.clusters, target)[1].copy()
    numba.set_num_threads(1)
    tracemalloc.start()
    try:
        _, alone = prewarper.warp_depths(level.clusters, target)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
        numba.set_num_threads(threads)
    assert (together < EMPTY).sum() > 5000 and np.array_equal(alone, together)
    assert peak < 8000 < together.nbytes / 10
