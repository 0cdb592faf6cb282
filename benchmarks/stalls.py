"""How long a real Blender window stops answering. It needs root, and the tree that `.ci/tree sid` builds."""

import importlib
import sys
import tempfile
from pathlib import Path

import bpy

from .common import Figures, only_a_knot
from .tree import add_tree

_SCENE = """
bpy.data.objects.remove(bpy.data.objects["Cube"])
with bpy.data.libraries.load("/mnt/tree.blend") as (there, here):
    here.objects = ["Tree"]
tree = here.objects[0]
bpy.context.scene.collection.objects.link(tree)
tree.select_set(True)
bpy.context.view_layer.objects.active = tree
space.region_3d.view_location, space.region_3d.view_distance = (0, 0, 4.5), 20
ticks = []
bpy.app.timers.register(lambda: ticks.append(time.monotonic()) or 0.01)
"""
_REDRAW = """
start = time.monotonic()
bpy.ops.wm.redraw_timer(type="DRAW_WIN_SWAP", iterations=5)
result = (time.monotonic() - start) / 5
"""
_ACTIONS = {"bake": "", "measure": "directory='/mnt/report'", "compare": "mode='WIPE'"}
_AFTERWARDS = 5  # seconds in which the viewport's first frames count too


def stalls() -> Figures:
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    trees, windows = (importlib.import_module(f"support.{name}") for name in ("trees", "window"))
    if not (trees.TREES / "sid" / ".complete").exists():
        return {}
    with tempfile.TemporaryDirectory() as name:
        folder, gaps = Path(name), {}
        only_a_knot(2000)
        bpy.data.libraries.write(str(folder / "tree.blend"), {add_tree(20_000)})
        with windows.fresh_window(folder) as window:
            window.run(_SCENE)
            window.wait_for(f"{windows.KERNELS}.ready()")
            redraw = [window.run(_REDRAW) for _ in range(2)][-1]
            for action, arguments in _ACTIONS.items():
                window.run(f"ticks.clear(); bpy.ops.relief.{action}('INVOKE_DEFAULT', {arguments})")
                window.wait_for("not window.modal_operators")
                window.run(f"until = time.monotonic() + {_AFTERWARDS}")
                window.wait_for("time.monotonic() > until")
                gaps[action] = window.run("result = max(b - a for a, b in zip(ticks, ticks[1:]))")
            assert (folder / "report" / "report.html").exists() and "Traceback" not in window.log, window.log
    seconds = {f"{action}_stall_seconds": gap for action, gap in gaps.items()}
    return {"longest_stall": max(gaps.values()) / redraw, "redraw_seconds": redraw, **seconds}
