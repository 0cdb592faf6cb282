"""True coverage, foliage's channels and the far levels, as the viewport's code draws them."""

import json
import time
from dataclasses import replace
from functools import cache
from pathlib import Path

import bpy
import numpy as np
import pytest

from benchmarks.tree import add_tree
from relief_textures.core.asset import ahead, derived
from relief_textures.core.geometry.vectors import normalized
from relief_textures.core.geometry.views import View
from relief_textures.relief_addon.draw import making
from relief_textures.relief_addon.draw.instances import placed
from relief_textures.relief_addon.draw.methods import prewarp
from relief_textures.relief_addon.draw.methods.choice import Methods
from relief_textures.relief_addon.draw.offscreen import drawer, render_premultiplied
from relief_textures.relief_addon.draw.renderer import Renderer
from relief_textures.relief_addon.draw.uniforms import Display, Frame, frame_for, studio_lights
from relief_textures.relief_addon.runtime import graphics, underway
from relief_textures.relief_addon.scene.store import load, store_of
from support.scenes import add, bake, draw, paint, render, select, view_of
from support.shapes import capture_triangles, hit_sphere, inner, leaves, rod, shadow_area, sphere, square

DIRECTIONS = [(0.6, -0.7, 0.4), (1, 0.05, 0.1), (-0.3, 0.5, 0.8)]
SHAPES = {
    "crown": lambda: leaves(9000, 0.012),
    "ropes": lambda: np.concatenate([rod((-1, y, -0.7), (1, -y, 0.6 + y), 0.004) for y in np.linspace(-0.6, 0.6, 6)]),
    "ball": sphere,
}


@cache
def baked(name):
    graphics.start()
    return capture_triangles(SHAPES[name](), 64)


def seen(draw_it, relief, direction, pixels, height=3.0):
    view = view_of(relief, direction, pixels, ortho_height=height)
    return render_premultiplied(draw_it, frame_for(view, relief, Display.COLOR))


@pytest.mark.once
@pytest.mark.parametrize("method", ["prewarp", "raymarch", "far"])
@pytest.mark.parametrize(("name", "tolerance"), [("crown", 0.1), ("ropes", 0.18), ("ball", 0.06)])
def test_it_hides_as_much_of_the_sky_as_the_mesh_at_every_size(name, tolerance, method):
    relief = baked(name)
    draw_it, area = drawer(relief, method), sum(shadow_area(SHAPES[name](), way, 1200) for way in DIRECTIONS)
    for pixels in (96, 48, 24):
        covered = sum(seen(draw_it, relief, way, pixels)[..., 3].sum() for way in DIRECTIONS) * (3 / pixels) ** 2
        assert covered == pytest.approx(area, rel=tolerance), pixels


@pytest.mark.parametrize("method", ["prewarp", "raymarch", "far"])
def test_veils_are_composited_front_to_back(method):
    """Two sheets, each half cut away by stripes finer than a texel: a red one above a blue one."""
    relief = capture_triangles(
        [square(0.3), square(-0.3)],
        32,
        color=lambda p: np.where(p[:, 2:] > 0, (1.0, 0, 0), (0, 0, 1.0)),
        opaque=lambda p: np.where(p[:, 2] > 0, p[:, 0], p[:, 1]) * 77 % 1 < 0.5,
    )
    for side, expected in ((1, (0.5, 0, 0.25, 0.75)), (-1, (0.25, 0, 0.5, 0.75))):
        picture = seen(drawer(relief, method, 0), relief, (0.05, 0.1, side), 48)
        assert picture[14:34, 14:34].mean((0, 1)) == pytest.approx(expected, abs=0.07)


@pytest.mark.parametrize("resolution", [64, 128])
def test_a_slanted_face_is_watertight_at_a_grazing_view(resolution):
    corners = np.vstack([np.zeros(3), np.eye(3)])
    relief = capture_triangles(corners[[(0, 2, 1), (0, 1, 3), (0, 3, 2), (1, 2, 3)]], resolution)
    view = View(np.array([-1.173, 1.755, 1.546]), np.full(3, 0.5), size=(400, 400))
    whole = inner(np.isfinite(draw(relief, view, "raymarch").distance), 3)
    assert whole.sum() > 20_000 and draw(relief, view).color[whole, 3].min() > 0.99


def test_the_far_levels_have_true_depth_from_any_side():
    relief = baked("ball")
    for direction in [*DIRECTIONS, (0, 0.001, 1), (0.2, 0.1, -1)]:
        view = View(20 * normalized(np.array(direction)), np.zeros(3), 8, (40, 40))
        arrays, truth = draw(relief, view, "far", None), hit_sphere(*view.rays())
        within = inner(np.isfinite(truth), 2)
        assert np.abs(arrays.distance[within] - truth[within]).max() < 0.08 and arrays.color[within, 3].min() > 0.98


@pytest.mark.parametrize("near", ["prewarp", "raymarch"])
@pytest.mark.once
def test_a_crowd_hands_over_without_a_pop(monkeypatch, near):
    # Auto chooses between the two, and spreads warps over frames, by the clock.
    monkeypatch.setattr(Methods, "_cheaper", lambda *_: near)
    monkeypatch.setattr(prewarp, "WARP_BUDGET", np.inf)
    relief, renderer = replace(baked("crown"), handover=16), Renderer()
    models = np.tile(np.eye(4), (36, 1, 1))
    models[:, [0, 2], 3] = (np.mgrid[:6, :6].reshape(2, -1).T - 2.5) * 2.5
    sets, areas, far = [placed(relief, models)], [], []
    for height in np.geomspace(30, 16, 16):
        view = View(np.array([0, -30.0, 0]), np.zeros(3), size=(192, 192), ortho_height=height)
        frame = Frame(view.view_matrix(), view.projection(np.zeros(3), 20), view.size, studio_lights())
        picture = render_premultiplied(lambda frame: renderer.draw(0, frame, sets, "auto"), frame)
        areas.append(picture.sum((0, 1)) * height**2)
        far.append(renderer.views[0].statistics.far)
    assert (far[0], far[-1]) == (36, 0)
    assert np.abs(np.diff(np.log(areas), axis=0)).max() < 0.01 + np.ptp(np.log(areas), axis=0).max() / 3


def test_a_viewport_shows_rough_far_levels_while_another_process_makes_the_true_ones(monkeypatch):
    relief, renderer = replace(baked("crown"), name="Crown", handover=40), Renderer(may_wait=False)
    (derived.folder() / f"{ahead.mark_of(relief, 'far')}.npz").unlink(missing_ok=True)
    frame, sets = frame_for(view_of(relief, size=48), relief), [placed(relief, relief.placement[None])]
    rough = render_premultiplied(lambda frame: renderer.draw(0, frame, sets, "far"), frame)
    while making.tick():
        assert not underway.is_scene_held()
        time.sleep(0.01)
    with monkeypatch.context() as patch:
        patch.setattr(derived, "keep", None)  # all is in the cache
        last = render_premultiplied(lambda frame: renderer.draw(0, frame, sets, "far"), frame)
    assert np.array_equal(last, render_premultiplied(drawer(relief, "far"), frame)) and not np.array_equal(last, rough)
    assert rough[..., 3].sum() == pytest.approx(last[..., 3].sum(), rel=0.15)


def lace(build):
    """Three quarters of it are cut away."""
    shader, place = build.node("BsdfPrincipled"), build.node("TexCoord").outputs["Object"]
    stripes = build.math("FRACT", build.math("MULTIPLY", build.node("SeparateXYZ", place).outputs[0], 7.0))
    build.feed(shader.inputs["Alpha"], build.math("LESS_THAN", stripes, 0.25))
    return shader


def test_light_gets_through_cut_outs_and_leaves_are_translucent():
    floor, roof = add("plane", size=1), paint(add("plane", size=4, location=(0, 0, 0.3)), lace)
    relief = bake(roof, floor, resolution=96, channels={"occlusion", "translucency"})
    (top,) = (texture for texture in relief.levels[0] if texture.face.name == "+z")
    on_floor, is_there = top.points[:, 2] < relief.grid.shape[2] / 2, top.color[:, 3] > 127
    assert 0.55 < top.channels["occlusion"][on_floor].mean() / 255 < 0.9
    assert top.channels["translucency"][on_floor].max() == 0
    assert top.channels["translucency"][~on_floor & is_there].min() > 100


@pytest.mark.slow
def test_measure_scores_small_sizes_and_stores_the_handover(tmp_path):
    bake(add("monkey"), resolution=64)
    assert bpy.ops.relief.measure(directory=str(tmp_path)) == {"FINISHED"}
    report = json.loads((tmp_path / "report.json").read_text())
    sizes = {each["pixels"]: each for each in report["sizes"]}
    assert list(sizes) == [128, 64, 32, 16] and load(store_of(bpy.context.object)).handover == report["handover"] >= 32
    for each in sizes.values():
        assert each["far"]["cover"] == pytest.approx(1, abs=0.05) and 0 < each["far"]["error"] < 8
    assert 0 < sizes[16]["far"]["flicker"] < sizes[16]["near"]["flicker"]
    page, choices = (tmp_path / "report.html").read_text("utf-8"), report["choices"]
    assert [page.count(f'alt="{name}"') for name in ("the source", "mesh LOD2", "the far levels")] == [4, 4, 4]
    errors = {each["name"]: each["error"] for each in choices if each["pixels"] == 128}
    assert 0 < errors["the source"] < errors["mesh LOD1"] < errors["mesh LOD2"] < 15
    assert max(each["triangles"] for each in choices) == 968 and all(each["bytes"] > 0 for each in choices)
    assert "plain mesh is the better choice" in report["advice"] and report["advice"] in page
    stored = load(store_of(bpy.context.object)).chain
    assert [(step.pixels, step.way) for step in stored] == [(each["pixels"], each["way"]) for each in report["chain"]]
    assert report["mesh"]["bytes"] == choices[0]["bytes"]
    bpy.ops.relief.rebake()
    assert load(store_of(bpy.context.object)).chain == stored
    bpy.ops.relief.rebake(resolution=32)
    assert load(store_of(bpy.context.object)).chain == ()


def test_a_stored_file_with_soft_texels_opens():
    bpy.ops.wm.open_mainfile(filepath=str(Path(__file__).parents[1] / "stored" / "relief_v3.blend"))
    relief = load(store_of(bpy.data.objects["Torus Relief"]))
    assert relief.has_soft_texels and relief.channels == ("translucency",)
    assert 0.02 < draw(relief, view_of(relief)).color[..., 3].max() < 0.8


def test_a_model_that_is_all_wire_has_a_stand_in():
    bake(add("torus", minor_radius=0.002), resolution=32)
    assert len(store_of(bpy.context.object).polygons) > 20


def test_a_trees_stand_in_is_light_and_leafy_and_leaves_nothing_behind():
    tree = add_tree(800)
    view = view_of(bake(tree, resolution=96), size=96)
    truth, proxy = render(view, samples=8), bpy.context.object
    proxy.relief.render, store = "STAND_IN", store_of(proxy)
    picture = render(view, samples=8)
    assert len(store.polygons) <= 800 and len(store.materials) == 2
    assert picture[..., 3].sum() == pytest.approx(truth[..., 3].sum(), rel=0.12)
    assert picture[..., 1].sum() == pytest.approx(truth[..., 1].sum(), rel=0.2)
    images = len(bpy.data.images)
    select(add("cube"), proxy)
    bpy.ops.relief.rebake()
    assert len(store.materials) == 1 and len(bpy.data.images) == images - 2


def test_a_stand_in_that_is_seen_from_its_back_is_not_black():
    ball = add("uv_sphere", segments=12, ring_count=8)
    ball.data.flip_normals()
    view = view_of(bake(ball, resolution=64), size=48)
    truth = render(view, samples=16)
    bpy.context.object.relief.render = "STAND_IN"
    assert np.abs(render(view, samples=16) - truth)[inner(truth[..., 3] > 0.5), :3].mean() < 0.08
