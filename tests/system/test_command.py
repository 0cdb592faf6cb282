"""The `relief` command, as a separate process."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import bpy
import numpy as np
import pytest
from PIL import Image

from relief_textures.core.errors import ReliefError
from relief_textures.core.files.set_folder import read_set
from relief_textures.core.geometry.views import View
from relief_textures.relief_addon.files.models import open_model
from relief_textures.relief_addon.runtime import system
from support.command import relief
from support.scenes import add, texels
from support.shapes import hit_box, iou

ROOT = Path(__file__).parents[2]


@pytest.fixture
def model(tmp_path):
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    add("cube", location=(4, 0, 1))
    bpy.ops.wm.obj_export(filepath=str(tmp_path / "cube.obj"))
    return (tmp_path / "cube.obj").rename(tmp_path / "ma boîte.OBJ")


def test_bake_render_and_compare(model, tmp_path):
    baked = relief("bake", model, "-o", tmp_path / "set", "--preset", "draft", "--resolution", 64, "--layers", "auto")
    assert (baked.returncode, baked.stderr) == (0, "") and "% Capturing depth" in baked.stdout
    (tmp_path / "views.json").write_text(
        json.dumps([{"eye": [8, -5, 4], "target": [4, 0, 0.5], "fov": 35, "size": [200, 120]}]), "utf-8-sig"
    )
    truth = hit_box(*View(np.array([8.0, -5, 4]), np.array([4, 0, 0.5]), 35, (200, 120)).rays(), (3, -1, 0), (5, 1, 2))
    for method in ("prewarp", "raymarch"):
        drawn = relief(
            "render",
            tmp_path / "set",
            "-o",
            tmp_path / "out",
            "--views",
            tmp_path / "views.json",
            "--method",
            method,
            "--arrays",
        )
        assert (drawn.returncode, drawn.stderr) == (0, "")
        assert iou(np.load(tmp_path / "out" / "0000.npz")["distance"], truth) > 0.97
        assert Image.open(tmp_path / "out" / "0000.png").size == (200, 120)
    assert relief("compare", model, tmp_path / "set", "-o", tmp_path / "report").returncode == 0
    levels = json.loads((tmp_path / "report" / "report.json").read_text())["levels"]
    assert levels[0]["iou"] > 0.98
    assert list(read_set(tmp_path / "set").switch_distances) == [level["switch_distance"] for level in levels]


@pytest.mark.parametrize(
    ("name", "content", "more", "said"),
    [
        ("gone.glb", None, (), "no file"),
        ("broken.glb", b"glTF\2\0\0\0rubbish", (), "cannot read"),
        ("broken.blend", b"rubbish", (), "cannot read"),
        ("empty.obj", b"", (), "nothing that would render"),
        ("points.obj", b"v 0 0 0\nv 1 0 0\n", (), "no visible faces"),
        ("model.txt", b"", (), "not a kind of model"),
        ("any.obj", b"", ("--resolution", 99999), "GB of memory"),
        ("any.obj", b"", ("--preset", "best"), "draft"),
    ],
)
def test_bad_input_gets_one_line(tmp_path, name, content, more, said):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    done = relief("bake", tmp_path / name, "-o", tmp_path / "set", *more)
    assert done.returncode == 1 and done.stderr.count("\n") == 1 and said in done.stderr
    assert not (tmp_path / "set").exists()


def test_a_memory_budget_is_kept_and_mostly_used(model, tmp_path):
    assert relief("bake", model, "-o", tmp_path / "set", "--max-memory", 0.4).returncode == 0
    assert 0.75 * 0.4 < read_set(tmp_path / "set").nbytes / 2**20 <= 0.4
    refused = relief("bake", model, "-o", tmp_path / "small", "--max-memory", 0.001)
    assert refused.returncode == 1 and "allow at least" in refused.stderr and not (tmp_path / "small").exists()


def test_wrong_usage():
    assert relief("bake").returncode == relief("bake", "a.obj", "-o", "b", "--layers", "many").returncode == 2


@pytest.mark.parametrize(
    ("suffix", "exporter"),
    [
        (".glb", "export_scene.gltf"),
        (".fbx", "export_scene.fbx"),
        (".ply", "wm.ply_export"),
        (".stl", "wm.stl_export"),
        (".usdc", "wm.usd_export"),
    ],
)
def test_every_kind_of_model_opens(model, suffix, exporter):
    group, name = exporter.split(".")
    getattr(getattr(bpy.ops, group), name)(filepath=str(model.with_name("model" + suffix)))
    path = model.with_name("model" + suffix).rename(model.with_suffix(suffix.upper()))
    assert [tuple(obj.dimensions) for obj in open_model(path).objects if obj.type == "MESH"] == [
        pytest.approx((2, 2, 2))
    ]


def test_a_blend_bakes_what_would_render_and_runs_no_script(model, tmp_path):
    bpy.context.object.hide_viewport = True
    add("cube", location=(-20, 0, 0)).hide_render = True
    script = bpy.data.texts.new("run.py")
    script.write(f"open({str(tmp_path / 'ran')!r}, 'w')")
    script.use_module = True
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "scene.blend"))
    before = (tmp_path / "scene.blend").read_bytes()
    assert relief("bake", tmp_path / "scene.blend", "-o", tmp_path / "set", "--resolution", 16).returncode == 0
    assert np.abs(texels(read_set(tmp_path / "set"))[0] - (4, 0, 1)).max() == pytest.approx(1, abs=0.01)
    assert not (tmp_path / "ran").exists() and (tmp_path / "scene.blend").read_bytes() == before
    with pytest.raises(ReliefError, match=r"no object 'Sphere'\. Choose among 'Cube'"):
        open_model(tmp_path / "scene.blend", "Sphere")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux needs system libraries")
def test_a_missing_library_is_named_with_its_install_line():
    with pytest.raises(ReliefError, match=r"needs libabsent\.so\.1\..*apt-get install libabsent1$"):
        system.require(system.STARTING | {"libabsent.so.1": "libabsent1"})


def test_surface_stereo_export_and_view(tmp_path):
    Image.linear_gradient("L").resize((48, 32)).save(tmp_path / "höhe.PNG")
    made = relief("surface", tmp_path / "höhe.PNG", "--size", 3, "--depth", 0.5, "-o", tmp_path / "set")
    assert (made.returncode, made.stderr) == (0, "")
    points = texels(read_set(tmp_path / "set"))[0]
    assert np.allclose(points[:, 2], -0.25 - points[:, 1] / 4, atol=0.01) and points[:, 0].max() > 1.45
    (tmp_path / "views.json").write_text('[{"eye": [0, -1, 5], "target": [0, 0, -2], "size": [96, 64]}]')
    words = ("--views", tmp_path / "views.json", "--method", "parallax", "--stereo", "--eye-distance", 0.5)
    assert relief("render", tmp_path / "set", "-o", tmp_path / "out", *words).returncode == 0
    left, right = (np.nonzero(np.array(Image.open(tmp_path / "out" / f"0000_{s}.png"))[..., 3])[1] for s in "LR")
    assert left.mean() > right.mean() + 1
    assert relief("export", tmp_path / "set", "--target", "mesh", "-o", tmp_path / "lods").returncode == 0
    assert (tmp_path / "lods" / "höhe_LOD0.glb").exists()
    assert relief("view", tmp_path / "set", "--no-open").returncode == 0 and (tmp_path / "set" / "viewer.html").exists()


@pytest.mark.slow
def test_it_works_when_installed_from_a_wheel(model, tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "dist", "demo", "build", "*.egg-info"))
    subprocess.run([sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", site, source], check=True)
    shutil.rmtree(source)
    options = {
        "cwd": tmp_path,
        "env": os.environ | {"PYTHONPATH": str(site)},
    }
    assert (
        str(site)
        in relief("-c", "import relief_textures as r; print(r.__file__)", command=sys.executable, **options).stdout
    )
    assert (
        relief("bake", model, "-o", "set", "--preset", "draft", command=site / "bin" / "relief", **options).returncode
        == 0
    )
    assert (
        relief(
            "render",
            "set",
            "-o",
            "out",
            "--method",
            "raymarch",
            "--level",
            3,
            command=site / "bin" / "relief",
            **options,
        ).returncode
        == 0
    )
    assert len(list((tmp_path / "out").glob("*.png"))) == 24


def test_compare_keeps_its_bake_and_a_rebake_of_the_same_model_keeps_the_measurement(tmp_path):
    model, folder = tmp_path / "wedge.obj", tmp_path / "report" / "set"
    model.write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n")
    assert relief("compare", model, "-o", folder.parent, "--resolution", 16).returncode == 0
    measured = read_set(folder)
    assert measured.chain and measured.switch_distances
    for resolution, chain in ((16, measured.chain), (20, ())):
        assert relief("bake", model, "-o", folder, "--resolution", resolution).returncode == 0
        assert read_set(folder).chain == chain
