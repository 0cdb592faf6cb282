"""What the command costs when it has done most of the work before."""

import shutil
import statistics
import tempfile
from collections.abc import Callable
from pathlib import Path

import bpy

from relief_textures.core.runtime import cache
from relief_textures.core.warmup import compile_kernels

from .common import Figures, command_seconds, only_a_knot
from .tree import add_tree


def rerun() -> Figures:
    with tempfile.TemporaryDirectory() as folder:
        models = Path(folder, "models")
        models.mkdir()
        for triangles in (10_000, 30_000, 100_000):
            only_a_knot(triangles)
            bpy.ops.wm.save_as_mainfile(filepath=str(models / f"knot_{triangles}.blend"), copy=True)
        words = "batch", models, "-o", Path(folder, "out"), "--resolution", 256
        first, second = command_seconds(*words), command_seconds(*words)
    return {"batch_rerun": second / first}


def _over_bake(make: Callable[[], object], baking: list[object], then: Callable[[Path, Path], list[object]]) -> float:
    """The time of a command for a model and its set, with compiled kernels and nothing else in the cache."""
    compile_kernels()
    with tempfile.TemporaryDirectory() as folder:
        model, relief = Path(folder, "model.blend"), Path(folder, "set")
        bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
        make()
        bpy.ops.wm.save_as_mainfile(filepath=str(model), copy=True)
        shutil.copytree(cache.folder(), Path(folder, cache.folder().name))
        bake = command_seconds("bake", model, "-o", relief, *baking, RELIEF_CACHE_DIR=folder)
        return command_seconds(*then(model, relief), "-o", Path(folder, "result"), RELIEF_CACHE_DIR=folder) / bake


def first_measurement() -> Figures:
    """Of the tree and of a knot, at the default resolution."""
    makers = {"tree": lambda: add_tree(20_000), "knot": lambda: only_a_knot(100_000)}
    return {
        f"{name}_measure_vs_bake": _over_bake(make, [], lambda model, relief: ["compare", model, relief])
        for name, make in makers.items()
    }


def budgeted_export() -> Figures:
    """Of the tree at resolution 256, to 256 pixels within 10 MB."""

    def export(_: Path, relief: Path) -> list[object]:
        return ["export", relief, "--target", "threejs", "--max-pixels", 256, "--video-memory", 10]

    return {"export_vs_bake": _over_bake(lambda: add_tree(20_000), ["--resolution", 256], export)}


def second_export() -> Figures:
    """For Godot, after three.js. The cache starts with the compiled kernels, and nothing else."""
    with tempfile.TemporaryDirectory() as name:
        model, relief, times = Path(name, "tree.blend"), Path(name, "set"), []
        bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
        add_tree()
        bpy.ops.wm.save_as_mainfile(filepath=str(model), copy=True)
        command_seconds("bake", model, "-o", relief, "--resolution", 256)
        compile_kernels()
        for turn in range(3):
            root = Path(name, str(turn))
            shutil.copytree(cache.folder(), root / cache.folder().name)
            exports = (("export", relief, "--target", target, "-o", root / target) for target in ("threejs", "godot"))
            times.append([command_seconds(*words, RELIEF_CACHE_DIR=str(root)) for words in exports])
    first, second = map(statistics.median, zip(*times, strict=True))
    return {"second_export": second / first, "first_export_seconds": first}
