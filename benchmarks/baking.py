"""What a bake costs beside plain renders, and how that grows with the mesh."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix

import relief_textures
from relief_textures.core.geometry.views import View
from relief_textures.core.relief.model import FACES
from relief_textures.core.warmup import compile_kernels

from .common import Figures, only_a_knot, process_memory, seconds
from .tree import add_tree


def _six_renders(obj: Any) -> None:
    """Blender's default Cycles settings, but for one sample and no denoising, under a plain world."""
    scene = obj.users_scene[0]
    if not scene.camera:
        scene.camera = bpy.data.objects.new("Camera", bpy.data.cameras.new("Camera"))
        scene.collection.objects.link(scene.camera)
        scene.camera.data.type, scene.camera.data.ortho_scale = "ORTHO", max(obj.dimensions)
        scene.world = bpy.data.worlds.new("World")
        scene.render.engine, scene.render.resolution_x, scene.render.resolution_y = "CYCLES", 512, 512
        scene.cycles.samples, scene.cycles.use_denoising = 1, False
    for face in FACES:
        view = View(np.eye(3)[face.axis] * face.sign * 5, np.zeros(3))
        scene.camera.matrix_world = Matrix(np.linalg.inv(view.view_matrix()).tolist())
        bpy.ops.render.render()


def _press_bake(obj: Any, resolution: int = 512) -> None:
    """From the button to the finished proxy, with its stored set and its stand-in. Then the mesh is shown again."""
    context: Any = bpy.context
    operators: Any = bpy.ops
    context.view_layer.update()
    for other in context.view_layer.objects:
        other.select_set(other == obj)
    operators.relief.bake(resolution=resolution)
    context.object.relief.show = "MESH"


def against_renders() -> Figures:
    knot = only_a_knot(100_000)
    _press_bake(knot, 32)
    baking, rendering = seconds(lambda: _press_bake(knot), lambda: _six_renders(knot), rounds=3)
    return {"bake_vs_six_renders": baking / rendering, "bake_seconds": baking}


def _print_cost(model: str, triangles: int) -> None:
    _press_bake(add_tree(300), 32)
    obj = only_a_knot(triangles)
    if model == "tree":
        bpy.data.objects.remove(obj)
        obj = add_tree(triangles)
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before, start = process_memory("VmRSS"), time.perf_counter()
    _press_bake(obj)
    print("\ncost", time.perf_counter() - start, process_memory("VmHWM") - before, process_memory("VmHWM"), flush=True)


def _cost(model: str, triangles: int) -> list[float]:
    """Seconds, the growth of memory, and its peak; in a fresh process, which inherits none. Needs Linux."""
    compile_kernels()  # here, as the compiler would leave its memory behind
    output = subprocess.check_output([sys.executable, "-m", __name__, model, str(triangles)], text=True)
    return [float(word) for word in output.rpartition("\ncost")[2].split()[:3]]


def growth() -> Figures:
    if not Path("/proc/self/clear_refs").exists():
        return {}
    small, large = _cost("knot", 200_000), _cost("knot", 2_000_000)
    time_ratio, memory_ratio, _ = np.divide(large, small).tolist()
    return {"bake_growth": time_ratio, "bake_memory_growth": memory_ratio, "bake_megabytes": small[1] / 2**20}


def foliage() -> Figures:
    if not Path("/proc/self/clear_refs").exists():
        return {}
    tree, knot = _cost("tree", 20_000), _cost("knot", 100_000)
    return {
        "tree_bake_vs_knot": tree[0] / knot[0],
        "tree_bake_seconds": tree[0],
        "tree_peak_megabytes": tree[2] / 2**20,
    }


if __name__ == "__main__":
    relief_textures.register()
    _print_cost(sys.argv[1], int(sys.argv[2]))
    os._exit(0)
