"""Bake the generated knot, and leave its set, a turntable and a picture of it beside the mesh."""

import io
import os
import sys
from pathlib import Path

import bpy
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from benchmarks.common import only_a_knot
from relief_textures.cli.console import Console, open_console
from relief_textures.core.errors import ReliefError
from relief_textures.core.files.folders import Output
from relief_textures.core.files.set_folder import write_set
from relief_textures.core.geometry.vectors import Array
from relief_textures.core.geometry.views import turntable
from relief_textures.core.progress import Progress, part, run
from relief_textures.core.settings import BakeSettings
from relief_textures.relief_addon.capture.bake import bake
from relief_textures.relief_addon.draw.compare import Comparison
from relief_textures.relief_addon.draw.offscreen import drawer, render_picture
from relief_textures.relief_addon.draw.uniforms import Display, frame_for
from relief_textures.relief_addon.files.source import sample_source

_NAMES = ("turntable.gif", "side_by_side.png")


def _on_grey(pixels: Array) -> Image.Image:
    picture = Image.fromarray(pixels)
    return Image.alpha_composite(Image.new("RGBA", picture.size, (58, 60, 64)), picture).convert("RGB")


def demo(folder: Path, console: Console) -> None:
    output, knot = Output(folder, _NAMES), only_a_knot(100_000)
    relief, *_ = run(part(bake(bpy.context, [knot], BakeSettings(), "Knot"), 0, 0.5), console.progress)
    run(part(write_set(relief, folder / "set"), 0.5, 0.6), console.progress)
    sampled = run(part(sample_source(bpy.context, [knot], relief), 0.6, 0.8), console.progress)
    console.progress(Progress(0.8, "Drawing"))
    draw, file = drawer(relief), io.BytesIO()
    centre, diagonal = relief.bounds
    frames = [_on_grey(render_picture(draw, frame_for(view, relief))) for view in turntable(centre, 0.8 * diagonal, 48)]
    frames[0].save(file, "GIF", save_all=True, append_images=frames[1:], duration=70, loop=0)
    output.write(_NAMES[0], file.getvalue())

    view, mesh, file = turntable(centre, 0.78 * diagonal, size=520)[0], Comparison(sampled, relief), io.BytesIO()
    panels = {
        f"Mesh: {relief.source_triangles:,} triangles": render_picture(
            lambda frame: mesh.draw_mesh(frame, relief.placement), frame_for(view, relief)
        ),
        "Relief: one pre-warped quad": render_picture(draw, frame_for(view, relief)),
        "The face that each pixel comes from": render_picture(draw, frame_for(view, relief, Display.FACE)),
    }
    sheet = _on_grey(np.hstack(list(panels.values())))
    for number, label in enumerate(panels):
        ImageDraw.Draw(sheet).text(((number + 0.5) * 520, 500), label, "white", ImageFont.load_default(19), anchor="mm")
    sheet.save(file, "PNG")
    output.write(_NAMES[1], file.getvalue())
    console.say(f"Left set/, {' and '.join(_NAMES)} in {folder}")


if __name__ == "__main__":
    with open_console(verbose=False) as opened:
        try:
            demo(Path(sys.argv[1]), opened)
        except ReliefError as error:
            opened.fail(str(error))
            os._exit(1)
    os._exit(0)
