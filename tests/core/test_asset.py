"""The engine asset: what does not fit is refused, and what was made once is kept."""

import importlib
import os
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relief_textures.core.asset import build, derived
from relief_textures.core.errors import ReliefError
from relief_textures.core.far.plan import Plan
from relief_textures.core.geometry.packing import in_bytes
from relief_textures.core.progress import run
from relief_textures.core.runtime import cache
from relief_textures.core.warp.levels import WarpLevels
from support.shapes import capture_triangles, sphere

CORE = Path(cache.__file__).resolve().parents[1]


@pytest.fixture
def kept(tmp_path, monkeypatch):
    monkeypatch.setattr(derived, "folder", lambda: tmp_path)
    return tmp_path


@given(st.integers(-(2**25), 2**25), st.integers(1, 3))
def test_a_number_is_stored_exactly_or_refused(number, count):
    if 0 <= number < 256**count:
        assert bytes(int(byte[0]) for byte in in_bytes([number], count, "it")) == number.to_bytes(count, "big")
    else:
        with pytest.raises(ReliefError, match="a depth"):
            in_bytes([number], count, "a depth")


def test_a_far_picture_that_is_too_large_for_its_field_is_refused(kept):
    with pytest.raises(ReliefError, match="a far picture's"):
        run(build.far_levels(WarpLevels(capture_triangles(sphere(rings=8), 8)), Plan(600, 120), 600))


def test_far_levels_are_made_once_for_each_content_and_plan(kept):
    def make(relief, plan):
        steps = []
        return run(build.far_levels(WarpLevels(relief), plan, 8), steps.append).images, bool(steps)

    ball, plan = capture_triangles(sphere(rings=8), 12), Plan(8, 60)
    first, was_made = make(ball, plan)
    again, was_made_again = make(replace(ball, name="renamed"), plan)
    assert was_made and not was_made_again and all(np.array_equal(first[name], again[name]) for name in first)
    (entry,) = kept.iterdir()
    entry.write_bytes(entry.read_bytes()[:300])
    assert make(ball, plan)[1] and not make(ball, plan)[1]
    turned = replace(ball, placement=np.eye(4)[[1, 2, 0, 3]])
    assert make(ball, Plan(9, 60))[1] and make(turned, plan)[1] and make(capture_triangles(sphere(), 12), plan)[1]


def test_what_has_gone_unused_the_longest_makes_room(kept, monkeypatch):
    monkeypatch.setattr(derived, "MAX_BYTES", 35_000)
    for age, key in enumerate("abc"):
        derived.keep(key, {"data": np.zeros(10_000, np.uint8)})
        os.utime(kept / f"{key}.npz", (age, age))
    assert derived.look_up("a")
    derived.keep("d", {"data": np.zeros(10_000, np.uint8)})
    assert [key for key in "abcd" if derived.look_up(key)] == ["a", "c", "d"]


def test_the_kernels_cache_goes_by_every_file_that_has_kernels():
    with_kernels = set()
    for path in CORE.rglob("[a-z]*.py"):
        name = ".".join(["relief_textures.core", *path.relative_to(CORE).with_suffix("").parts])
        functions = (getattr(each, "py_func", None) for each in vars(importlib.import_module(name)).values())
        with_kernels |= {Path(each.__code__.co_filename).resolve() for each in functions if each}
    assert len(with_kernels) > 20 and with_kernels <= set(cache.kernel_files())


@pytest.mark.parametrize(("edited", "is_kept"), [("export/godot.py", True), ("warp/lines.py", False)])
def test_only_an_edit_of_the_kernels_throws_them_away(tmp_path, monkeypatch, edited, is_kept):
    before, copy = cache._digest(), shutil.copytree(CORE, tmp_path / "core", ignore=shutil.ignore_patterns("*.pyc"))
    with (copy / edited).open("a") as file:
        file.write("# edited\n")
    monkeypatch.setattr(cache, "__file__", str(copy / "runtime" / "cache.py"))
    assert (cache._digest.__wrapped__() == before) == is_kept
