"""A generated tree's far levels in three.js, against its mesh at many samples for each pixel."""

import bpy
import numpy as np
import pytest

from benchmarks.tree import add_tree
from relief_textures.core.geometry.vectors import normalized
from relief_textures.core.relief.color import from_srgb, to_srgb
from support.engines import in_threejs, needs_engines, shot
from support.scenes import bake, view_of

pytestmark = needs_engines
SUN = normalized(np.array([0.5, -0.3, 0.8]))
WAYS = [(0.6, -0.7, 0.1), (-0.8, 0.3, 0.4), (0.4, 0.9, 0.8)]
SKY, FINE = np.array([0.35, 0.5, 0.7]), 512


def premultiplied(pictures, pixels):
    """Linear, and averaged down to that size."""
    values = np.array(pictures) / 255
    values[..., :3] = from_srgb(values[..., :3]) * values[..., 3:]
    return values.reshape(len(values), pixels, -1, pixels, values.shape[1] // pixels, 4).mean((2, 4))


def scores(truth, drawn):
    """Error, in 8-bit levels against a sky; cover; and tone."""
    wrong = np.subtract(*(to_srgb(each[..., :3] + (1 - each[..., 3:]) * SKY) for each in (drawn, truth)))
    cover = drawn[..., 3].sum() / truth[..., 3].sum()
    tone = drawn[..., :3].sum() / truth[..., :3].sum() / cover
    return 255 * np.abs(wrong).mean(-1).sum() / np.count_nonzero(truth[..., 3]), cover, tone


def test_the_far_levels_have_its_outline_its_cover_and_its_brightness(browser, tmp_path):
    tree = add_tree()
    bpy.ops.export_scene.gltf(filepath=str(tmp_path / "source.glb"))
    relief = bake(tree, resolution=128)
    bpy.ops.relief.export_engine(directory=str(tmp_path), target="threejs", max_pixels=64)
    across, limits = 2 * relief.radius * relief.grid.texel, {64: 13.3, 32: 8.4, 16: 5.6}

    def shots(pixels, **what):
        return [shot(view_of(relief, way, pixels, ortho_height=across), SUN, shadows=False, **what) for way in WAYS]

    asked = shots(FINE, model="source.glb") + [each for pixels in limits for each in shots(pixels)]
    pictures = in_threejs(browser, tmp_path, asked)
    fine, *drawn = (pictures[start : start + len(WAYS)] for start in range(0, len(pictures), len(WAYS)))
    for (pixels, limit), own in zip(limits.items(), drawn, strict=True):
        error, cover, tone = scores(premultiplied(fine, pixels), premultiplied(own, pixels))
        assert error < limit and cover == pytest.approx(1, abs=0.02) and tone == pytest.approx(1, abs=0.03), pixels
