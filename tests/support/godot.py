"""The real Godot editor: it imports an export, and one of its renderers draws that."""

import json
import re
import shutil
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

from .trees import XVFB, run_in

RENDERERS = ("forward_plus", "mobile", "gl_compatibility")
_HOME = "props/old things"
# With only as many workers as two cores give it, Mobile can deadlock, as docs/troubleshooting.md says.
_PROJECT = """config_version=5
[application]
run/main_scene="res://main.tscn"
[rendering]
lights_and_shadows/directional_shadow/size=2048
[threading]
worker_pool/max_threads=32
[xr]
shaders/enabled={stereo}
"""
_MAIN = """[gd_scene format=3]
[ext_resource type="Script" path="res://stage.gd" id="1"]
[node name="Main" type="Node"]
script = ExtResource("1")
"""
_PRESET = """[preset.0]
name="Game"
platform="Linux"
runnable=true
export_filter="all_resources"
include_filter=""
exclude_filter=""
export_path=""
[preset.0.options]
binary_format/architecture="x86_64"
"""
_IMPORT = "godot --headless --path /mnt/project --import"
_PACK = "godot --headless --path /mnt/project --export-pack Game /mnt/game.pck; rm -r /mnt/project"
# A few small frames are drawn, so Mesa would take longer to optimise Godot's shaders than that saves.
_DRAW = f'GALLIVM_PERF=nopt {XVFB} godot --audio-driver Dummy --resolution 64x64 --rendering-method "$@"'


class Godot:
    """`folder` keeps the shaders that Godot and Mesa have compiled, for the next project."""

    def __init__(self, folder):
        self._folder, self.name, self.answers = folder, None, []

    def _make_project(self, export, is_stereo):
        project = self._folder / "project"
        shutil.rmtree(project, ignore_errors=True)
        shutil.copytree(export, project / _HOME)
        shutil.copy(Path(__file__).parents[1] / "engines" / "godot_stage.gd", project / "stage.gd")
        settings = _PROJECT.format(stereo=json.dumps(is_stereo))
        for name, text in {"project.godot": settings, "main.tscn": _MAIN, "export_presets.cfg": _PRESET}.items():
            (project / name).write_text(text)

    def draw(self, export, shots, renderer=RENDERERS[0], packed=False):
        """A shot's `model` names a file in the export's folder, to draw in place of the relief.

        Its `script` is the body of a function of `it`, the subject, whose result is added to `answers`.
        """
        self._make_project(export, any("eyes" in shot for shot in shots))
        with tempfile.TemporaryDirectory(dir=self._folder) as pictures:
            scene = min(export.glob("*.tscn")).name
            orders = {"home": f"res://{_HOME}/", "scene": scene, "out": f"/mnt/{Path(pictures).name}/", "shots": shots}
            (self._folder / "orders.json").write_text(json.dumps(orders))
            place = ("--main-pack", "/mnt/game.pck") if packed else ("--path", "/mnt/project")
            log = run_in("sid", self._folder, f"{_PACK if packed else _IMPORT}; {_DRAW}", renderer, *place)
            assert not re.findall("^(?:SHADER |SCRIPT )?ERROR.*\n.*", log, re.MULTILINE), log[-3000:]
            assert f"RENDERER {renderer}" in log, "Godot has fallen back on another renderer"
            self.name = json.loads(re.search("^NAME (.*)", log, re.MULTILINE)[1])
            self.answers = list(map(json.loads, re.findall("^ANSWER (.*)", log, re.MULTILINE)))
            return [np.array(Image.open(f"{pictures}/{k}.png").convert("RGBA"), int) for k in range(len(shots))]
