"""Picking by texels, against rays that are cast at analytic spheres."""

from functools import cache

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from relief_textures.core.geometry.views import View
from relief_textures.core.kinds.picking import depths_within
from support.shapes import capture_triangles, hit_sphere, sphere

PLACES = np.array([(0, 0, 0), (1, 4, 0.5), (-3, 1, -1), (0, -30, 0)])  # the last is behind the eye
ball = cache(lambda: capture_triangles(sphere(), 48))
pixels = st.tuples(st.integers(0, 299), st.integers(0, 199))


@given(pixels, st.one_of(st.just((3, 3)), pixels), st.sampled_from([None, 7.0]))
def test_a_rectangle_finds_the_spheres_that_its_rays_hit(corner, size, ortho_height):
    view = View(np.array([0.5, -9.0, 1]), np.zeros(3), size=(300, 200), ortho_height=ortho_height)
    models = np.tile(ball().placement, (len(PLACES), 1, 1))
    models[:, :3, 3] += PLACES
    corners = np.array([corner, np.minimum(np.add(corner, size) + 1, view.size)])
    found = depths_within(
        ball(), view.view_matrix() @ models, view.projection(np.zeros(3), 8), view.size, corners[::-1]
    )
    (left, bottom), (right, top) = corners
    rays = [each[::-1][bottom:top, left:right] for each in view.rays()]
    for place, depth in zip(PLACES[:3], found, strict=False):
        surely, perhaps = (np.isfinite(hit_sphere(*rays, radius, place)).any() for radius in (0.95, 1.4))
        assert surely <= np.isfinite(depth) <= perhaps
        assert np.isinf(depth) or abs(depth + (view.view_matrix() @ (*place, 1))[2]) < 1.1
    assert np.isinf(found[3])
