"""Generated camera walks, and how well their warped frames match rendered ones.

`python -m benchmarks.walks MODEL` scores a walk through a model of a room.
"""

import os
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from PIL import Image

from relief_textures.cli.console import open_console
from relief_textures.core.geometry.vectors import Array
from relief_textures.core.post.schedule import WarpSettings
from relief_textures.core.progress import run
from relief_textures.relief_addon.blender.nodes import Builder, empty_tree
from relief_textures.relief_addon.files.models import open_model
from relief_textures.relief_addon.post.animation import render_animation


def _link(data: Any) -> Any:
    context: Any = bpy.context
    obj = bpy.data.objects.new(data.name, data)
    context.scene.collection.objects.link(obj)
    return obj


def _stone(light: tuple[float, ...], dark: tuple[float, ...], scale: float) -> Any:
    material = bpy.data.materials.new("Stone")
    build = Builder(empty_tree(material))
    place = build.vector("ADD", build.node("NewGeometry").outputs["Position"], 0.013)
    color = build.node("TexChecker", place, light, dark, scale).outputs[0]
    build.node("OutputMaterial", build.node("BsdfDiffuse", color).outputs[0])
    return material


def add_pillars() -> None:
    """Two rows of them on a chequered floor in a yard, under a sun and a sky."""
    context: Any = bpy.context
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    bpy.ops.mesh.primitive_plane_add(size=24)
    context.object.data.materials.append(_stone((0.6, 0.55, 0.45), (0.3, 0.25, 0.2), 1))
    stone = _stone((0.7, 0.45, 0.3), (0.5, 0.3, 0.2), 2)
    for x, y in np.ndindex(2, 5):
        bpy.ops.mesh.primitive_cylinder_add(radius=0.3, depth=4, location=(3.6 * x - 1.8, 2.2 * y - 1, 2))
        context.object.data.materials.append(stone)
    for place, size in (((4, 2, 2), (0.1, 9, 2)), ((-4, 2, 2), (0.1, 9, 2)), ((0, 10, 2), (4, 0.1, 2))):
        bpy.ops.mesh.primitive_cube_add(location=place, scale=size)
        context.object.data.materials.append(stone)
    sun = _link(bpy.data.lights.new("Sun", "SUN"))
    sun.rotation_euler, sun.data.energy = (0.8, 0, 0.9), 3
    context.scene.world = bpy.data.worlds.new("Sky")
    build = Builder(empty_tree(context.scene.world))
    build.node("OutputWorld", build.node("Background", (0.35, 0.5, 0.8)).outputs[0])


def add_walk(frames: int, size: tuple[int, int], samples: int, denoise: bool = False) -> Any:
    """At 24 frames a second, the camera walks at 1.3 m/s, sways, and turns by about 15 degrees a second."""
    context: Any = bpy.context
    scene = context.scene
    scene.camera = camera = _link(bpy.data.cameras.new("Camera"))
    camera.data.lens, scene.frame_start, scene.frame_end = 28, 1, frames
    for frame in range(1, frames + 1):
        t = (frame - 1) / 24
        camera.location = -0.8 + 0.6 * t + 0.1 * np.sin(2 * t), -3 + 1.15 * t, 1.6 + 0.015 * np.sin(11 * t)
        camera.rotation_euler = 1.55 + 0.04 * np.sin(1.5 * t), 0, -0.3 + 0.26 * t
        for path in ("location", "rotation_euler"):
            camera.keyframe_insert(path, frame=frame)
    scene.render.engine, scene.cycles.samples, scene.cycles.use_denoising = "CYCLES", samples, denoise
    scene.render.resolution_x, scene.render.resolution_y = size
    return scene


def render_in_full(scene: Any, folder: Path) -> float:
    """By Blender's own Render Animation. Returns the seconds."""
    scene.render.filepath, start = f"{folder}/", time.perf_counter()
    bpy.ops.render.render(animation=True)
    return time.perf_counter() - start


def read_frame(folder: Path, frame: int) -> Array:
    return np.asarray(Image.open(folder / f"{frame:04}.png"), np.float64)


def psnr(a: Array, b: Array) -> float:
    return float(10 * np.log10(255**2 / max(np.mean((a - b)[..., :3] ** 2), 1e-10)))


def score_walk(scene: Any, folder: Path, settings: WarpSettings) -> dict[str, float]:
    in_full = render_in_full(scene, folder / "full")
    summary = run(render_animation(scene, settings, folder / "warped", []))
    warped, faded = [], []
    for frame in summary.holes:
        before, after = max(k for k in summary.rendered if k < frame), min(k for k in summary.rendered if k > frame)
        a, truth, b = (read_frame(folder / "full", k) for k in (before, frame, after))
        warped.append(psnr(read_frame(folder / "warped", frame), truth))
        faded.append(psnr(a + (b - a) * (frame - before) / (after - before), truth))
    return {
        "inbetween_speedup": in_full / summary.seconds,
        "inbetween_render_seconds": in_full / (scene.frame_end - scene.frame_start + 1),
        "inbetween_rendered": len(summary.rendered),
        "inbetween_holes_percent": 100 * float(np.mean(list(summary.holes.values()))),
        "inbetween_psnr": float(np.mean(warped)),
        "inbetween_least_psnr": min(warped),
        "cross_fade_psnr": float(np.mean(faded)),
    }


def main() -> None:
    with open_console(verbose=False) as console, tempfile.TemporaryDirectory() as folder:
        open_model(Path(sys.argv[1]))
        for name, value in score_walk(add_walk(60, (640, 480), 16), Path(folder), WarpSettings()).items():
            console.say(f"{name:26}{value:10.3f}")


if __name__ == "__main__":
    main()
    os._exit(0)
