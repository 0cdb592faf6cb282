"""Run the benchmarks, and print each figure as it comes."""

import argparse
import json
import platform

import bpy
import gpu
import numba

import relief_textures
from relief_textures.cli.console import open_console
from relief_textures.core.runtime.launch import exit_at_once
from relief_textures.relief_addon.runtime import graphics

from . import alternatives, baking, drawing, editing, forest, instancing, library, scattering, stalls, starting, warping

GROUPS = {
    "prewarp": drawing.prewarp,
    "frames": drawing.frames,
    "forest": forest.knots,
    "trees": forest.trees,
    "parallax": drawing.parallax,
    "orbit": drawing.orbit,
    "start": starting.first_preview,
    "first": starting.first_bake,
    "edit": editing.edits,
    "foliage": baking.foliage,
    "stalls": stalls.stalls,
    "bake": baking.against_renders,
    "growth": baking.growth,
    "instances": instancing.instances,
    "batch": library.rerun,
    "export": library.second_export,
    "budget": library.budgeted_export,
    "measure": library.first_measurement,
    "scatter": scattering.growth,
    "warp3d": warping.against_meshes,
    "inbetween": warping.inbetweens,
    "alternatives": alternatives.coordinates,
}

parser = argparse.ArgumentParser("dev.py bench")
parser.add_argument("--json", action="store_true", help="print all figures last, as one object")
parser.add_argument("--only", choices=GROUPS, action="append", help="run just this group")
options = parser.parse_args()
with open_console(verbose=False) as console:
    graphics.start()
    relief_textures.register()
    renderer = gpu.platform.renderer_get()
    machine = f"{renderer}; {platform.machine()}, {numba.get_num_threads()} threads; Blender {bpy.app.version_string}"
    console.say(machine)
    figures: dict[str, float] = {}
    for group in options.only or GROUPS:
        for name, value in GROUPS[group]().items():
            figures[name] = round(value, 4)
            console.say(f"{name:26}{value:10.3f}")
    if options.json:
        console.say(json.dumps({"device": machine, **figures}))
exit_at_once(0)
