import tracemalloc
from functools import cache
from itertools import product

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relief_textures.core.geometry.vectors import normalized, transform
from relief_textures.core.geometry.views import View
from relief_textures.core.kinds.table import kind_of
from relief_textures.core.relief.color import from_srgb
from relief_textures.core.relief.model import U_AXIS, V_AXIS
from relief_textures.core.relief.payload import EMPTY, texels_of
from relief_textures.core.warp.fitting import prewarp_matrix
from relief_textures.core.warp.levels import WarpLevel
from relief_textures.core.warp.outline import outline_of
from relief_textures.core.warp.prewarp import Prewarper
from support.shapes import box, capture_triangles, hit_box, hit_sphere, inner, iou, sheet, sphere, square, targets_for

seeds = st.integers(0, 10**6)
BRICK = (-1, -0.63, -0.41), (1, 0.63, 0.41)
SHAPES = {
    "sphere": (sphere, hit_sphere),
    "brick": (lambda: box(*BRICK), lambda o, d: hit_box(o, d, *BRICK)),
    "pair": (
        lambda: [sphere(0.4, (-0.6, 0.1, 0)), sphere(0.4, (0.6, 0, 0.1))],
        lambda o, d: np.minimum(hit_sphere(o, d, 0.4, (-0.6, 0.1, 0)), hit_sphere(o, d, 0.4, (0.6, 0, 0.1))),
    ),
}


@cache
def baked(name):
    relief = capture_triangles(SHAPES[name][0](), 64)
    return relief, WarpLevel(relief.levels[0])


def warp(relief, level, view, content="surface"):
    """For each target: the ray of every texel, the distance at which the warp puts the surface, and the payload."""
    for planned in targets_for(relief, view):
        target, image = Prewarper().warp(level.clusters, level.payload(content), planned)
        y, x = np.mgrid[: target.size[1], : target.size[0]]
        covered = image[..., 0] < EMPTY

        def place(pseudodepths, x=x, y=y, target=target):
            point = (
                np.dstack([x, y, pseudodepths, np.ones_like(x)])
                @ (relief.grid.to_object @ np.linalg.inv(target.warp)).T
            )
            return point[..., :3] / point[..., 3:]

        plane = place(np.zeros_like(x))
        directions = normalized(view.target - view.eye + 0 * plane if view.ortho_height else plane - view.eye)
        origins = plane - 10 * directions if view.ortho_height else view.eye + 0 * plane
        distance = ((place(np.where(covered, image[..., 0], 0)) - origins) * directions).sum(-1)
        yield origins, directions, np.where(covered, distance, np.inf), texels_of(image)["payload"].copy()


@given(seeds, st.integers(0, 2), st.booleans())
def test_the_equations_agree_with_plain_projection(seed, axis, orthographic):
    random = np.random.default_rng(seed)
    point, eye = random.uniform(0, 50, 3), random.uniform(-90, -10, 3)
    direction = -eye if orthographic else point - eye
    crossing = point - direction * (point[axis] + 2) / direction[axis]
    r, s, _, t = prewarp_matrix(axis, 1.0, -2.0, np.append(eye, not orthographic)) @ np.append(point, 1)
    assert (r / t, s / t) == pytest.approx(crossing[[U_AXIS[axis], V_AXIS[axis]]])


@given(seeds, st.sampled_from(list(SHAPES)), st.booleans())
def test_shapes_have_no_pinholes_skins_or_shaved_outlines(seed, name, orthographic):
    relief, level = baked(name)
    eye = normalized(np.random.default_rng(seed).normal(size=3)) * 5
    ((origins, directions, distance, payload),) = warp(
        relief, level, View(eye, np.zeros(3), size=(300, 300), ortho_height=3.6 * orthographic)
    )
    truth = SHAPES[name][1](origins, directions)
    holes = inner(np.isfinite(truth), 2) & np.isinf(distance)
    # Interpolated coverage rounds the very tip of a corner where three faces meet, as docs/quality.md says.
    from_corner = np.abs(origins[holes] + directions[holes] * truth[holes, None]) - BRICK[1]
    assert (np.abs(from_corner) < 0.5 * relief.grid.texel).all()
    assert np.isinf(distance[inner(np.isinf(truth), 2)]).all()
    assert np.isfinite(distance[np.isfinite(truth)]).mean() > 0.993  # half a texel off would lose 5%
    assert iou(truth, distance) > 0.96
    both = inner(np.isfinite(truth), 2) & ~holes
    assert np.percentile(np.abs(truth[both] - distance[both]), 95) < 0.25 * relief.grid.texel
    expected = (origins[both] + directions[both] * distance[both, None]) / 4 + 0.5
    assert np.abs(from_srgb(payload["low"][both] / 255) - expected).mean() < 0.004


@given(seeds, st.sampled_from([0.0, 0.1, 0.4]))
def test_an_eye_inside_the_box_or_on_a_face_sees_the_right_picture(seed, height):
    relief, level = baked("pair")
    random = np.random.default_rng(seed)
    eye = np.array([0, random.uniform(-0.3, 0.3), height or relief.grid.origin[2] + relief.grid.size[2]])
    view = View(
        eye, np.array([random.choice([-0.6, 0.6]), 0, 0]) + random.normal(size=3) * 0.2, fov=100, size=(200, 200)
    )
    images = list(warp(relief, level, view))
    assert 1 <= len(images) <= 3
    for origins, directions, distance, _ in images:
        truth = SHAPES["pair"][1](origins, directions)
        assert np.isfinite(distance[inner(np.isfinite(truth), 3)]).all()
        assert np.isinf(distance[inner(np.isinf(truth), 3)]).all()


@pytest.mark.parametrize("eye", [(2, -1.5, 2), (-0.5, 3, 1.2), (0.2, 0.1, 1.5)])
def test_straight_lines_stay_straight_across_a_deep_slope(eye):
    x, y = np.meshgrid(*[np.linspace(-1, 1, 2)] * 2)
    relief = capture_triangles(sheet(np.dstack([x, y, 0.85 * x])), 16)
    view = View(np.add(eye, (-2.0, 0, 1)), np.zeros(3), size=(400, 400))
    for origins, directions, distance, _ in warp(relief, WarpLevel(relief.levels[0]), view):
        hit = np.isfinite(distance)
        points = origins[hit] + directions[hit] * distance[hit, None]
        assert np.abs(points[:, 2] - 0.85 * points[:, 0]).max() < 0.01 * relief.grid.texel


@given(seeds)
def test_a_surface_that_folds_over_itself_has_no_holes(seed):
    x, y = np.meshgrid(*[np.linspace(-1, 1, 60)] * 2)
    relief = capture_triangles(sheet(np.dstack([x, y, 0.075 * np.sin(9 * (x + y))])), 96)
    turn = np.random.default_rng(seed).uniform(0, 2 * np.pi)
    view = View(np.array([3 * np.cos(turn), 3 * np.sin(turn), 2.3]), np.zeros(3), size=(300, 300))
    for origins, directions, distance, _ in warp(relief, WarpLevel(relief.levels[0]), view):
        through = origins - directions * (origins[..., 2] / directions[..., 2])[..., None]
        middle = np.abs(through[..., :2]).max(-1) < 0.8
        assert np.isfinite(distance[middle]).all()
        points = origins[middle] + directions[middle] * distance[middle, None]
        assert np.abs(points[:, 2] - 0.075 * np.sin(9 * points[:, :2].sum(1))).max() < 0.5 * relief.grid.texel


@given(seeds)
def test_an_outline_holds_all_that_is_covered_and_little_more(seed):
    random = np.random.default_rng(seed)
    y, x = np.indices((40, 60))
    covered = np.hypot(x - random.uniform(0, 60), y - random.uniform(0, 40)) < random.uniform(2, 30)
    (left, top, right, bottom), cuts = outline_of(np.where(covered, 0, EMPTY).astype(np.float32)[..., None])
    within = (x >= left) & (x <= right) & (y >= top) & (y <= bottom)
    for cut, (across, down) in zip(cuts, product((y - top, bottom - y), (x - left, right - x)), strict=True):
        within &= across + down >= cut
    filtered = np.lib.stride_tricks.sliding_window_view(np.pad(covered, 1), (3, 3)).any((2, 3))
    assert within[filtered].all() and within.sum() <= 1.15 * filtered.sum()


def test_the_better_sampled_face_wins():
    relief, level = baked("sphere")
    ((origins, directions, distance, payload),) = warp(
        relief, level, View(np.full(3, 3.0), np.zeros(3), size=(300, 300)), "face"
    )
    hit = inner(np.isfinite(distance), 3)  # on the outline, the better face may already be turned away
    normals = np.abs(origins[hit] + directions[hit] * distance[hit, None])
    chosen = normals[np.arange(hit.sum()), np.abs(payload["high"][hit] - 127.5).argmax(1)]
    assert (chosen > 0.9 * normals.max(1)).mean() > 0.99


def test_from_close_by_the_target_holds_only_what_is_on_screen():
    relief = capture_triangles(square(0), 256)
    (target,) = targets_for(relief, View(np.array([0.3, 0.2, 0.4]), np.array([0.3, 0.2, 0]), size=(200, 200)))
    corners = np.array([(0, 0, 0, 1), (*target.size, 0, 1)]) @ np.linalg.inv(target.warp).T
    corners = transform(relief.grid.to_object, corners[:, :3] / corners[:, 3:])
    assert np.ptp(corners[:, 0]) / (0.4 - corners[0, 2]) == pytest.approx(2 * np.tan(np.radians(20)), rel=0.07)
    assert target.size[0] > 1.9 * 2 * 0.4 * np.tan(np.radians(20)) / relief.grid.texel


def test_a_box_behind_the_eye_needs_no_target():
    assert targets_for(baked("sphere")[0], View(np.array([5.0, 0, 0]), np.array([9.0, 0, 0]))) == []


def test_threads_make_no_difference_and_a_warp_allocates_nothing():
    relief, level = baked("sphere")
    (target,) = targets_for(relief, View(np.array([3.0, -2, 1]), np.zeros(3), size=(300, 300)))
    prewarper, threads = Prewarper(), numba.get_num_threads()
    together = prewarper.warp(level.clusters, level.payload("surface"), target)[1].copy()
    numba.set_num_threads(1)
    tracemalloc.start()
    try:
        _, alone = prewarper.warp(level.clusters, level.payload("surface"), target)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
        numba.set_num_threads(threads)
    alone, together = texels_of(alone), texels_of(together)
    covered = together["pseudodepth"] < EMPTY
    assert np.array_equal(alone["pseudodepth"], together["pseudodepth"])
    assert covered.sum() > 5000 and np.array_equal(alone["payload"][covered], together["payload"][covered])
    assert peak < 8000 < together.nbytes / 20


def test_levels_follow_size_on_screen_without_jumps():
    relief, _ = baked("sphere")
    views = [View(np.array([distance, 0, 0]), np.zeros(3), size=(200, 200)) for distance in np.geomspace(3, 200, 400)]
    clips = np.array([view.projection(*relief.bounds) @ view.view_matrix() for view in views])
    levels = kind_of(relief).levels_on_screen(relief, clips, (200, 200), np.full(len(views), -1))
    assert (levels[0], levels[-1]) == (0, len(relief.levels) - 1)
    assert np.diff(levels).min() >= 0 and np.diff(levels).max() < 0.1
    assert (kind_of(relief).levels_on_screen(relief, clips, (200, 200), np.full(len(views), 1)) == 1).all()
