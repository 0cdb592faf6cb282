"""The command, the live view and the core, under Wine. The steps share one installation, and run in order."""

import json

import bpy
import numpy as np
import pytest
from PIL import Image

from relief_textures.core.files.set_folder import read_set
from relief_textures.core.geometry.views import View
from support.scenes import add, fresh_blender, paint  # noqa: F401
from support.shapes import hit_box
from support.trees import needs_tree
from support.wine import HOME, Wine

pytestmark = needs_tree("trixie")
MODELS, SET = "my módels", "a sét"
# The longest folder in which Blender keeps an extension's files, without the user's name.
USER_FOLDER = r"C:\Users\\AppData\Roaming\Blender Foundation\Blender\5.2\extensions\.user\user_default\relief_textures"
LIVE = """
import bpy, sys, time, numpy as np
from relief_textures.core.geometry.views import View
from relief_textures.core.post.camera import Camera
from relief_textures.core.runtime.launch import exit_at_once
from relief_textures.relief_addon.post.session import Session
sys.excepthook = lambda *error: (sys.__excepthook__(*error), exit_at_once(1))
noise = bpy.data.images.new("Larger than a pipe", 1024, 1024)
noise.pixels.foreach_set(np.random.default_rng(0).random(4 * 1024**2, np.float32))
noise.pack()
nodes = bpy.data.materials["Material"].node_tree.nodes
nodes.new("ShaderNodeTexImage").image = noise
nodes["Principled BSDF"].inputs["Emission Color"].default_value = 1, 0, 0, 1
nodes["Principled BSDF"].inputs["Emission Strength"].default_value = 1
bpy.context.scene.cycles.samples, bpy.context.scene.cycles.use_denoising = 1, False
session, camera = Session(bpy.context.scene), Camera.of(View(np.array([0, -8.0, 0]), np.zeros(3), size=(640, 480)), 40)
deadline = time.monotonic() + 400
while (picture := session.picture(camera)) is None:
    assert not session.link.failure and time.monotonic() < deadline, session.link.failure
    session.tick()
    time.sleep(0.01)
print("RED", (picture[..., 0] > 2 * picture[..., 2] + 0.1).mean())
session.link.process.kill()
while "has ended" not in session.status:
    assert time.monotonic() < deadline
    session.tick()
session.link.close()
print("LEFT", session.link.folder.exists(), flush=True)
exit_at_once(0)
"""


@pytest.fixture(scope="module")
def wine(tmp_path_factory):
    return Wine(tmp_path_factory.mktemp("wine"))


def succeeds(done):
    assert (done.returncode, done.stderr) == (0, ""), done.stdout[-3000:] + done.stderr
    assert "Not freed" not in done.stdout
    return done.stdout


def test_the_core_passes_its_tests(wine):
    """Those that meet the system: files, the cache, and kernels with threads or vectors of their own."""
    names = ("asset", "files", "model_readers", "lanes", "prewarp")
    done = wine.python("-m", "pytest", "-q", *(f"source/tests/core/test_{name}.py" for name in names))
    assert done.returncode == 0 and "skipped" not in done.stdout, done.stdout[-6000:] + done.stderr


def test_an_fbx_bakes_in_a_real_console(wine):
    (wine.home / MODELS).mkdir()
    paint(add("cube"), lambda build: build.node("BsdfPrincipled", (1, 0, 0)))
    bpy.ops.export_scene.fbx(filepath=str(wine.home / MODELS / "Würfel 1.FBX"))
    status, shown = wine.relief_in_a_console("bake", rf"{MODELS}\Würfel 1.FBX", "-o", SET, "--resolution", 32)
    assert status == 0 and "[###" in shown and "Error" not in shown and "FBX version" not in shown, shown
    assert read_set(wine.home / SET).grid.shape == (32, 32, 32)
    status, shown = wine.relief_in_a_console("bake", "absent.obj", "-o", "nothing")
    assert status == 1 and "There is no file" in " ".join(shown.split()) and "Error" not in shown, shown


@pytest.mark.parametrize("method", ["prewarp", "raymarch"])
def test_it_renders(wine, method):
    view = View(np.array([4.0, -5, 3]), np.zeros(3), size=(96, 96))
    (wine.home / "views.json").write_text(json.dumps([{"eye": [4, -5, 3], "target": [0, 0, 0], "size": [96, 96]}]))
    succeeds(wine.relief("render", SET, "-o", rf"C:\{HOME}\{method}", "--views", "views.json", "--method", method))
    picture = np.array(Image.open(wine.home / method / "0000.png"))
    assert np.mean((picture[..., 3] > 127) != np.isfinite(hit_box(*view.rays(), (-1,) * 3, (1,) * 3))) < 0.01


def test_it_exports_and_refuses_a_protected_folder_at_once(wine):
    succeeds(wine.relief("export", SET, "--target", "godot", "-o", "for Gödot"))
    assert (wine.home / "for Gödot" / "Würfel_1.tscn").exists()
    done = wine.relief("export", SET, "--target", "godot", "-o", r"Z:\tmp\protected\new", timeout=100)
    assert done.returncode == 1 and done.stderr.startswith("relief: Cannot write") and done.stderr.count("\n") == 1


def test_a_batch_bakes_in_other_processes(wine):
    (wine.home / MODELS / "broken.glb").write_bytes(b"glTF")
    done = wine.relief("batch", MODELS, "-o", "líbrary", "--resolution", 16, "--target", "threejs,mesh")
    models = json.loads((wine.home / "líbrary" / "batch.json").read_text())["models"]
    assert done.returncode == 1 and {each["name"]: each["status"] for each in models} == {
        "broken.glb": "failed",
        "Würfel 1.FBX": "done",
    }, done.stderr
    assert models[1]["iou"] > 0.9


def test_the_live_view_moves_more_than_its_pipes_hold(wine):
    (wine.home / "live.py").write_text(LIVE)
    done = wine.python("live.py")
    assert "LEFT False" in done.stdout, done.stdout[-2000:] + done.stderr
    edge = 2 / (2 * 7 * np.tan(np.radians(20)))  # of the cube, as a share of the picture's height
    assert float(done.stdout.split("RED")[1].split()[0]) == pytest.approx(edge**2 * 3 / 4, rel=0.1)


def test_the_kernels_paths_leave_room_for_a_long_user_name(wine):
    (cache,) = wine.home.parent.glob("users/*/AppData/Local/relief_textures")
    longest = max(len(str(path.relative_to(cache))) for path in cache.rglob("*.nbc"))
    assert len(rf"{USER_FOLDER}\cache\.tmp.0123456789abcdef") + longest < 260 - 50
