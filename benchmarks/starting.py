"""The waits in a new Blender: for the first bake while kernels compile, and for the first preview once they have."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from relief_textures.core.files.archive import to_archive
from relief_textures.core.warmup import compile_kernels

from .common import Figures, knot_relief

# What the draw handler does for its first frame: import Numba, load kernels, decode, lay out, warp, compile, draw.
_SCRIPT = """
import os, sys, time, bpy
from relief_textures.relief_addon.runtime import graphics
graphics.start()
assert "numba" not in sys.modules
data, start = open(sys.argv[1], "rb").read(), time.perf_counter()
from relief_textures.core.files.archive import from_archive
from relief_textures.core.geometry.views import turntable
from relief_textures.relief_addon.draw import offscreen, uniforms, viewport
relief = from_archive(data, "")
offscreen.render_picture(offscreen.drawer(relief), uniforms.frame_for(turntable(*relief.bounds, size=720)[0], relief))
print("\\nseconds", time.perf_counter() - start, flush=True)
os._exit(0)
"""


_COMPILE = """
import time
start = time.perf_counter()
from relief_textures.core.warmup import compile_kernels
compile_kernels()
print("\\nseconds", time.perf_counter() - start)
"""
# What pressing Bake does at once after the add-on has been enabled.
_FIRST_BAKE = """
import os, time, bpy
bpy.ops.mesh.primitive_monkey_add(location=(5, 0, 0))
start = time.perf_counter()
import relief_textures
relief_textures.register()
from relief_textures.core.progress import run
from relief_textures.operators.bake import RELIEF_OT_bake
from relief_textures.relief_addon.runtime import kernels
run(kernels.wait(RELIEF_OT_bake.kernel_units))
bpy.ops.relief.bake(resolution=128)
print("\\nseconds", time.perf_counter() - start, flush=True)
kernels.stop()
os._exit(0)
"""


def _seconds_of(script: str, *arguments: Path, **environment: str) -> float:
    output = subprocess.check_output(
        [sys.executable, "-c", script, *arguments], text=True, env=os.environ | environment
    )
    return float(output.rpartition("\nseconds")[2].split()[0])


def first_bake() -> Figures:
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as other:
        compiling, baking = (
            _seconds_of(_COMPILE, RELIEF_CACHE_DIR=one),
            _seconds_of(_FIRST_BAKE, RELIEF_CACHE_DIR=other),
        )
    return {"first_bake_vs_compile": baking / compiling, "first_bake_seconds": baking}


def first_preview() -> Figures:
    compile_kernels()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "knot").write_bytes(to_archive(knot_relief()))
        return {"first_preview_seconds": sorted(_seconds_of(_SCRIPT, Path(folder, "knot")) for _ in range(3))[1]}
