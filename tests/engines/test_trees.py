"""A generated tree's far levels in the engines, against its mesh at many samples for each pixel."""

from dataclasses import replace

import bpy
import numpy as np
import pytest

from benchmarks.tree import add_tree
from relief_textures.core.geometry.vectors import normalized
from relief_textures.core.geometry.views import View
from relief_textures.core.relief.color import to_srgb
from support.engines import MOSTLY_THREEJS, in_threejs, needs_engines, shot
from support.scenes import bake, view_of
from support.walks import WITHOUT_LODS, premultiplied

pytestmark = needs_engines
SUN = normalized(np.array([0.5, -0.3, 0.8]))
WAYS = [(0.6, -0.7, 0.1), (-0.8, 0.3, 0.4), (0.4, 0.9, 0.8)]
# So many that it does not matter which of them happen to lie near a viewpoint.
AROUND = [(np.cos(2.4 * k), np.sin(2.4 * k), 0.1 * k) for k in range(10)]
SKY, FINE = np.array([0.35, 0.5, 0.7]), 512


def scores(truth, drawn):
    """Error, in 8-bit levels against a sky; cover; and tone."""
    wrong = np.subtract(*(to_srgb(each[..., :3] + (1 - each[..., 3:]) * SKY) for each in (drawn, truth)))
    cover = drawn[..., 3].sum() / truth[..., 3].sum()
    tone = drawn[..., :3].sum() / truth[..., :3].sum() / cover
    return 255 * np.abs(wrong).mean(-1).sum() / np.count_nonzero(truth[..., 3]), cover, tone


def export_tree(folder, target, **options):
    tree = add_tree()
    bpy.ops.export_scene.gltf(filepath=str(folder / "source.glb"))
    relief = bake(tree, resolution=128)
    bpy.ops.relief.export_engine(directory=str(folder), target=target, **options)
    return relief


def test_the_far_levels_have_its_outline_its_cover_and_its_brightness(browser, tmp_path):
    relief = export_tree(tmp_path, "threejs", max_pixels=64)
    across, limits = 2 * relief.radius * relief.grid.texel, {64: 13.3, 32: 9.0, 16: 6.8}

    def shots(pixels, **what):
        return [shot(view_of(relief, way, pixels, ortho_height=across), SUN, shadows=False, **what) for way in AROUND]

    asked = shots(FINE, model="source.glb") + [each for pixels in limits for each in shots(pixels)]
    pictures = in_threejs(browser, tmp_path, asked)
    fine, *drawn = (pictures[start : start + len(AROUND)] for start in range(0, len(pictures), len(AROUND)))
    for (pixels, limit), own in zip(limits.items(), drawn, strict=True):
        error, cover, tone = scores(premultiplied(fine, pixels), premultiplied(own, pixels))
        assert error < limit and cover == pytest.approx(1, abs=0.02) and tone == pytest.approx(1, abs=0.03), pixels


def test_lit_from_the_side_it_keeps_its_brightness_from_one_viewpoint_to_the_next(browser, tmp_path):
    relief = export_tree(tmp_path, "threejs", max_pixels=64)
    across, turns = 2 * relief.radius * relief.grid.texel, np.radians(np.arange(0, 30, 3))

    def shots(pixels, **what):
        views = [view_of(relief, (np.cos(t), np.sin(t), 0.3), pixels, ortho_height=across) for t in turns]
        suns = [np.array([np.sin(t), -np.cos(t), 0]) for t in turns]
        return [shot(view, sun, shadows=False, **what) for view, sun in zip(views, suns, strict=True)]

    pictures = in_threejs(browser, tmp_path, shots(FINE, model="source.glb") + shots(64))
    truths, drawn = premultiplied(pictures[: len(turns)], 64), premultiplied(pictures[len(turns) :], 64)
    tones = [scores(*pair)[2] for pair in zip(truths, drawn, strict=True)]
    assert np.abs(np.diff(tones)).max() < 0.04, tones


@pytest.mark.parametrize("engine", MOSTLY_THREEJS)
def test_from_the_side_of_the_sun_its_leaves_hide_their_shadows(in_engine, tmp_path, engine):
    relief = export_tree(tmp_path, engine, max_pixels=64)
    (tmp_path / "source.glb.import").write_text(WITHOUT_LODS)
    view = view_of(relief, SUN + np.array([0.1, 0, 0]), ortho_height=2 * relief.radius * relief.grid.texel)
    light = {"reach": 30 if engine == "godot" else 12, "ambient": 0.3}
    mesh = shot(replace(view, size=(FINE, FINE)), SUN, model="source.glb", sharp=True, **light)
    truth, drawn = in_engine(tmp_path, [mesh, shot(replace(view, size=(64, 64)), SUN, [], np.eye(4)[None], **light)])
    tone = scores(premultiplied([truth], 64), premultiplied([drawn], 64, engine != "godot"))[2]
    assert tone == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize("engine", MOSTLY_THREEJS)
def test_it_shadows_itself_and_the_ground_as_its_mesh_does(in_engine, tmp_path, engine):
    relief = export_tree(tmp_path, engine, max_pixels=128, video_memory=1)
    (tmp_path / "source.glb.import").write_text(WITHOUT_LODS)
    across, low_sun = 2 * relief.radius * relief.grid.texel, normalized(np.array([-0.8, 0.4, 0.4]))
    light = {"reach": 30 if engine == "godot" else 12, "ambient": 0.3}
    cases = [(view_of(relief, way, ortho_height=across), sun, []) for way in WAYS[:2] for sun in (SUN, low_sun)]
    floor = [((0, 0, -0.05), (60, 60, 0.1), (0.5, 0, 0))]
    cases.append((View(np.array([-3.0, 1.9, 3.5]), np.array([-3.0, 2, 0]), ortho_height=11), SUN, floor))
    shots = [
        shot(replace(view, size=(FINE, FINE)), *rest, model="source.glb", sharp=True, **light) for view, *rest in cases
    ]
    shots += [shot(replace(view, size=(64, 64)), *rest, np.eye(4)[None], **light) for view, *rest in cases]
    shots.append(shots[-1] | {"shadows": False})
    pictures = in_engine(tmp_path, shots)
    truth, drawn = (
        premultiplied(pictures[: len(cases)], 64),
        premultiplied(pictures[len(cases) :], 64, engine != "godot"),
    )
    tones = [scores(truth[k : k + 1], drawn[k : k + 1])[2] for k in range(4)]
    assert scores(truth[:4], drawn[:4])[2] == pytest.approx(1, abs=0.08) and tones == pytest.approx([1] * 4, abs=0.2), (
        tones
    )
    true_shade, shade = (drawn[-1, ..., 0].sum() - each[4, ..., 0].sum() for each in (truth, drawn))
    assert true_shade > 0.1 * drawn[-1, ..., 0].sum() and shade == pytest.approx(true_shade, rel=0.1)
