"""What a batch costs when nothing has changed."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import bpy

from .common import Figures, only_a_knot


def rerun() -> Figures:
    with tempfile.TemporaryDirectory() as folder:
        models = Path(folder, "models")
        models.mkdir()
        for triangles in (10_000, 30_000, 100_000):
            only_a_knot(triangles)
            bpy.ops.wm.save_as_mainfile(filepath=str(models / f"knot_{triangles}.blend"), copy=True)
        command = [str(Path(sys.executable).with_name("relief")), "batch", str(models), "-o", str(Path(folder, "out"))]
        times = []
        for _ in range(2):
            start = time.perf_counter()
            subprocess.run([*command, "--resolution", "256"], check=True)
            times.append(time.perf_counter() - start)
    return {"batch_rerun": times[1] / times[0]}
