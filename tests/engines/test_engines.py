"""Exports, drawn by three.js and by Godot."""

import bpy
import numpy as np
import pytest
from mathutils import Euler, Matrix

from relief_textures.core.geometry.views import View
from relief_textures.core.relief.color import to_srgb
from support.engines import ENGINES, MOSTLY_THREEJS, in_threejs, needs_engines, shot, threejs_page, turned
from support.scenes import add, add_die, bake, draw, overlap, paint, view_of
from support.shapes import hit_box, hit_sphere, inner
from support.trees import needs_tree

pytestmark = needs_engines
SIX = [(1, 0.3, 0.2), (-1, 0.2, -0.3), (0.3, 1, 0.2), (-0.2, -1, 0.3), (0.2, 0.3, 1), (0.3, -0.2, -1)]
NAME = 'a "b" <script>\\/ 石%'
LOW_SUN = np.array([np.cos(0.35), 0, np.sin(0.35)])
FLOOR = ((0, 0, -0.05), (30, 30, 0.1), (0, 0.8, 0))
SPHERE = {"centre": turned((0, 0, 1)), "radius": 1, "color": (0.8, 0, 0)}


def export(folder, target, **options):
    assert bpy.ops.relief.export_engine(directory=str(folder), target=target, **options) == {"FINISHED"}
    return folder


def add_ball():
    ball = add("uv_sphere", segments=96, ring_count=48, location=(0, 0, 1))
    bpy.ops.object.shade_smooth()
    return paint(ball, lambda build: build.node("BsdfPrincipled", SPHERE["color"]))


def marks(colors):
    """Whiter than an anti-aliased edge between two opposite colours can be."""
    return colors[..., :3].min(-1) > 190


@pytest.mark.parametrize(
    ("engine", "compact"),
    [("threejs", False), pytest.param("godot", False, marks=needs_tree("sid")), ("threejs", True)],
)
def test_a_die_and_a_monkey_look_as_in_blender(in_engine, godot, tmp_path, engine, compact):
    die, monkey = add_die(), add("monkey", location=(0.5, 0, 1.9))
    paint(monkey, lambda build: build.node("BsdfPrincipled", (0.4, 0.1, 0.02)))
    monkey.parent, die.name, die.location, die.rotation_euler = die, NAME, (3, -2, 1), (0.2, 0, 0.3)
    relief = bake(monkey, die, resolution=96)
    views = [view_of(relief, direction, 160) for direction in SIX]
    views.append(view_of(relief, size=160, ortho_height=5))
    views.append(View(relief.bounds[0] + (1, -1, 0.9), relief.bounds[0], 80, (160, 160)))  # from inside the box
    sun = np.array([0.6, -0.48, 0.64])
    shots = [shot(view, level=0) for view in views] + [shot(views[3], sun, level=0)]
    *pictures, lit = in_engine(export(tmp_path, engine, compact=compact), shots)
    assert engine != "godot" or godot.name == NAME
    for view, picture in zip(views, pictures, strict=True):
        own = draw(relief, view, "raymarch")
        covered, colors = np.isfinite(own.distance), to_srgb(own.color[..., :3]) * 255
        assert overlap(picture[..., 3] > 127, covered) >= 0.99
        assert not (inner(covered) & (picture[..., 3] < 128)).any()
        assert np.abs(picture[..., :3] - colors)[inner(covered)].mean() < 6
        assert overlap(marks(picture), marks(colors)) > 0.95 or view is views[-1]
    # Where nothing shadows it, the die is as bright as its faces are turned to the sun.
    own = draw(relief, views[3], "raymarch")
    on_die = inner(own.color[..., :3].max(-1) > 0.9, 2) & (own.normal[..., 2] < 0.7)
    expected = to_srgb(np.maximum(own.normal @ sun, 0)) * 255
    assert on_die.sum() > 2000 and np.abs(lit[..., :3].max(-1) - expected)[on_die].mean() < 8


@pytest.mark.parametrize("engine", MOSTLY_THREEJS)
def test_a_sphere_has_a_round_shadow_and_no_band(in_engine, tmp_path, engine):
    bake(add_ball(), resolution=64)
    target = np.array([-1.5, 0, 0.5])
    views = [View(target + eye, target, size=(224, 224)) for eye in ((1, -9, 6), (9, -4, 2), (-8, -3, 3))]
    shots = [shot(view, LOW_SUN, [FLOOR], **what) for what in ({}, {"sphere": SPHERE}) for view in views]
    pictures = in_engine(export(tmp_path, engine), shots)
    for view, picture, mesh in zip(views, pictures[:3], pictures[3:], strict=True):
        origins, rays = view.rays()
        ball, ground = (
            np.isfinite(hit_sphere(origins, rays, 1, (0, 0, 1))),
            hit_box(origins, rays, (-9, -9, -1), (9, 9, 0)),
        )
        floor = inner(np.isfinite(ground) & ~ball)
        points = origins + rays * np.where(floor, ground, 0)[..., None]
        shadow = np.isfinite(hit_sphere(points, LOW_SUN, 1, (0, 0, 1)))
        assert overlap(floor & (picture[..., 1] < 80), floor & shadow) > 0.9
        difference = np.abs(picture - mesh)[inner(ball), 0]
        assert difference.mean() < 5 and (difference > 40).mean() < 0.02


@pytest.mark.parametrize("engine", ENGINES)
def test_instances_have_true_depth_and_shadow_themselves(in_engine, tmp_path, engine):
    roof = paint(
        add("cube", location=(0, 0, 1.3), scale=(0.4, 0.4, 0.05)), lambda b: b.node("BsdfPrincipled", (1, 0, 0))
    )
    ball = add_ball()
    ball.location, roof.parent = (0, 0, 0), ball
    bake(roof, ball, resolution=64)
    places = [(-2.5, 0, 0), (0, 0, 0), (2.5, 0, 0)]
    scales = [(1, 1, 1), (-1, 1, 1), (0.7, 0.7, 0.7)]
    instances = np.array([Matrix.LocRotScale(p, Euler((0, 0, p[0])), s) for p, s in zip(places, scales, strict=True)])
    view = View(np.array([1.0, -10, 6]), np.zeros(3), size=(256, 256))
    shots = [shot(view, sun, [FLOOR], instances, level=0) for sun in (None, (0, -0.05, 1))]
    flat, lit = in_engine(export(tmp_path, engine, compact=True), shots)
    origins, rays = view.rays()
    balls = np.min([hit_sphere(origins, rays, s[1], p) for p, s in zip(places, scales, strict=True)], 0)
    height = (origins + rays * np.where(np.isfinite(balls), balls, 0)[..., None])[..., 2]
    red = flat[..., 0] > 128
    assert red[inner(np.isfinite(balls) & (height > 0))].all() and not red[inner(height < 0)].any()
    middle = np.isfinite(hit_sphere(origins, rays))
    assert (
        np.median(lit[middle & (height > 0.95), 0]) < 30 < 150 < np.median(lit[middle & (abs(height - 0.6) < 0.1), 0])
    )


def test_disposing_frees_all_that_threejs_held(browser, tmp_path):
    bake(add("cube"), resolution=8)
    with threejs_page(browser, export(tmp_path, "threejs")) as page:
        before, drawn, after = page.evaluate("held()")
    assert drawn["textures"] >= before["textures"] + 4 and drawn["geometries"] > before["geometries"]
    assert after == before


def test_threejs_gives_it_shadows_fog_and_tone_mapping(browser, tmp_path):
    bake(add_ball(), resolution=64)
    view, bar = (
        View(np.array([6.0, -3, 3]), np.array([0, 0, 1.0]), size=(160, 160)),
        ((3, 0, 2.1), (0.2, 3, 0.5), (0, 0, 1)),
    )
    cases = [{}, {"lamp": "PointLight"}, {"lamp": "SpotLight"}, {"fog": (6, 8)}]
    cases += [{"renderer": {name: True}} for name in ("logarithmicDepthBuffer", "reversedDepthBuffer")]
    shots = [
        shot(view, LOW_SUN, [FLOOR, bar], **case, **what)
        for case in cases
        for what in ({"level": 0}, {"sphere": SPHERE})
    ]
    pictures = in_threejs(browser, export(tmp_path, "threejs"), [*shots, shot(view, LOW_SUN, [FLOOR], level=0)])
    ball = inner(np.isfinite(hit_sphere(*view.rays(), 1, (0, 0, 1))))
    for relief, mesh in zip(pictures[:-1:2], pictures[1::2], strict=True):
        difference = np.abs(relief - mesh).max(-1)
        assert difference[ball].mean() < 7 and (difference > 40).mean() < 0.015
    assert ((pictures[-1] - pictures[0])[ball, 0] > 100).mean() > 0.1  # the bar's shadow


def test_an_lods_levels_have_their_distances_in_metres(browser, tmp_path):
    bpy.context.scene.unit_settings.scale_length = 0.5
    relief = bake(add("monkey"), resolution=64)
    with threejs_page(browser, export(tmp_path, "threejs")) as page:
        for level, distance in enumerate(relief.distances[1:3], 1):
            shown = [page.evaluate("d => levelsAt(d)", share * distance / 2) for share in (0.95, 1.1, 1.25)]
            assert shown == [[level - 1], [level - 1, level], [level]]


@needs_tree("sid")
def test_levels_take_over_at_their_distances_in_metres(godot, tmp_path):
    bpy.context.scene.unit_settings.scale_length = 0.5
    relief = bake(add("monkey"), resolution=64)
    switch = relief.distances[2]
    shots, expected = [], []
    for distance, level in ((0.9 * switch, 1), (1.1 * switch, 2)):
        view = View(np.array([0, -distance, 0]), np.zeros(3), np.degrees(3 / distance), (128, 128))
        expected.append([np.isfinite(draw(relief, view, "raymarch", n).distance) for n in (level, 3 - level)])
        shots.append(shot(View(view.eye / 2, view.target, max(view.fov, 1), view.size)))
        shots[-1] |= {"ortho": 1.5}
    for picture, (right, wrong) in zip(godot.draw(export(tmp_path, "godot"), shots), expected, strict=True):
        assert overlap(picture[..., 3] > 127, right) > 0.98 > overlap(picture[..., 3] > 127, wrong)


@pytest.mark.parametrize("engine", MOSTLY_THREEJS)
def test_emission_glows_on_the_dark_side(in_engine, tmp_path, engine):
    def glowing(build):
        shader = build.node("BsdfPrincipled", (0.5, 0.5, 0.5))
        build.feed(shader.inputs["Emission Color"], (0.05, 0.2, 0.6))
        build.feed(shader.inputs["Emission Strength"], 1.0)
        return shader

    relief = bake(paint(add("cube"), glowing), channels={"emission", "roughness"})
    shots = [
        shot(view_of(relief, (0.2, -1, 0.1), 32), (-1, 1, -1), **near_or_far) for near_or_far in ({"level": 0}, {})
    ]
    for picture in in_engine(export(tmp_path, engine), shots):
        assert np.abs(picture[16, 16, :3] - to_srgb(np.array([0.05, 0.2, 0.6])) * 255).max() < 5


@pytest.mark.parametrize("engine", MOSTLY_THREEJS)
def test_a_cell_is_a_backdrop_beyond_the_far_plane(in_engine, tmp_path, engine):
    near, far = add("monkey", location=(0, 5, 0)), add("cube", location=(500, 2000, 0), size=600)
    relief = bake(near, far, resolution=128, kind="cell", at_cursor=True)
    view = View(np.array([0.8, 0.5, -0.3]), np.array([0, 5.0, 0]), 70, (128, 128))
    (picture,) = in_engine(export(tmp_path, engine), [shot(view, level=0)])
    assert overlap(picture[..., 3] > 127, np.isfinite(draw(relief, view, "raymarch").distance)) > 0.98
