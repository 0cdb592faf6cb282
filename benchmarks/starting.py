"""The wait for the first preview in a new Blender, with kernels already on disk."""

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


def first_preview() -> Figures:
    compile_kernels()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "knot").write_bytes(to_archive(knot_relief()))
        outputs = [
            subprocess.check_output([sys.executable, "-c", _SCRIPT, Path(folder, "knot")], text=True) for _ in range(3)
        ]
    return {
        "first_preview_seconds": sorted(float(output.rpartition("\nseconds")[2].split()[0]) for output in outputs)[1]
    }
