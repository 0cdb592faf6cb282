"""A plain model: its rasteriser, and cut-outs that keep their colour."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relief_textures.core.meshes.engine import MISSED, SAMPLES, corner_weights, fragments_at
from relief_textures.core.models.coverage import filled, kept_cutoffs, toned
from relief_textures.core.models.drawing import Painter
from relief_textures.core.models.model import Material, Primitive, Texture
from relief_textures.core.models.samples import spread_over

SIDE = 12


@given(st.integers(0, 2**16), st.sampled_from([0.3, 3, 300]), st.sampled_from([-1, 0, 1]))
def test_fragments_have_the_samples_the_heights_and_the_weights_of_plain_projection(seed, size, front):
    random = np.random.default_rng(seed)
    triangles = (random.uniform(-1, SIDE + 1, (6, 1, 3)) + random.normal(0, size, (6, 3, 3))).astype(np.float32)
    fragments = fragments_at(triangles, triangles[..., :2], SIDE, front)
    heights = np.full((len(triangles), SIDE**2, len(SAMPLES)), MISSED)
    heights[fragments["triangle"], fragments["pixel"]] = fragments["heights"]
    centres = np.column_stack(np.divmod(np.arange(SIDE**2), SIDE)[::-1]) + 0.5
    weights, is_front = corner_weights(triangles, fragments, SIDE)
    for number, corners in enumerate(triangles.astype(float)):
        matrix, own = np.column_stack([corners[:, :2], np.ones(3)]), fragments["triangle"] == number
        inverse, area = np.linalg.inv(matrix), np.linalg.det(matrix)
        shares = (centres[:, None] + SAMPLES) @ inverse[:2] + inverse[2]
        is_within, is_clear = (shares.min(2) > 0) & (area * front >= 0), np.abs(shares.min(2)) > 1e-3
        assert ((heights[number] > MISSED) == is_within)[is_clear].all() and (is_front[own] == (area > 0)).all()
        hit = is_within & is_clear
        assert heights[number][hit] == pytest.approx((shares @ corners[:, 2])[hit], abs=0.01 * size)
        held = (centres[fragments["pixel"][own]] @ inverse[:2] + inverse[2]).clip(0)
        assert weights[own] == pytest.approx(held / held.sum(1, keepdims=True), abs=0.01)


def test_a_texture_without_gains_has_its_own_pixels_as_its_finest_mipmap():
    pixels = np.arange(256, dtype=np.uint8).repeat(4).reshape(16, 16, 4)
    assert all((Texture(pixels, is_srgb).mipmaps[0] == pixels).all() for is_srgb in (False, True))


@given(st.integers(0, 2**16), st.integers(1, 400))
def test_spots_go_by_area_and_cover_a_picture_that_many_cards_share_more_evenly_than_chance(seed, cards):
    square, sizes = np.array([(0, 0), (1, 0), (1, 1), (0, 1)]), np.random.default_rng(seed).uniform(0.5, 2, cards)
    points = np.pad(sizes[:, None, None] * square, ((0, 0), (0, 0), (0, 1))).reshape(-1, 3).astype(np.float32)
    triangles = (4 * np.arange(cards)[:, None, None] + [(0, 1, 2), (0, 2, 3)]).reshape(-1, 3)
    leaves = Primitive(Material(""), triangles, points, points, np.tile(square, (cards, 1)).astype(np.float32))
    spots = spread_over(leaves, 6400)
    assert np.bincount(spots.triangles // 2) == pytest.approx(6400 * sizes**2 / np.sum(sizes**2), abs=2)
    counts, *_ = np.histogram2d(*spots.at(leaves.uvs).T, 8, [(0, 1)] * 2)
    assert counts.std() < 5  # by chance, it would be 10


def test_leaves_that_are_dark_where_they_are_dense_keep_their_colour_at_every_size():
    y, x = np.mgrid[:256, :256]
    is_dense = (x // 32 + y // 32) % 2 == 0
    is_leaf = np.random.default_rng(0).random((64, 64)).repeat(4, 0).repeat(4, 1) < np.where(is_dense, 0.7, 0.2)
    pixels = np.dstack([*[np.where(is_dense, 110, 140)] * 3, 255 * is_leaf]).astype(np.uint8)
    original, square = Texture(pixels, True), np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)], np.float32)

    def card(texture, cutoffs):
        material = Material("", textures={"color": texture}, cutoffs=cutoffs)
        return Primitive(material, np.array([(0, 1, 2), (0, 2, 3)]), square, square, square[:, :2])

    def brightness(primitive, side):
        """Turned, so that pixels do not fall on the texels' centres."""
        screen = side * np.array([(0.8, 0.6, 0, 0), (-0.6, 0.8, 0, 0.6), (0, 0, 1, 0)])
        sums = Painter([primitive]).draw(screen, 2 * side).sum((0, 1))
        return sums[1] / sums[3]

    plain = card(filled(original, 0.5), (0.5,))
    plain = replace(plain, material=replace(plain.material, cutoffs=kept_cutoffs(plain, 0.5)))
    kept, true = card(toned(plain, original, 0.5), plain.material.cutoffs), brightness(card(original, (0.5,)), 256)
    assert brightness(plain, 16) < 0.95 * true
    assert [brightness(kept, side) / true for side in (256, 64, 16)] == pytest.approx([1] * 3, abs=0.025)
