"""The manual's own commands and listings, taken from its pages and run as they stand."""

import io
import re
import shlex
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
from PIL import Image

from .command import until
from .engines import open_page
from .trees import XVFB, run_in

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FOREST = ROOT / "docs" / "forest.md"
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
_PROJECT = """config_version=5
[application]
run/main_scene="res://main.tscn"
[autoload]
Photographer="*res://photographer.gd"
"""
_SCENE = """[gd_scene format=3]
[ext_resource type="Script" path="res://forest.gd" id="1"]
[node name="Forest" type="Node3D"]
script = ExtResource("1")
"""
_PHOTOGRAPHER = """extends Node
func _ready():
	get_viewport().scaling_3d_scale = 0.25  # the first frame has no shadows yet, and is slow without a GPU
	RenderingServer.directional_shadow_atlas_set_size(256, true)
	await RenderingServer.frame_post_draw
	get_viewport().scaling_3d_scale = 1
	RenderingServer.directional_shadow_atlas_set_size(get_viewport().size.x, true)
	await RenderingServer.frame_post_draw
	get_viewport().get_texture().get_image().save_png("/mnt/godot.png")
	get_tree().quit()
"""
# Without a GPU, a page that keeps asking for frames piles up minutes of work.
_ONE_FRAME = """<script>
const ask = requestAnimationFrame;
window.requestAnimationFrame = (draw) => { window.requestAnimationFrame = () => {}; ask(draw); };
</script>"""
_IN_GODOT = f"""godot --headless --path /mnt/project --import
{XVFB} godot --path /mnt/project --audio-driver Dummy --rendering-method "$1" --resolution "$2"
"""


def listings(page, language):
    return [text for kind, text in FENCE.findall(page.read_text("utf-8")) if kind == language]


def commands(page):
    """Each as a list of words."""
    lines = (shlex.split(line, comments=True) for text in listings(page, "sh") for line in text.splitlines())
    return [words for words in lines if words]


def listens(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True
    return False


def forest_in_threejs(browser, folder, size):
    """`folder` holds the export, as scatter."""
    (folder / "index.html").write_text(listings(FOREST, "html")[0] + _ONE_FRAME)
    install, (_, *serve) = commands(FOREST)
    subprocess.run(install, cwd=folder, check=True, capture_output=True)
    (folder / "favicon.ico").touch()
    with subprocess.Popen([sys.executable, *serve], cwd=folder, stderr=subprocess.DEVNULL) as server:
        try:
            until(lambda: listens(8000), 30)
            assert server.poll() is None
            with open_page(browser, "http://127.0.0.1:8000", size) as (page, *_):
                page.wait_for_selector("canvas", timeout=400_000)
                return np.array(Image.open(io.BytesIO(page.screenshot(timeout=400_000))).convert("RGB"))
        finally:
            server.terminate()


def forest_in_godot(folder, size, renderer):
    """`folder` holds the export, as project/scatter."""
    (script,) = listings(FOREST, "gdscript")
    files = {"project.godot": _PROJECT, "main.tscn": _SCENE, "forest.gd": script, "photographer.gd": _PHOTOGRAPHER}
    for name, text in files.items():
        (folder / "project" / name).write_text(text)
    log = run_in("sid", folder, _IN_GODOT, renderer, "{}x{}".format(*size))
    assert not re.search("^(SHADER |SCRIPT )?ERROR", log, re.MULTILINE), log[-6000:]
    return np.array(Image.open(folder / "godot.png").convert("RGB"))
