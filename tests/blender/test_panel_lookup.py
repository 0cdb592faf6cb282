"""The shader that finds a pre-warped panel's attributes from its depths, against what was painted there."""

from dataclasses import replace

import numpy as np
import pytest

from relief_textures.core.geometry.views import View
from relief_textures.core.progress import run
from relief_textures.core.relief.color import to_srgb
from relief_textures.core.relief.height_field import FRONT
from relief_textures.core.surface.heights import SurfaceSettings, panel_from_images
from relief_textures.relief_addon.draw.instances import placed
from relief_textures.relief_addon.draw.offscreen import render_arrays, render_premultiplied
from relief_textures.relief_addon.draw.renderer import Renderer
from relief_textures.relief_addon.draw.uniforms import Display, frame_for
from relief_textures.relief_addon.runtime import graphics
from support.scenes import draw

moving_and_at_rest = pytest.mark.parametrize("at_rest", [False, True])


def panel(heights, colors, depth):
    return run(panel_from_images("Panel", heights.astype(np.float32), colors, SurfaceSettings(1, depth), []))


def drawer(relief, at_rest):
    graphics.start()
    renderer, sets = Renderer(), [placed(relief, relief.placement[None], 0)]
    return lambda frame: renderer.draw_afresh(replace(frame, at_rest=at_rest), sets, "prewarp")


def seen(relief, view, at_rest):
    """The point at each opaque pixel, and its colour in levels."""
    color, distance, _ = render_arrays(drawer(relief, at_rest), frame_for(view, relief))
    (origins, rays), opaque = view.rays(), color[..., 3] == 1
    points = origins + rays * np.where(opaque, distance, 0)[..., None]
    return points[opaque], to_srgb(color[opaque, :3]) * 255


@moving_and_at_rest
@pytest.mark.parametrize(("eye", "size"), [((0.9, 0.5, 0.7), 600), ((0.5, 0.9, 0.7), 600), ((0.1, 0.3, 0.9), 190)])
def test_stripes_stay_in_place_on_both_walls_of_a_box(eye, size, at_rest):
    heights, colors = np.ones((64, 64)), np.full((64, 64, 4), 255, np.uint8)
    heights[8:56, 8:56], (colors[..., 1], colors[..., 0]) = 0, np.indices((64, 64)) * 4 + 2
    points, found = seen(panel(heights, colors, 0.5), View(np.array(eye), np.zeros(3), 100, (size, size)), at_rest)
    walls = (points[:, 2] < -0.05) & (points[:, 2] > -0.45)
    assert walls.sum() > 1000 and np.abs(found[:, :2] - (points[:, :2] + 0.5) * 256)[walls].max() < 6


@moving_and_at_rest
def test_the_bottom_of_a_joint_that_the_eye_cannot_see_does_not_show(at_rest):
    heights, colors = np.ones((128, 128)), np.full((128, 128, 4), 255, np.uint8)
    for row in range(8, 120, 16):
        heights[row : row + 3], colors[row + 1, :, 0] = 0, 0
    relief = panel(heights, colors, 0.04)
    from_above = View(np.array([0, -0.01, 2]), np.zeros(3), size=(400, 400))
    from_the_side = View(np.array([0.1, -1.6, 1]), np.zeros(3), size=(400, 400))
    assert seen(relief, from_above, at_rest)[1][:, 0].min() < 128
    assert seen(relief, from_the_side, at_rest)[1][:, 0].min() > 250


@moving_and_at_rest
def test_channels_lie_where_the_colour_does(at_rest):
    colors = np.full((32, 32, 4), 255, np.uint8)
    colors[..., :3] = np.random.default_rng(0).integers(40, 255, (32, 32, 3))
    relief = panel(np.sin(np.indices((32, 32)).sum(0) / 5), colors, 0.1)
    lit = tuple(replace(face, channels={"lighting": face.color[:, 2::-1].copy()}) for face in relief.levels[0])
    relief = replace(relief, levels=(lit,), scales={"lighting": 1.0})
    view = View(np.array([0.5, -0.8, 1.5]), np.zeros(3), size=(100, 100))
    color, lighting = (
        render_premultiplied(drawer(relief, at_rest), frame_for(view, relief, display))
        for display in (Display.COLOR, Display.SHADED)
    )
    assert color[color[..., 3] == 1, :3].std() > 0.1 and np.abs(color[..., :3] - lighting[..., 2::-1]).max() < 1e-4


def test_a_level_in_which_specks_have_faded_away_draws_nothing():
    colors = np.zeros((512, 512, 4), np.uint8)
    colors[100, 100] = colors[400, 400] = 255
    relief = panel(np.ones((512, 512)), colors, 0.1)
    assert not len(relief.levels[-1][FRONT])
    view = View(np.array([0.2, -0.3, 2]), np.zeros(3), size=(32, 32))
    for method in ("prewarp", "raymarch", "flat", "pipelined"):
        assert not draw(relief, view, method, len(relief.levels) - 1).color.any(), method
