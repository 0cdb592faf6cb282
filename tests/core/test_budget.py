"""An export within a budget of video memory, and its compressed textures."""

import re
import struct
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from relief_textures.core.asset import blocks, budget, derived, near
from relief_textures.core.asset.blocks import compressed
from relief_textures.core.asset.build import build_asset
from relief_textures.core.errors import ReliefError
from relief_textures.core.export.write import export, foretold
from relief_textures.core.far import texels
from relief_textures.core.far.pictures import ALPHA, HEIGHT, Photographer
from relief_textures.core.far.plan import Plan, Planner, mipmap_sizes
from relief_textures.core.far.table import color_from, spread_of
from relief_textures.core.far.trial import Trial
from relief_textures.core.files.ktx import encode_ktx
from relief_textures.core.files.origin import Origin
from relief_textures.core.models.original import Look
from relief_textures.core.progress import run
from relief_textures.core.runtime import processes
from relief_textures.core.settings import ExportSettings
from relief_textures.core.warp.levels import WarpLevels
from support.shapes import capture_triangles, leaves, rod, sphere


@cache
def crown():
    return capture_triangles(np.concatenate([leaves(1500, 0.06), rod((0, 0, -2), (0, 0, 0), 0.02)]), 64)


def levels_in(file):
    """Of a KTX 2.0 file: the size and the blocks of each."""
    width, height, _, _, _, count = struct.unpack_from("<6I", file, 20)
    places = [struct.unpack_from("<3Q", file, 80 + 24 * k) for k in range(count)]
    assert all(start % 16 == 0 for start, *_ in places)
    return list(zip(mipmap_sizes(width, height), (file[start : start + n] for start, n, _ in places), strict=True))


@given(st.integers(8, 300), st.floats(15, 60), st.integers(0, 999))
def test_pictures_do_not_overlap_and_are_cropped_of_nothing(pixels, spacing, number):
    plan = Plan(pixels, spacing)
    layout = Planner(crown()).layout(plan)
    used = np.zeros(np.array(layout.size[::-1]) // plan.alignment, int)
    cells = -(-layout.sizes // plan.alignment)
    for (x, y), (columns, rows) in zip(layout.corners // plan.alignment, cells, strict=True):
        used[y : y + rows, x : x + columns] += 1
    assert used.max() == 1 and used.sum() == cells.prod(1).sum()
    axes, (left, top), (columns, rows) = (each[number % len(cells)] for each in layout[1:4])
    alpha = Photographer(WarpLevels(crown()), pixels, plan.side).take(axes, "surface")[..., ALPHA]
    assert alpha[top : top + rows, left : left + columns].sum() > 0.998 * alpha.sum()


@pytest.mark.parametrize(("megabytes", "pixels", "has_near"), [(0.05, 32, False), (0.3, 64, False), (1.5, 0, True)])
def test_the_files_take_no_more_than_the_budget_and_use_most_of_it(tmp_path, megabytes, pixels, has_near):
    settings = ExportSettings(max_pixels=pixels, video_memory=megabytes)
    line = run(export(crown(), settings, tmp_path, Origin(), pytest.fail))
    plain = {path.stem: 4 * np.prod(Image.open(path).size) for path in tmp_path.glob("*.webp")}
    spare = sum(plain.pop(name) for name in ("far_color", "far_shape")) * 4 / 3
    for family in ("bc7", "astc"):
        taken = sum(len(data) for path in tmp_path.glob(f"*{family}.ktx2") for _, data in levels_in(path.read_bytes()))
        assert 0.6 * megabytes < (taken + sum(plain.values())) / 2**20 <= megabytes and spare <= taken
    assert ("index" in plain) == has_near and "degrees apart" in line
    assert float(re.search(r"takes ([\d.]+) MB", line)[1]) == pytest.approx(max(megabytes * 0.8, 0.1), abs=0.35)


@pytest.mark.parametrize("far_views", ["sphere", "none"])
def test_a_budget_that_is_too_small_names_one_that_does(far_views):
    with pytest.raises(ReliefError, match="Allow at least") as refusal:
        run(build_asset(crown(), ExportSettings(far_views=far_views, video_memory=0.001)))
    least = float(re.search(r"least ([\d.]+) MB", str(refusal.value))[1])
    assert run(build_asset(crown(), ExportSettings(far_views=far_views, video_memory=least))).nbytes <= least * 2**20


def test_a_trial_finds_more_pixels_and_more_views_truer():
    trial = Trial(WarpLevels(crown()), 64)
    best, small, wide = (trial.of_plan(plan)[0] for plan in (Plan(64, 8), Plan(32, 8), Plan(64, 40)))
    assert 0 < 1.2 * best < min(small, wide) and trial.of_near_levels(0).max() == 0 < trial.of_near_levels(2).min()


@given(st.integers(1, 20), st.integers(1, 20), st.integers(0, 999))
def test_heights_are_spread_as_by_a_plain_sum_over_all_pixels(rows, columns, seed):
    picture = np.random.default_rng(seed).random((rows, columns, 8), np.float32)
    down, across = (texels._smoothing(count, 0.8) for count in (rows, columns))
    heights, weights = (np.einsum("ia,jb,ab->ij", down, across, picture[..., k]) for k in (HEIGHT, ALPHA))
    assert texels.smooth_heights(picture, 0.8) == pytest.approx(heights / weights, rel=1e-4)


def test_far_levels_take_the_colour_of_the_mesh_that_they_follow():
    settings, ways = ExportSettings(max_pixels=16), np.eye(3)
    look = Look(ways, color_from(WarpLevels(crown()), ways) * (1.06, 1, 0.5))
    plain, toned = (run(build_asset(crown(), settings, each)).images["far_color"] / 255 for each in (None, look))
    sums = [(each[..., :3] ** 2 * each[..., 3:]).sum((0, 1)) for each in (plain, toned)]
    assert sums[1] / sums[0] == pytest.approx((1.06, 1, 1 / 1.1), abs=0.01)


def test_only_leaves_have_a_spread():
    assert spread_of(WarpLevels(capture_triangles(sphere(), 64))) == 0 and 0.02 < spread_of(WarpLevels(crown())) < 0.3


def test_the_dialog_is_told_without_anything_being_made(monkeypatch):
    true = run(build_asset(crown(), ExportSettings())).nbytes
    for module, name in ((near, "build_atlas"), (budget, "near_levels"), (budget, "Trial")):
        monkeypatch.delattr(module, name)
    assert float(foretold(crown(), ExportSettings())[0].split()[1]) == pytest.approx(true / 2**20, rel=0.3)
    assert foretold(crown(), ExportSettings(video_memory=0.5))[0] == "at most 0.5 MB"
    with pytest.raises(ReliefError, match="Allow at least"):
        foretold(crown(), ExportSettings(video_memory=0.001))


@pytest.mark.parametrize("family", ["bc7", "astc"])
def test_helpers_compress_as_one_process_does_and_are_stood_in_for(monkeypatch, family):
    image = np.random.default_rng(0).integers(0, 256, (400, 500, 4), np.uint8)
    image[20:60, :90] = 0
    monkeypatch.setattr(derived, "look_up", lambda key: None)
    alone, started, start = run(compressed([image], family)), [], processes.start_python
    monkeypatch.setattr(blocks, "_LEAST_SHARE", 1)
    monkeypatch.setattr(blocks, "get_num_threads", lambda: 3)
    for function, status in (("main", 0), ("missing", 1)):

        def noted(module, _, *words, function=function, **streams):
            started.append(start(module, function, *words, **streams))
            return started[-1]

        monkeypatch.setattr(processes, "start_python", noted)
        assert run(compressed([image], family)) == alone and [each.returncode for each in started[-2:]] == [status] * 2
    cancelled = compressed([image], family)
    next(cancelled)
    cancelled.close()
    assert len(started) == 6 and all(each.returncode is not None for each in started)


@given(st.integers(0, 999))
def test_plain_blocks_are_compressed_once_for_each_colour_and_return_to_their_places(seed):
    random = np.random.default_rng(seed)
    image = random.integers(0, 200, (3, 4), np.uint8)[random.integers(0, 3, (6, 9))].repeat(4, 0).repeat(4, 1)
    image[random.integers(24), random.integers(36)] += 40
    assert len(blocks._distinct(blocks._blocks_of(image))[0]) <= 4
    decoded = Image.frombytes("RGBA", (36, 24), run(compressed([image], "bc7"))[0], "bcn", 7)
    assert np.abs(np.asarray(decoded, int) - image).max() <= 3


@given(st.integers(1, 12), st.integers(1, 12))
def test_every_mipmap_of_a_file_decodes_to_what_was_compressed(columns, rows):
    images = []
    for number, (width, height) in enumerate(mipmap_sizes(8 * columns, 8 * rows)):
        y, x = np.indices((height, width))
        images.append(np.dstack([2 * x, 2 * y, 0 * x + 30 * number, 255 - x]).astype(np.uint8))
    levels = levels_in(encode_ktx("bc7", 8 * columns, 8 * rows, run(compressed(images, "bc7"))))
    for image, (size, data) in zip(images, levels, strict=True):
        assert np.abs(np.asarray(Image.frombytes("RGBA", size, data, "bcn", 7), int) - image).max() <= 6
