"""What the command costs when it has done most of the work before."""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import bpy

from relief_textures.core.runtime import cache
from relief_textures.core.warmup import compile_kernels

from .common import Figures, only_a_knot
from .tree import add_tree


def _command_seconds(*words: object, **environment: str) -> float:
    start, command = time.perf_counter(), [str(Path(sys.executable).with_name("relief")), *map(str, words)]
    subprocess.run(command, check=True, env=os.environ | environment, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def rerun() -> Figures:
    with tempfile.TemporaryDirectory() as folder:
        models = Path(folder, "models")
        models.mkdir()
        for triangles in (10_000, 30_000, 100_000):
            only_a_knot(triangles)
            bpy.ops.wm.save_as_mainfile(filepath=str(models / f"knot_{triangles}.blend"), copy=True)
        words = "batch", models, "-o", Path(folder, "out"), "--resolution", 256
        first, second = _command_seconds(*words), _command_seconds(*words)
    return {"batch_rerun": second / first}


def second_export() -> Figures:
    """For Godot, after three.js. The cache starts with the compiled kernels, and nothing else."""
    with tempfile.TemporaryDirectory() as name:
        model, relief, times = Path(name, "tree.blend"), Path(name, "set"), []
        bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
        add_tree()
        bpy.ops.wm.save_as_mainfile(filepath=str(model), copy=True)
        _command_seconds("bake", model, "-o", relief, "--resolution", 256)
        compile_kernels()
        for turn in range(3):
            root = Path(name, str(turn))
            shutil.copytree(cache.folder(), root / cache.folder().name)
            exports = (("export", relief, "--target", target, "-o", root / target) for target in ("threejs", "godot"))
            times.append([_command_seconds(*words, RELIEF_CACHE_DIR=str(root)) for words in exports])
    first, second = map(statistics.median, zip(*times, strict=True))
    return {"second_export": second / first, "first_export_seconds": first}
