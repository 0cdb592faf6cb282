"""Both methods through Blender's gpu module, against analytic shapes and Blender's own pictures."""

import sys
from dataclasses import replace
from functools import cache, partial

import bpy
import gpu
import numpy as np
import pytest

from relief_textures.core.geometry.vectors import normalized
from relief_textures.core.geometry.views import View, sphere_directions
from relief_textures.core.progress import run
from relief_textures.core.relief.color import from_srgb, to_srgb
from relief_textures.relief_addon.draw.compare import Comparison
from relief_textures.relief_addon.draw.instances import placed
from relief_textures.relief_addon.draw.offscreen import drawer, render_arrays, render_picture
from relief_textures.relief_addon.draw.renderer import Renderer
from relief_textures.relief_addon.draw.uniforms import Display, frame_for
from relief_textures.relief_addon.files.source import sample_source
from relief_textures.relief_addon.runtime import graphics
from support.scenes import add, add_die, bake, draw, overlap, render, view_of
from support.shapes import box, capture_triangles, hit_box, hit_sphere, inner, iou, rod, sphere, square

both_methods = pytest.mark.parametrize("method", ["prewarp", "raymarch"])
CENTRES = (-0.7, 0, 0), (0.7, 0.1, 0.1)


@cache
def ball():
    return capture_triangles(sphere(), 96)


@cache
def pair():
    return capture_triangles([sphere(0.45, centre) for centre in CENTRES], 96)


def test_the_back_end_is_the_one_expected():
    graphics.start()
    expected = "METAL" if sys.platform == "darwin" else "VULKAN" if bpy.app.version >= (5, 3) else "OPENGL"
    assert gpu.platform.backend_type_get() == expected


@both_methods
@pytest.mark.parametrize("ortho_height", [None, 2.5])
def test_a_sphere_from_all_round(method, ortho_height):
    for direction in (*sphere_directions(6), (0, 0, 1), (1, 1, 0)):
        view = view_of(ball(), direction, 160, ortho_height=ortho_height)
        origins, directions = view.rays()
        truth, arrays = hit_sphere(origins, directions), draw(ball(), view, method)
        hit = inner(np.isfinite(truth), 2)
        points = origins[hit] + directions[hit] * truth[hit, None]
        assert iou(truth, arrays.distance) > 0.985
        assert np.abs(arrays.distance[hit] - truth[hit]).max() < ball().grid.texel
        assert np.abs(arrays.color[hit, :3] - (points / 4 + 0.5)).max() < 0.015
        assert (arrays.normal[hit] * points).sum(1).min() > np.cos(np.radians(4))


@both_methods
def test_a_cube_has_no_cracks_even_at_grazing_angles(method):
    relief = capture_triangles(box((-1, -1, -1), (1, 1, 1)), 48)
    for direction in ((1, 1, 1), (1, 0.21, 0.3), (-1, 1, 0.02)):
        view = view_of(relief, direction, 100)
        truth, distance = hit_box(*view.rays(), -1, 1), draw(relief, view, method).distance
        assert np.isfinite(distance[inner(np.isfinite(truth))]).all() and iou(truth, distance) > 0.975


@both_methods
@pytest.mark.parametrize("eye", [(0, 0.1, 0.05), (0.05, -0.2, 0.55), (0, 0.3, -0.2)])
def test_from_inside_the_box_and_on_its_face(method, eye):
    view = View(np.array(eye), np.array([0.5, -0.2, -0.2]), fov=120, size=(200, 150))
    truth = np.minimum(*(hit_sphere(*view.rays(), 0.45, centre) for centre in CENTRES))
    distance = draw(pair(), view, method).distance
    hit = inner(np.isfinite(truth), 3)
    assert iou(truth, distance) > 0.96 and np.abs(distance[hit] - truth[hit]).max() < 2 * pair().grid.texel


@both_methods
def test_a_sheet_is_lit_from_both_sides(method):
    relief = capture_triangles(square(0), 16)
    for side in (1, -1):
        arrays = draw(relief, view_of(relief, (0.3, 0.2, side)), method)
        assert arrays.normal[64, 64] == pytest.approx((0, 0, side), abs=0.02)


@both_methods
def test_a_rod_thinner_than_a_texel_is_unbroken(method):
    relief = capture_triangles(rod((-1, -0.3, -0.5), (1, 0.4, 0.6), 0.004), 64)
    for direction in ((0.1, -1, 0.2), (0, 0.2, 1), (-0.4, 1, 0.7)):
        columns = np.flatnonzero((draw(relief, view_of(relief, direction, 160), method).color[..., 3] > 0.02).any(0))
        assert len(columns) > 60 and (np.diff(columns) == 1).all()


@both_methods
def test_true_depth_and_any_transform(method):
    """Two instances that pass through each other, one of them mirrored and stretched."""
    view = View(np.array([1.0, -6, 2]), np.zeros(3), size=(160, 160))
    moved = np.array([(0, -0.6, 0, 0.9), (-1.3, 0, 0, 0), (0, 0, 0.8, 0.3), (0, 0, 0, 1)])
    graphics.start()
    arrays = render_arrays(
        partial(Renderer().draw_afresh, sets=[placed(ball(), np.array([np.eye(4), moved]), 0)], method=method),
        frame_for(view, ball()),
    )
    origins, directions = view.rays()
    back = np.linalg.inv(moved[:3, :3])
    local = directions @ back.T
    other = hit_sphere((origins - moved[:3, 3]) @ back.T, normalized(local)) / np.linalg.norm(local, axis=-1)
    truth = np.minimum(hit_sphere(origins, directions), other)
    hit = inner(np.isfinite(truth))
    assert (np.abs(arrays.distance[hit] - truth[hit]) < 0.02).mean() > 0.98
    on_other = inner(np.isfinite(other) & (other == truth), 2)
    normals = normalized(
        (origins[on_other] + directions[on_other] * other[on_other, None] - moved[:3, 3]) @ back.T @ back
    )
    assert (arrays.normal[on_other] * normals).sum(1).min() > 0.99


def test_shading_sits_beside_solid_shading():
    obj = add("uv_sphere", segments=64, ring_count=32)
    bpy.ops.object.shade_smooth()
    relief = bake(obj, resolution=64)
    bpy.context.object.relief.show = "MESH"
    solid = render(view_of(relief), "BLENDER_WORKBENCH")
    ours = from_srgb(render_picture(drawer(relief), frame_for(view_of(relief), relief)) / 255)
    inside = inner(solid[..., 3] > 0.99)
    assert np.abs(to_srgb(ours) - to_srgb(solid))[inside, :3].mean() < 6 / 255
    assert np.corrcoef(ours[inside, 0], solid[inside, 0])[0, 1] > 0.995


@both_methods
def test_every_display_and_the_material_channels_show_something_of_their_own(method):
    relief = capture_triangles(sphere(), 32, channels=("roughness", "emission"))
    frame = frame_for(view_of(relief), relief)
    displays = set(Display) - {Display.GEOMETRY, Display.QUADS, Display.LIGHTING}
    pictures = [render_picture(drawer(relief, method), replace(frame, display=display)) for display in displays]
    assert len({picture.tobytes() for picture in pictures}) == len(displays)
    glowing, plain = (render_picture(drawer(each, method), frame) for each in (relief, replace(relief, scales={})))
    assert glowing[..., :3].mean() > 1.2 * plain[..., :3].mean()


def test_the_comparisons():
    die = add_die()
    relief = bake(die, resolution=64)
    graphics.start()
    comparison, frame = (
        Comparison(run(sample_source(bpy.context, [die], relief)), relief),
        frame_for(view_of(relief, fov=70), relief),
    )
    renderer, model = Renderer(), relief.placement

    def picture(mode, level, *more):
        draw_relief = partial(renderer.draw_afresh, sets=[placed(relief, model[None], level)], method="prewarp")
        return render_picture(lambda f: mode(f, model, draw_relief, *more), frame).astype(int)

    mesh, fine, coarse = (
        picture(comparison.wipe, 0, 1.0),
        picture(comparison.wipe, 0, 0.0),
        picture(comparison.wipe, 3, 0.0),
    )
    assert np.abs(mesh - fine)[mesh[..., 3] > 0].mean() < 4 < np.abs(mesh - coarse)[mesh[..., 3] > 0].mean()
    assert np.array_equal(picture(comparison.wipe, 3, 0.5), np.hstack([mesh[:, :64], coarse[:, 64:]]))
    left, right, covered = np.split(picture(comparison.side_by_side, 0, (0, 0.75)), [48, 96], axis=1)
    assert left[..., 3].sum() == pytest.approx(mesh[..., 3].sum() * (48 / 128) ** 2, rel=0.1) and not covered.any()
    assert overlap(left[..., 3] > 127, right[..., 3] > 127) > 0.9
    hot_fine, hot_coarse = ((picture(comparison.heat_map, level)[..., 0] > 128).sum() for level in (0, 3))
    assert 0 < 2 * hot_fine < hot_coarse
