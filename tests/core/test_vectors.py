"""Rays and boxes, against points along the rays."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from relief_textures.core.geometry.vectors import meets_box, normalized


@given(st.integers(0, 10**6))
def test_a_ray_meets_a_box_if_a_point_along_it_is_inside(seed):
    rng = np.random.default_rng(seed)
    bounds = rng.uniform(0.1, 1.5, (2, 3)) * [[-1], [1]]
    origins = rng.uniform(-2, 2, (200, 3))
    moves = rng.permuted(rng.random((200, 3)) < [0.5, 0.5, 1], axis=1)  # many run along a side or an edge
    directions = normalized(rng.normal(size=(200, 3)) * moves)
    points = origins + np.arange(0, 7, 0.01)[:, None, None] * directions
    outside = np.maximum(bounds[0] - points, points - bounds[1]).max(-1).min(0)
    meets = meets_box(origins, directions, bounds)
    assert meets[outside < 0].all()
    assert not meets[outside > 0.01].any()
    assert 0 < meets.sum() < len(meets)
