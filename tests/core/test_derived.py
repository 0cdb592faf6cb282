"""What is made from a set: the GPU's atlas, and scores."""

import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relief_textures.core.far import plan
from relief_textures.core.geometry.packing import shelves
from relief_textures.core.geometry.views import View
from relief_textures.core.march import atlas
from relief_textures.core.march.tiles import build_tiles
from relief_textures.core.quality import metrics
from relief_textures.core.relief import model, on_screen
from relief_textures.core.relief.cells import cells_of
from support.shapes import capture_triangles, hit_sphere


@given(st.lists(st.tuples(st.integers(1, 30), st.integers(1, 30)), min_size=1, max_size=40))
def test_packed_rectangles_never_overlap(sizes):
    image = np.zeros((1200, 1200), int)
    for (x, y), (width, height) in zip(shelves(sizes), sizes, strict=True):
        image[y : y + height, x : x + width] += 1
    assert image.max() == 1 and image.sum() == sum(w * h for w, h in sizes)


@given(st.integers(0, 10**6))
def test_tiles_hold_every_cell_once(seed):
    relief = capture_triangles(np.random.default_rng(seed).random((12, 3, 3)), 24)
    tiles = build_tiles(relief.levels[0], 2 << seed % 3)
    assert tiles.has_cell.sum() == sum(len(cells_of(texture).corners) for texture in relief.levels[0])
    assert len(np.unique(tiles.texel[tiles.texel >= 0])) == sum(map(len, relief.levels[0]))
    assert (atlas.build_atlas(relief).images["shape"][..., 3] > 0).sum() > tiles.has_cell.sum()


def test_the_shared_shader_has_the_same_constants():
    text = "".join(path.read_text() for path in (Path(atlas.__file__).parents[2] / "engines/shader").glob("*.glsl"))
    found = {name: float(value) for name, value in re.findall(r"const \w+ RELIEF_(\w+) = ([\d.]+);", text)}
    for module, names in (
        (atlas, ["INDEX_WIDTH"]),
        (model, ["COVERAGE_THRESHOLD", "DEPTH_MARGIN"]),
        (on_screen, ["LARGEST_TEXEL", "HANDOVER"]),
        (plan, ["LIST_WIDTH", "RINGS_AT", "VIEWS_AT"]),
    ):
        assert [found[name] for name in names] == [getattr(module, name) for name in names]


def test_scores_of_two_spheres():
    view = View(np.array([9.0, 0, 0]), np.zeros(3), fov=15, size=(300, 300))
    small, large = (
        metrics.Arrays(
            np.full((300, 300, 4), grey), hit_sphere(*view.rays(), radius), np.broadcast_to(normal, (300, 300, 3))
        )
        for radius, grey, normal in ((0.98, 0.0, (1.0, 0, 0)), (1.0, 1.0, (1.0, 1, 0)))
    )
    score = metrics.score([(small, large)], diagonal=100)
    assert (score.iou, score.match, score.color, score.normal) == pytest.approx((0.98**2, 0.98**2, 255, 45), rel=0.003)
    assert metrics.score([(small, large)], diagonal=1).match == 0
    assert metrics.shape_error([view.rays()[1]], [small], [large], 3.0) == pytest.approx(0.02, rel=0.15)
