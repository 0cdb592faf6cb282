import json
import shutil
import subprocess
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from relief_textures.core.errors import ReliefError
from relief_textures.core.files.archive import from_archive, to_archive
from relief_textures.core.files.folders import Output
from relief_textures.core.files.images import encode_exr, read_exr
from relief_textures.core.files.set_folder import read_set, write_set
from relief_textures.core.files.views_file import read_views
from relief_textures.core.progress import run
from relief_textures.core.settings import BakeSettings, preset, preset_names
from support.shapes import assert_same_set, capture_triangles, drawn, sphere

STORED = Path(__file__).parent.parent / "stored"


@cache
def sample():
    shapes = [sphere(0.45, (-0.5, 0.1, 0)), sphere(0.3, (0.6, 0, 0.2))]
    relief = capture_triangles(shapes, 33, channels=("roughness", "emission"))
    return replace(relief, name='Café "1" <b>/', switch_distances=(3.0, 6.5, 12.0))


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return run(write_set(sample(), tmp_path_factory.mktemp("set"))).parent


@pytest.fixture
def folder(original, tmp_path):
    return Path(shutil.copytree(original, tmp_path / "mön set"))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def edit(folder, place, value):
    manifest = parent = json.loads((folder / "relief.json").read_bytes())
    for key in place[:-1]:
        parent = parent[key]
    parent[place[-1]] = value
    (folder / "relief.json").write_text(json.dumps(manifest))


def test_exr_gives_the_same_set_back_and_replaces_the_pngs(folder):
    run(write_set(sample(), folder, exr=True))
    assert {path.suffix for path in folder.iterdir()} == {".exr", ".json"}
    assert_same_set(read_set(folder), sample())


@given(st.integers(0, 2000), st.integers(0, 255), st.booleans())
def test_a_damaged_exr_is_read_or_refused(tmp_path_factory, place, byte, cut):
    path = tmp_path_factory.mktemp("exr") / "image.exr"
    data = bytearray(encode_exr(np.arange(20 * 17 * 3, dtype=np.uint8).reshape(20, 17, 3), "normal"))
    data[place % len(data)] = byte
    path.write_bytes(data[: place % len(data)] if cut else data)
    try:
        assert read_exr(path, "normal", (17, 20), 3, np.uint8, "").shape == (20, 17, 3) and not cut
    except ReliefError as error:
        assert "damaged" in str(error)


def test_both_forms_give_the_same_set_back(folder):
    assert sample().layer_count > 1
    assert_same_set(read_set(folder), sample())
    assert_same_set(from_archive(to_archive(sample()), "x"), sample())


def test_a_set_of_format_version_1_opens():
    relief = read_set(STORED / "set_v1")
    assert np.abs(np.linalg.norm(drawn(relief), axis=1) - 1).max() < 0.05
    assert (relief.resolution, len(relief.levels), relief.channels) == (16, 2, ("roughness",))


def test_a_set_of_format_version_2_opens_and_means_what_the_format_page_says():
    """A cell of 2.5 m, with EXR images, of a faceted ball of radius 2 that lies 6 m along y."""
    relief = read_set(STORED / "set_v2")
    points = np.concatenate([texture.points[texture.color[:, 3] > 200] for texture in relief.levels[0]])
    u, ahead, v = ((points - 16 - 32 * np.array([1, 1, 0])) / 28 + 0.5).T  # pane 3 looks along +y
    y = 1.25 / (1 - ahead)
    true = np.column_stack([1.03125 * y * (2 * u - 1), y - 6, 1.03125 * y * (2 * v - 1)])
    assert relief.kind == "cell" and np.median(np.abs(np.linalg.norm(true, axis=1) - 1.92)) < 0.1


def test_the_images_mean_what_the_format_page_says(folder):
    for face in json.loads((folder / "relief.json").read_bytes())["levels"][0]["faces"]:
        color, displacement = (
            np.asarray(Image.open(folder / face["images"][kind])) for kind in ("color", "displacement")
        )
        assert displacement.max() > 255
        origin, a, b, f = (np.array(face["camera"][name]) for name in ("origin", "a", "b", "f"))
        assert np.cross(a, b) @ f > 0  # not mirrored
        for layer in face["layers"]:
            (left, top, width, height), (x0, y0) = layer["rect"], layer["at"]
            y, x = np.nonzero(color[y0 : y0 + height, x0 : x0 + width, 3] > 200)
            points = (
                origin
                + np.outer(x + left + 0.5, a)
                + np.outer(y + top + 0.5, b)
                + np.outer(displacement[y + y0, x + x0] / 65535, f)
            )
            radii = [
                np.abs(np.linalg.norm(points - c, axis=1) - r)
                for c, r in (((-0.5, 0.1, 0), 0.45), ((0.6, 0, 0.2), 0.3))
            ]
            assert np.minimum(*radii).max(initial=0) < 0.02
        edge = (color[:, 1:, 3] == 0) & (color[:, :-1, 3] > 0)
        assert np.abs(color[:, 1:, :3].astype(int) - color[:, :-1, :3])[edge].mean() < 4  # dilated


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-8"])
def test_a_manifest_saved_by_an_editor_opens(folder, encoding):
    text = json.dumps(json.loads((folder / "relief.json").read_bytes()), indent="\t", ensure_ascii=False)
    (folder / "relief.json").unlink()
    (folder / "Relief.JSON").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert_same_set(read_set(folder), sample())


FIRST = ("levels", 0, "faces", 0)


@pytest.mark.parametrize(
    ("place", "value", "said"),
    [
        (("version",), 5, "version 5.*Update"),
        (("format",), "other", "format"),
        (("name",), 7, "name is 7"),
        (("box", "texel"), float("nan"), "box.texel is NaN"),
        (("box", "texel"), "1", "box.texel"),
        (("box", "shape", 0), 10**9, r"box.shape\[0\].*4096"),
        (("box", "shape", 1), 9, r"size\[0\].*box.shape"),
        (("placement", 0, 0), 0, "placement"),
        (("levels",), [], "levels"),
        ((*FIRST, "camera", "a", 0), 5, r"camera.a\[0\]"),
        ((*FIRST, "layers", 0, "at", 1), 40, r"\.png is \d+ x \d+ pixels"),
        ((*FIRST, "images", "color"), "../outside.png", "images.color.*not a file in"),
        ((*FIRST, "images", "color"), "..\\outside.png", "not a file in"),
        ((*FIRST, "images", "color"), "/etc/hostname", "not a file in"),
        ((*FIRST, "images", "color"), "C:/x.png", "not a file in"),
        ((*FIRST, "images", "normal"), "gone.png", "gone.png is missing"),
    ],
)
def test_a_wrong_value_is_refused_by_name(folder, place, value, said):
    edit(folder, place, value)
    with pytest.raises(ReliefError, match=said):
        read_set(folder)


def places(value, place=()):
    children = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    return [place] * bool(place) + [found for key, child in children for found in places(child, (*place, key))]


@given(
    data=st.data(), value=st.none() | st.booleans() | st.floats() | st.integers() | st.text() | st.lists(st.integers())
)
def test_any_edit_opens_or_is_refused_in_one_line(original, folder, data, value):
    shutil.copy(original / "relief.json", folder)
    edit(folder, data.draw(st.sampled_from(places(json.loads((folder / "relief.json").read_bytes())))), value)
    try:
        assert len(read_set(folder).levels) == len(sample().levels)
    except ReliefError as error:
        assert "\n" not in str(error) and folder.name in str(error)


@given(st.floats(0, 0.999), st.integers(1, 255), st.booleans())
def test_a_damaged_archive_is_refused_or_whole(place, change, cut):
    data = bytearray(to_archive(sample()))
    at = int(place * len(data))
    data[at] ^= change
    try:
        assert_same_set(from_archive(bytes(data[:at] if cut else data), "Stored"), sample())
    except ReliefError as error:
        assert "Stored" in str(error)


@pytest.mark.parametrize("pattern", ["relief.json", "lod0_px_color*", "lod1_nz_displacement*"])
def test_a_truncated_file_is_named(folder, pattern):
    (path,) = folder.glob(pattern)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(ReliefError, match=path.name):
        read_set(folder)


def test_eight_bit_displacement_and_stray_links_are_refused(folder):
    (links,) = folder.glob("lod0_px_links*")
    Image.new("RGB", Image.open(links).size, (9, 9, 0)).save(links)
    with pytest.raises(ReliefError, match="a link leads"):
        read_set(folder)
    (depth,) = folder.glob("lod0_px_displacement*")
    Image.new("L", Image.open(depth).size).save(depth)
    with pytest.raises(ReliefError, match="16 bits"):
        read_set(folder)


def test_replacing_a_set_removes_its_old_images_and_nothing_else(folder, tmp_path):
    (folder / "notes.png").write_text("mine")
    other = capture_triangles(sphere(), 16)
    run(write_set(other, folder))
    run(write_set(other, tmp_path / "fresh"))
    assert contents(folder) == contents(tmp_path / "fresh") | {"notes.png": b"mine"}


@pytest.mark.parametrize("name", ["thesis.txt", "relief.json"])
def test_someone_elses_folder_is_refused(tmp_path, name):
    (tmp_path / name).write_text("{}")
    for destination in (tmp_path, tmp_path / name, tmp_path / name / "below"):
        with pytest.raises(ReliefError, match=name):
            run(write_set(sample(), destination))
    assert contents(tmp_path) == {name: b"{}"}


def test_a_cancelled_export_leaves_things_as_they_were(folder, tmp_path):
    before = contents(folder)
    for destination in (folder, tmp_path / "new"):
        job = write_set(capture_triangles(sphere(), 16), destination)
        for _ in range(5):
            next(job)
        job.close()
    assert contents(folder) == before and not (tmp_path / "new").exists()


def test_a_killed_export_leaves_the_old_set_whole(folder):
    script = """
import os, sys
from pathlib import Path
from relief_textures.core.files.set_folder import read_set, write_set
for step, _ in enumerate(write_set(read_set(Path(sys.argv[1])), Path(sys.argv[2]))):
    if step == 8:
        os._exit(9)
"""
    before = contents(folder)
    assert subprocess.call([sys.executable, "-c", script, STORED / "set_v1", folder]) == 9
    assert len(contents(folder)) > len(before)
    assert_same_set(read_set(folder), sample())
    run(write_set(sample(), folder))
    assert contents(folder) == before


def test_an_output_folder_overwrites_only_its_own_files(tmp_path):
    for text in (b"first", b"second"):
        Output(tmp_path, ["0000.png"]).write("0000.png", text)
    (tmp_path / "0001.png").write_text("mine")
    with pytest.raises(ReliefError, match=r"0001\.png is not from"):
        Output(tmp_path, ["0000.png", "0001.png"])
    assert (tmp_path / "0000.png").read_bytes() == b"second"


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"size": [90000, 90000]}, "8192.*GB"),
        ({"eye": [0, 0, 0]}, "where the eye is"),
        ({"fov": 0}, "fov"),
        ({"eye": [1, 2]}, "eye"),
    ],
)
def test_a_wrong_view_is_refused(tmp_path, change, said):
    (tmp_path / "v.json").write_text(json.dumps([{"eye": [1, 2, 3], "target": [0, 0, 0]} | change]))
    with pytest.raises(ReliefError, match=said):
        read_views(tmp_path / "v.json")


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"resolution": 100000}, "GB.*4096"),
        ({"layers": 999}, "GB.*32"),
        ({"resolution": 0}, "8 to"),
        ({"channels": ("gloss",)}, "gloss"),
    ],
)
def test_settings_past_the_limits_are_refused(options, said):
    with pytest.raises(ReliefError, match=said):
        BakeSettings(**options)


def test_presets():
    assert preset_names() == ["architecture", "draft", "foliage", "hero", "prop"]
    assert preset("Hero") == BakeSettings(1024, channels=("roughness", "metallic", "emission"))
