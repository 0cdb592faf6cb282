"""Make the manual's pictures again, by following its worked example in a real Blender, a browser and Godot.

This needs what the tests need: root, the tree that `.ci/tree sid` builds, chromium and npm.
"""

import importlib
import os
import shutil
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from PIL import Image, ImageDraw, ImageFont

from relief_textures.core.geometry.vectors import Array

from .build import ROOT
from .example import write_example

sys.path.append(str(ROOT / "tests"))
engines, manual, trees, windows = (
    importlib.import_module(f"support.{name}") for name in ("engines", "manual", "trees", "window")
)

_DOCS = ROOT / "docs"
_VIEWPORT, _FOREST, _IN_ENGINES = (0, 26, 1150, 700), (225, 260, 925, 600), (1150, 520)
_FROM_AFAR = """
view = space.region_3d
near = view.view_location.copy(), view.view_rotation.copy(), view.view_distance
view.view_location, view.view_distance = (0, 150, 0), 160
view.view_rotation = __import__("mathutils").Euler((1.37, 0, 0)).to_quaternion()
"""


def _save(pixels: Array | Image.Image, name: str, box: tuple[int, int, int, int] | None = None) -> None:
    picture = pixels if isinstance(pixels, Image.Image) else Image.fromarray(pixels)
    picture.crop(box).save(_DOCS / "pictures" / f"{name}.webp", quality=88, method=6)


def _settled(window: Any, seconds: float = 1.0) -> Array:
    """A screenshot once the viewport has nothing left to refine."""
    window.send("mousemove", 1300, 885)
    while True:
        before = window.screenshot().copy()
        time.sleep(seconds)
        if (before[:, :860] == (now := window.screenshot().copy())[:, :860]).all():
            return now


def _press(window: Any, call: str) -> None:
    window.run(f"bpy.ops.relief.{call}")
    window.wait_for("not window.modal_operators")


def _side_by_side(pictures: dict[str, Array]) -> Image.Image:
    width, height = _FOREST[2] - _FOREST[0], _FOREST[3] - _FOREST[1]
    sheet = Image.new("RGB", (2 * width + 6, height + 44), (30, 30, 30))
    for number, (label, pixels) in enumerate(pictures.items()):
        sheet.paste(Image.fromarray(pixels).crop(_FOREST), (left := number * (width + 6), 0))
        ImageDraw.Draw(sheet).text((left + width / 2, height + 22), label, "white", ImageFont.load_default(21), "mm")
    return sheet


def _in_blender(window: Any) -> None:
    window.run("bpy.ops.wm.open_mainfile(filepath='/mnt/forest.blend')")
    window.wait_for(f"{windows.KERNELS}.ready()")
    window.run(_FROM_AFAR + "space.overlay.show_overlays = False")
    as_meshes = _settled(window, 0)
    window.run("view.view_location, view.view_rotation, view.view_distance = near; space.overlay.show_overlays = True")
    window.open_sidebar()
    window.run("tree = bpy.context.view_layer.objects.active = bpy.data.objects['Tree']; tree.select_set(True)")
    window.run("panel = bpy.context.scene.relief_bake; panel.subject, panel.seen_at = 'FOLIAGE', '128'")
    _save(_settled(window), "bake", _VIEWPORT)
    _press(window, "bake()")
    window.run("view.view_distance = 15")
    _press(window, "compare(mode='SIDE')")
    _save(_settled(window), "compare", _VIEWPORT)
    _press(window, "compare(mode='OFF')")
    _press(window, "swap()")
    window.run(_FROM_AFAR)
    _save(_settled(window), "blender", _VIEWPORT)
    window.run("space.overlay.show_overlays = space.show_region_ui = False")
    labelled = {
        "Meshes: 20,000 triangles for each tree": as_meshes,
        "Reliefs: one quad or one box for each tree": _settled(window),
    }
    _save(_side_by_side(labelled), "forest")

    window.run("bpy.ops.relief.export_engine('INVOKE_DEFAULT', directory='/mnt/web/', target='threejs')")
    window.wait_for("len(bpy.context.window_manager.windows) == 2")
    window.run("subprocess.run('xdotool search --name File windowmove %@ 0 0'.split())")  # no window manager places it
    pixels = _settled(window)
    size = window.run("dialog = bpy.context.window_manager.windows[1]; result = dialog.width, dialog.height")
    _save(pixels, "export", (0, 0, size[0], size[1]))
    window.run("with bpy.context.temp_override(window=dialog, area=dialog.screen.areas[0]): bpy.ops.file.execute()")
    window.wait_for("__import__('os').path.exists('/mnt/web/Tree/relief.js') and not window.modal_operators")
    _press(window, "export_engine(directory='/mnt/project/Tree', target='godot', max_pixels=128)")


def make_pictures() -> None:
    (_DOCS / "pictures").mkdir(exist_ok=True)
    write_example(_DOCS / "forest.blend")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copy(_DOCS / "forest.blend", folder)
        (folder / "web").mkdir()
        with windows.fresh_window(folder) as window:
            _in_blender(window)
        with engines.chromium() as browser:
            _save(manual.forest_in_threejs(browser, folder / "web", _IN_ENGINES), "threejs")
        _save(manual.forest_in_godot(folder, _IN_ENGINES, "forward_plus"), "godot")


if __name__ == "__main__":
    if not (trees.TREES / "sid" / ".complete").exists():
        sys.exit("The pictures are made in a real Blender. As root, run .ci/tree sid first.")
    make_pictures()
    print(f"Made the pictures in {_DOCS / 'pictures'}", flush=True)
    os._exit(0)
