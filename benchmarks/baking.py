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

from .common import Figures, only_a_knot, process_memory, seconds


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


def _print_cost(triangles: int) -> None:
    _press_bake(only_a_knot(2000), 32)
    knot = only_a_knot(triangles)
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before, start = process_memory("VmRSS"), time.perf_counter()
    _press_bake(knot)
    print("\ncost", time.perf_counter() - start, process_memory("VmHWM") - before, flush=True)


def growth() -> Figures:
    """Each size is baked in a fresh process, so that neither inherits the other's memory. Needs Linux."""
    if not Path("/proc/self/clear_refs").exists():
        return {}
    costs = []
    for triangles in (200_000, 2_000_000):
        output = subprocess.check_output([sys.executable, "-m", __name__, str(triangles)], text=True)
        costs.append([float(word) for word in output.rpartition("\ncost")[2].split()[:2]])
    time_ratio, memory_ratio = np.divide(costs[1], costs[0]).tolist()
    return {"bake_growth": time_ratio, "bake_memory_growth": memory_ratio, "bake_megabytes": costs[0][1] / 2**20}


if __name__ == "__main__":
    relief_textures.register()
    _print_cost(int(sys.argv[1]))
    os._exit(0)
