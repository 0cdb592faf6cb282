"""Draw docs/resamplers.png: every way of drawing a panel, with its error and its cost."""

import os
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from relief_textures.core.geometry.views import View
from relief_textures.core.progress import run
from relief_textures.core.relief.color import to_bytes, to_srgb
from relief_textures.core.settings import PANEL_METHODS
from relief_textures.core.surface.heights import SurfaceSettings, panel_from_images
from relief_textures.relief_addon.draw.offscreen import drawer, render_arrays, render_picture
from relief_textures.relief_addon.draw.uniforms import frame_for

from .common import seconds
from .drawing import finished

_SIZE, _TEXELS, _FINER = (400, 330), 256, 3


def main() -> None:
    y, x = (np.mgrid[:_TEXELS, :_TEXELS] + 0.5) / _TEXELS
    heights = 0.9 + 0.1 * np.sin(25 * x) * np.sin(25 * y)
    heights[(np.abs(x - 0.5) < 0.3) & (np.abs(y - 0.5) < 0.3)] = 0
    lines = (x * 12 % 1 < 0.16) | (y * 12 % 1 < 0.16)
    colors = to_bytes(np.where(lines[..., None], (0.15, 0.25, 0.6, 1), (0.95, 0.85, 0.7, 1)))
    relief = run(panel_from_images("Box", heights.astype(np.float32), colors, SurfaceSettings(1, 0.45), []))
    eye, target = np.array([0.42, -0.66, 0.78]), np.array([0.08, -0.14, -0.13])
    frame = frame_for(View(eye, target, 56, _SIZE), relief)
    # The truth is a ray march of the same texels, with nine rays for each pixel.
    fine = frame_for(View(eye, target, 56, (_SIZE[0] * _FINER, _SIZE[1] * _FINER)), relief)
    truth = render_arrays(drawer(relief, "raymarch", 0), fine).color
    truth = to_srgb(truth.reshape(_SIZE[1], _FINER, _SIZE[0], _FINER, 4).mean((1, 3)))
    draws = {method: drawer(relief, method, 0) for method in (*PANEL_METHODS, "prewarp")}
    times = seconds(*(finished(frame, partial(draw, frame)) for draw in draws.values()))
    sheet = Image.new("RGB", (4 * _SIZE[0], 2 * (_SIZE[1] + 30)), "#22252a")
    for number, ((method, draw), taken) in enumerate(zip(draws.items(), times, strict=True)):
        error = np.abs(to_srgb(render_arrays(draw, frame).color) - truth)[truth[..., 3] > 0.999, :3].mean() * 255
        left, top = number % 4 * _SIZE[0], number // 4 * (_SIZE[1] + 30)
        picture = Image.fromarray(render_picture(draw, frame))
        sheet.paste(picture, (left, top + 30), picture)
        label = f"{method}: error {error:.1f}, cost {taken / times[0]:.1f}"
        ImageDraw.Draw(sheet).text((left + 12, top + 8), label, "#e4e6e9", font_size=20)
        print(label, flush=True)
    sheet.quantize(128).save(Path(__file__).parents[1] / "docs" / "resamplers.png", optimize=True)


if __name__ == "__main__":
    main()
    os._exit(0)
