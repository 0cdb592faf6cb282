"""Models in sunlight, as Measure sees them when it chooses a chain."""

from dataclasses import replace

import bpy
import numpy as np
import pytest
from mathutils import Vector

from relief_textures.core.geometry.vectors import normalized
from relief_textures.core.geometry.views import View, basis
from relief_textures.core.models.finish import mean_finish
from relief_textures.core.models.light import Skin, lit
from relief_textures.core.models.model import Material, Primitive, Texture
from relief_textures.core.models.original import Original, look_of
from relief_textures.core.progress import run
from relief_textures.relief_addon.blender.nodes import Builder, empty_tree
from relief_textures.relief_addon.files.sizes import Brief, measure_sizes
from relief_textures.relief_addon.files.source import Source, reading, workshop_for
from support.scenes import add, bake, link, paint, render

pytestmark = pytest.mark.once
COLOR, SIDE = (0.3, 0.2, 0.1), 64


def finished(obj, roughness, metallic):
    return paint(obj, lambda build: build.node("BsdfPrincipled", COLOR, metallic, roughness))


@pytest.mark.parametrize(("roughness", "metallic"), [(0.3, 0), (0.45, 0.4), (0.5, 1), (0.9, 0)])
def test_a_ball_is_lit_as_cycles_lights_it(roughness, metallic):
    finished(add("uv_sphere", segments=96, ring_count=48), roughness, metallic)
    bpy.ops.object.shade_smooth()
    to_sun, to_eye = normalized(np.array([(0.6, -0.5, 0.6), (0, -1, 0)]))
    sun = link(bpy.data.lights.new("Sun", "SUN"))
    sun.data.energy, sun.rotation_euler = 0.7 * np.pi, Vector(to_sun).to_track_quat("Z").to_euler()
    bpy.context.scene.world = bpy.data.worlds.new("Sky")
    build = Builder(empty_tree(bpy.context.scene.world))
    build.node("OutputWorld", build.node("Background", 0.3).outputs[0])
    truth = render(View(9 * to_eye, np.zeros(3), size=(SIDE, SIDE), ortho_height=2), samples=64)[::-1]
    up, right = (np.indices((SIDE, SIDE)) + 0.5) * 2 / SIDE - 1
    body = np.hypot(right, up) < 0.8  # the rim mirrors more of the sky
    normals = np.column_stack([right[body], up[body], np.sqrt(1 - right[body] ** 2 - up[body] ** 2)]) @ basis(to_eye).T
    ones = np.ones(len(normals))
    drawn = lit(Skin(np.outer(ones, COLOR), normals, roughness * ones, metallic * ones, ones), to_sun, to_eye, ones)
    truth, nearness = truth[body, :3].clip(0, 1), normals @ normalized(to_sun + to_eye)
    for zone in (nearness > 0.995, (nearness > 0.9) & (nearness < 0.97), normals @ to_sun < 0):
        assert drawn[zone].mean() == pytest.approx(truth[zone].mean(), rel=0.12)


def ball(**material):
    """Its v goes from pole to pole."""
    v, u = np.mgrid[:1:17j, :1:33j].reshape(2, -1)
    ring = np.sin(np.pi * v)
    points = np.column_stack([ring * np.cos(2 * np.pi * u), np.cos(np.pi * v), ring * np.sin(2 * np.pi * u)])
    corners = np.arange(17 * 33).reshape(17, 33)[:-1, :-1].reshape(-1, 1, 1)
    triangles = (corners + np.array([(0, 1, 34), (0, 34, 33)])).reshape(-1, 3)
    points, uvs = points.astype(np.float32), np.column_stack([u, v]).astype(np.float32)
    return [Primitive(Material("", (0.8, 0.7, 0.3), **material), triangles, points, points, uvs)]


def test_a_ball_with_the_mean_finish_stands_in_for_one_that_is_half_metal_only_from_afar():
    halves = np.repeat(np.array([(255, 60, 255, 255), (255, 230, 0, 255)], np.uint8), 32 * 64, 0).reshape(64, 64, 4)
    source = ball(metallic=1, textures={"finish": Texture(halves, False)})
    original, (roughness, metallic) = Original(source, np.zeros(3), 1), mean_finish(source)
    assert (
        original.switch_size(source) > 512 and original.switch_size(ball(roughness=roughness, metallic=metallic)) < 16
    )


def test_a_stand_in_is_darkened_for_its_sources_occlusion_but_not_for_a_highlight():
    def gain(source):
        (toned,) = Original(source, np.zeros(3), 1).toned(ball(), 64)
        return toned.material.color[0] / 0.8

    assert gain(ball(roughness=0.3, metallic=1)) == pytest.approx(1, abs=0.01)
    occluded = ball(textures={"occlusion": Texture(np.full((4, 4, 4), 180, np.uint8), False)})
    assert 0.8 < gain(occluded) < 0.88 and look_of(occluded, np.zeros(3), 1).light == pytest.approx(
        gain(occluded), 0.02
    )


@pytest.mark.slow
def test_the_far_levels_of_a_solid_count_as_the_worse_the_glossier_it_is():
    monkey = finished(add("monkey"), 0.5, 0)
    relief, penalties = bake(monkey, resolution=24), []
    with reading(bpy.context, [monkey], relief, False) as (snapshot, shader):
        workshop = run(workshop_for(bpy.context, Source([monkey], relief.placement), snapshot, relief, True))
        for roughness in (1, 0.3):
            source = [replace(each, material=replace(each.material, roughness=roughness)) for each in workshop.source]
            brief = Brief(workshop._replace(source=source), 2**24, np.inf)
            choices = run(measure_sizes(relief, shader, brief, False, relief.placement)).choices
            penalties.append(np.array([each.penalty for each in choices if each.step.way == "far"]))
    more = penalties[1] - penalties[0]  # from 128 pixels down to 16
    assert (np.diff(more) > 0).all() and more[2] > 4
