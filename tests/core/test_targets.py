"""Choosing targets, against plain projection; and the inverses that it needs, against LAPACK's."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relief_textures.core.geometry.inverses import inverse
from relief_textures.core.geometry.vectors import normalized
from relief_textures.core.geometry.views import View
from relief_textures.core.relief.model import Grid
from relief_textures.core.warp.fitting import MAX_TARGET_SIZE
from relief_textures.core.warp.targets import Detail, plan_targets

seeds = st.integers(0, 10**6)


@given(seeds, st.sampled_from([3, 4]))
def test_inverses_are_lapacks_even_with_zeros_on_the_diagonal(seed, size):
    matrices = np.random.default_rng(seed).normal(size=(5, size, size)) * (1 - np.eye(size))
    before = matrices.copy()
    assert inverse(matrices) == pytest.approx(np.linalg.inv(matrices), rel=1e-7, abs=1e-9)
    single = matrices[0].T.astype(np.float32)
    assert inverse(single) == pytest.approx(np.linalg.inv(single.astype(float)), rel=1e-7, abs=1e-9)
    assert np.array_equal(matrices, before)


def on_target(target, points):
    r, s, _, t = target.warp @ points.T
    return (t > 0) & (np.minimum(r, s) >= 0) & (r <= (target.size[0] - 1) * t) & (s <= (target.size[1] - 1) * t)


@pytest.mark.parametrize("diagonals", [0.1, 0.6, 3])
@given(seeds, st.booleans(), st.sampled_from(Detail))
def test_each_point_of_the_box_that_a_view_shows_falls_on_a_target(diagonals, seed, orthographic, detail):
    random = np.random.default_rng(seed)
    grid = Grid(np.zeros(3), 1.0, tuple(random.integers(20, 600, 3).tolist()))
    points = np.column_stack([random.uniform(0, grid.shape, (2000, 3)), np.ones(2000)])
    centre, diagonal = grid.size / 2, np.linalg.norm(grid.size)
    eye = centre + diagonals * diagonal * normalized(random.normal(size=3))
    height = diagonals * diagonal * orthographic
    view = View(eye, points[0, :3], random.uniform(20, 120), size=(900, 500), ortho_height=height)
    clip_from_grid = view.projection(centre, diagonal) @ view.view_matrix()
    clip = points @ clip_from_grid.T
    shown = points[(np.abs(clip[:, :3]) <= clip[:, 3:]).all(1)]
    targets = plan_targets(grid, clip_from_grid, view.size, detail)
    assert len(shown) and np.any([on_target(target, shown) for target in targets], 0).all()
    assert max(max(target.size) for target in targets) <= MAX_TARGET_SIZE


@pytest.mark.parametrize(
    ("pixels", "detail", "texels"),
    [(100, Detail.FULL, 200), (100, Detail.FINE, 400), (400, Detail.FULL, 500), (400, Detail.QUICK, 400)],
)
def test_seen_squarely_a_target_has_the_sources_texels_but_from_one_to_two_for_a_pixel(pixels, detail, texels):
    grid = Grid(np.zeros(3), 1.0, (499, 499, 9))
    view = View(grid.size / 2 + (0, 1e-3, 900), grid.size / 2, size=(2 * pixels, 2 * pixels), ortho_height=1000)
    (target,) = plan_targets(grid, view.projection(view.target, 710) @ view.view_matrix(), view.size, detail)
    assert target.axis == 2 and target.size == pytest.approx((texels + 3.5, texels + 3.5), abs=1)
