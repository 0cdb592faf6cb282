"""The far levels' viewpoints and pictures, and what an export takes of them."""

import json
from dataclasses import replace
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relief_textures.core.asset.build import build_asset
from relief_textures.core.asset.rounding import rounded_near
from relief_textures.core.errors import ReliefError
from relief_textures.core.export.write import export
from relief_textures.core.far.pictures import ALPHA, HEIGHT, HIGH, LOW, Photographer
from relief_textures.core.far.rings import rings, view_axes
from relief_textures.core.files.origin import Origin
from relief_textures.core.files.set_folder import read_set, write_set
from relief_textures.core.geometry.vectors import normalized
from relief_textures.core.geometry.views import basis
from relief_textures.core.march.atlas import build_atlas
from relief_textures.core.march.cards import find_cards
from relief_textures.core.march.tiles import build_tiles
from relief_textures.core.progress import run
from relief_textures.core.quality.from_afar import SizeReport, SmallScore, handover_from, small_score, small_truths
from relief_textures.core.settings import ExportSettings
from relief_textures.core.warp.levels import WarpLevels
from support.shapes import assert_same_set, capture_triangles, inner, leaves, shadow_area, sphere, square

STORED = Path(__file__).parent.parent / "stored"
directions = st.integers(0, 10**6).map(lambda seed: normalized(np.random.default_rng(seed).normal(size=3)))


@cache
def ball():
    return capture_triangles(sphere(), 64)


@cache
def crown():
    return capture_triangles(leaves(9000, 0.012), 64)


def picture_of(relief, direction, pixels=32):
    photographer = Photographer(WarpLevels(relief), pixels, pixels + 4)
    return photographer.take(basis(direction).T, "surface"), 2 * relief.radius * relief.grid.texel / pixels


@given(st.floats(8, 24), st.booleans(), directions)
def test_every_direction_has_a_viewpoint_near_it(spacing, whole_sphere, direction):
    table = rings(spacing, whole_sphere)
    assert all(lower.rise < upper.rise for lower, upper in pairwise(table)) and table[-1] == (90, 1)
    towards = view_axes(table)[:, 2]
    direction = direction if whole_sphere else np.append(direction[:2], abs(direction[2]))
    assert np.degrees(np.arccos(min((towards @ direction).max(), 1))) < (2 if direction[2] < 0 else 1.4) * spacing


@given(directions)
def test_a_picture_of_a_ball_has_its_area_colour_normal_and_height(direction):
    picture, pixel = picture_of(ball(), direction)
    assert picture[..., ALPHA].sum() * pixel**2 == pytest.approx(np.pi, rel=0.025)
    y, x = (np.mgrid[:36, :36] - 17.5) * pixel
    within = inner(x**2 + y**2 < 1, 2)
    points = np.column_stack([x[within], y[within], np.sqrt(1 - x[within] ** 2 - y[within] ** 2)])
    found, placed = picture[within], points @ basis(direction).T
    assert found[:, ALPHA].min() > 0.999
    assert np.abs(found[:, LOW] - (placed / 4 + 0.5)).max() < 0.02
    assert np.abs(found[:, HIGH] * 2 - 1 - placed).max() < 0.06
    assert np.abs(found[:, HEIGHT] * 16 * pixel - points[:, 2]).max() < 0.03


@pytest.mark.parametrize("direction", [(1, 0, 0), (1, 1, 1), (0.3, -1, 0.5)])
def test_a_crown_of_leaves_finer_than_a_texel_hides_as_much_as_they_do(direction):
    picture, pixel = picture_of(crown(), np.array(direction, float))
    area = shadow_area(leaves(9000, 0.012), direction, 1200)
    assert area < 0.3 * np.pi and picture[..., ALPHA].sum() * pixel**2 == pytest.approx(area, rel=0.12)
    # The leaves that one sees of an even cloud have a mean normal two thirds long, towards the eye.
    mean = 2 * picture[..., HIGH].sum((0, 1)) / picture[..., ALPHA].sum() - 1
    assert mean @ normalized(np.array(direction, float)) == pytest.approx(2 / 3, abs=0.08)


def test_max_pixels_leaves_out_what_is_finer():
    def contents(**options):
        asset = run(build_asset(ball(), ExportSettings(**options)))
        return list(asset.near.numbers) if asset.near else [], asset.far and asset.far.handover

    assert contents(far_views="upper") == ([0, 1, 2, 3], ball().far_pixels)
    assert contents(max_pixels=16, far_views="upper") == ([], 16)
    assert contents(max_pixels=16, far_views="none") == ([2, 3], None)
    with pytest.raises(ReliefError, match="3 pixels are out of range"):
        ExportSettings(max_pixels=3)


def test_the_upper_half_takes_fewer_pictures():
    whole, upper = (rings(8, whole_sphere) for whole_sphere in (True, False))
    assert (whole[0].rise, upper[0].rise) == (-90, -12)
    assert sum(ring.views for ring in upper) < sum(ring.views for ring in whole)


def test_a_flat_cut_out_is_stored_once_for_both_sides_and_without_depths():
    lace = capture_triangles(square(0), 64, opaque=lambda p: (p[:, :2] * 8 % 1 < 0.6).all(1))
    cards = find_cards(build_tiles(lace.levels[0], 4), lace.levels[0])
    assert cards.is_card.all() and cards.is_left_out.mean() >= 0.5 and cards.is_two_sided.mean() > 0.4
    images = build_atlas(lace).images
    assert images["shape"].size < 0.25 * images["color"].size


def test_only_leaves_are_rounded():
    for relief, is_leafy in ((ball(), False), (crown(), True)):
        before = build_atlas(relief).images
        after = rounded_near(before)
        assert (before["color"] != after["color"]).any() == is_leafy
        assert all(np.abs(after[name] - before[name].astype(int)).max() <= 21 for name in before)
        assert after["color"].sum(dtype=float) == pytest.approx(before["color"].sum(dtype=float), rel=0.02)


@pytest.mark.parametrize("exr", [False, True])
def test_soft_texels_and_the_handover_are_stored(tmp_path, exr):
    relief = replace(crown(), handover=32)
    assert json.loads(run(write_set(relief, tmp_path, exr=exr)).read_text())["version"] == 3
    assert_same_set(read_set(tmp_path), relief)


@pytest.mark.parametrize("name", ["set_v1", "set_v2", "set_v3", "set_v4"])
def test_a_stored_set_exports_without_its_source(tmp_path, name):
    relief = read_set(STORED / name)
    run(export(relief, ExportSettings(), tmp_path, Origin(), pytest.fail))
    manifest = json.loads((tmp_path / "relief.three.json").read_text())
    assert all((tmp_path / file).stat().st_size for file in manifest["images"].values())
    assert bool(manifest["far"]) == (relief.kind == "box") and relief.has_soft_texels == (name >= "set_v3")


def test_small_scores_tell_a_steady_error_from_a_flickering_one():
    fine = np.zeros((512, 512, 4))
    fine[128:384, 128:384] = 0.2, 0.2, 0.2, 1
    truths = small_truths([fine] * 4, 16, True)
    assert small_score(truths, truths) == SmallScore(0, 1, 0)
    faint, snapped = small_score(truths, truths * 0.9), small_score(truths, truths[[0] * 6])
    assert faint.cover == pytest.approx(0.9) and snapped.cover == pytest.approx(1)
    assert snapped.flicker > 5 * faint.flicker


def test_the_handover_is_the_largest_size_at_which_the_far_levels_keep_up():
    def sizes(*far_errors):
        pairs = zip((128, 64, 32, 16), far_errors, strict=True)
        return [SizeReport(pixels, SmallScore(8, 1, 1), SmallScore(error, 1, 1)) for pixels, error in pairs]

    assert [handover_from(sizes(*each)) for each in ((9, 9, 9, 9), (20, 10, 5, 5), (20, 20, 20, 20))] == [128, 64, 16]
