"""A measured chain in the engines, from under its object to the horizon."""

import json
from dataclasses import replace

import bpy
import numpy as np
import pytest

from benchmarks.tree import add_tree
from relief_textures.core.asset import space
from relief_textures.core.files.archive import to_archive
from relief_textures.core.geometry.vectors import normalized
from relief_textures.core.geometry.views import View
from relief_textures.core.relief.color import from_srgb
from relief_textures.core.relief.model import Step
from relief_textures.relief_addon.scene import store
from support.assets import textured
from support.command import relief as command
from support.engines import MOSTLY_THREEJS, in_threejs, needs_engines, open_page, shot
from support.scenes import add, bake, overlap, paint, select, view_of
from support.trees import needs_tree
from support.walks import SUN, across, on_two_skies, walk

pytestmark = needs_engines


def add_prop():
    """A statue on a plinth, of two materials."""

    def stone(color, metallic):
        return lambda build: build.node("BsdfPrincipled", color, metallic, 0.6)

    plinth = paint(
        add("cylinder", vertices=24, radius=0.9, depth=0.8, location=(0, 0, 0.4)), stone((0.4, 0.35, 0.3), 0)
    )
    statue = paint(add("monkey", location=(0, 0, 1.7)), stone((0.15, 0.4, 0.3), 0.3))
    plinth.active_material.use_backface_culling = True
    statue.modifiers.new("", "SUBSURF").levels = 2
    bpy.ops.object.shade_smooth()
    statue.parent, statue.matrix_parent_inverse = plinth, plinth.matrix_world.inverted()
    return plinth, statue


def with_chain(relief, *steps):
    relief = replace(relief, chain=steps)
    store.save(store.store_of(bpy.context.object), relief, to_archive(relief))
    return relief


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "engine"),
    [
        pytest.param(lambda: [add_tree()], "threejs", id="tree-threejs"),
        pytest.param(lambda: [add_tree()], "godot", id="tree-godot", marks=needs_tree("sid")),
        pytest.param(add_prop, "threejs", id="prop-threejs"),
        pytest.param(add_prop, "godot", id="prop-godot", marks=[needs_tree("sid"), pytest.mark.thorough]),
    ],
)
def test_a_walk_keeps_its_cover_and_its_brightness(in_engine, engine, make, tmp_path):
    objects = make()
    bpy.ops.export_scene.gltf(filepath=str(tmp_path / "full.glb"), export_apply=True)
    relief = bake(*objects, resolution=128)
    bpy.ops.relief.export_engine(directory=str(tmp_path / "three"), target="threejs", chain=True)
    bpy.ops.relief.export_engine(directory=str(tmp_path), target=engine, chain=True)
    source, *steps = json.loads((tmp_path / "three" / "relief.three.json").read_text())["chain"]
    assert source["name"] == "source" and steps
    switches, (centre, diagonal) = [across(step["distance"]) for step in steps], relief.bounds
    frames = walk(in_engine, tmp_path, centre, diagonal / 2, [*np.ravel(switches), 2, 20, 500])
    figures = np.array([(frame.cover, frame.tone) for frame in frames])
    assert figures == pytest.approx(np.ones_like(figures), abs=0.08)
    assert np.ptp(figures[:-3].reshape(-1, 3, 2), axis=1).max() <= 0.04, figures
    small = [space.far_distance(relief, pixels) for pixels in (32, 24)]
    from_the_sun = walk(in_engine, tmp_path, centre, diagonal / 2, small, normalized(SUN - (0, 0.15, 0.15)))
    assert [frame.tone for frame in from_the_sun] == pytest.approx([1, 1], abs=0.08)


@pytest.mark.parametrize("engine", MOSTLY_THREEJS)
def test_blended_leaves_cover_and_shade_as_much_as_their_alpha_at_every_step(in_engine, engine, tmp_path):
    rgba = np.full((16, 16, 4), (231, 63, 63, 102))
    cards = [textured(add("plane", location=(0, 0, 3 + k / 2)), tmp_path / "leaf.png", rgba, True) for k in range(2)]
    relief = with_chain(bake(*cards), Step(8192, "source"), Step(32, "far"))
    bpy.ops.relief.export_engine(directory=str(tmp_path / "export"), target=engine, chain=True)
    away = space.far_distance(relief, 16)
    views = [View(np.array([0, -0.01, z]), np.zeros(3), size=(96, 96), ortho_height=h) for z, h in ((9, 8), (away, 24))]
    floor = [((0, 0, -0.05), (60, 60, 0.1), (0, 0.8, 0))]
    for view in views:
        shots = [shot(view), shot(view, np.array([0.6, 0, 0.8]), floor, reach=6)]
        bare, lit = in_engine(tmp_path / "export", shots)
        middle, shade = 48, round(48 - 2.44 * 96 / view.ortho_height)
        assert bare[middle - 1 : middle + 1, middle - 1 : middle + 1, 3].mean() / 255 == pytest.approx(0.64, abs=0.06)
        light = from_srgb(lit[..., 1] / 255)
        assert light[middle - 2 : middle + 2, shade - 1 : shade + 1].mean() / light[2, 2] == pytest.approx(
            0.36, abs=0.15
        )


def test_multisampling_smooths_a_cut_outs_edge_and_keeps_the_picture_opaque(browser, tmp_path):
    def disc(side, radius):
        return np.hypot(*(np.indices((side, side)) - (side - 1) / 2)) < radius

    rgba = np.dstack([np.full((256, 256, 3), 128), 255 * disc(256, 102.4)])
    with_chain(bake(textured(add("plane"), tmp_path / "leaf.png", rgba, True)), Step(8192, "source"), Step(8, "far"))
    bpy.ops.relief.export_engine(directory=str(tmp_path / "export"), target="threejs", chain=True)
    view = View(np.array([0, -1e-4, 9]), np.zeros(3), size=(48, 48), ortho_height=2.4)
    shots = [shot(view, sky=1, linear=True), shot(view, sky=0xFFFFFF, linear=True), shot(view)]
    black, white, plain = in_threejs(browser, tmp_path / "export", shots)
    smooth, hard = on_two_skies(black, white)[..., 3], plain[..., 3] / 255
    truth = disc(768, 256).reshape(48, 16, 48, 16).mean((1, 3))
    assert smooth.sum() == pytest.approx(truth.sum(), rel=0.02) and black[..., 3].min() == 255
    assert set(hard.ravel()) == {0, 1} and np.abs(smooth - truth).sum() < 0.8 * np.abs(hard - truth).sum()


def sphere_chain(folder, engine, **options):
    """The last mesh has so few triangles that its outline gives it away."""
    relief = bake(add("uv_sphere", location=(1, 2, 0)), resolution=64)
    steps = Step(8192, "source"), Step(4096, "mesh", 0, 900), Step(64, "mesh", 2, 12), Step(32, "far")
    relief = with_chain(relief, *steps)
    bpy.ops.relief.export_engine(directory=str(folder), target=engine, chain=True, **options)
    return relief


def roundness(picture):
    y, x = np.mgrid[: len(picture), : len(picture)] - (len(picture) - 1) / 2
    return overlap(picture[..., 3] > 127, np.hypot(x, y) < len(picture) / 3)


def framing(relief, distance, size, scale=1):
    """The sphere fills two thirds of it."""
    eye, fov = (
        relief.bounds[0] + distance * np.array([0.6, -0.64, 0.48]),
        2 * np.degrees(np.arctan(1.5 * scale / distance)),
    )
    return replace(view_of(relief, size=size), eye=eye, fov=fov)


def test_threejs_switches_by_the_size_on_screen(browser, tmp_path):
    relief = sphere_chain(tmp_path, "threejs")
    assert (tmp_path / "far_color_bc7.ktx2").exists() and not (tmp_path / "index.webp").exists()
    views = [framing(relief, distance, size) for distance in (8, 200) for size in (120, 72, 36)]
    views += [view_of(relief, size=size, ortho_height=3) for size in (120, 72, 36)]
    fine, coarse, far = np.reshape(
        [roundness(each) for each in in_threejs(browser, tmp_path, list(map(shot, views)))], (3, 3)
    ).T
    assert fine.min() > 0.96 and 0.4 < coarse.min() <= coarse.max() < 0.88 and far.min() > 0.9


@needs_tree("sid")
def test_godots_scene_of_meshes_has_each_step_in_order_at_the_origin_and_without_ranges(godot, tmp_path):
    sphere_chain(tmp_path, "godot")
    listing = """var found = []
for each in it.find_children("*", "MeshInstance3D", true, false):
\tvar ranges = each.visibility_range_begin + each.visibility_range_end
\tfound.append([each.mesh.get_faces().size(), each.global_position.length(), ranges])
return found"""
    view = View(np.array([0, -8.0, 0]), np.zeros(3), size=(96, 96), ortho_height=3)
    (picture,) = godot.draw(tmp_path, [shot(view, model="Sphere_meshes.tscn", script=listing)])
    triangles, *others = np.transpose(godot.answers[0])
    assert len(triangles) == 4 and (np.diff(triangles[:3]) < 0).all() and not np.any(others)
    assert roundness(picture) > 0.85


@needs_tree("sid")
def test_godots_ranges_follow_the_screen_a_script_and_the_nodes_scale(godot, tmp_path):
    relief = sphere_chain(tmp_path, "godot", screen_height=720, fov=75)
    metre_pixels = 2 * space.sphere(relief)[1] * 360 / np.tan(np.radians(37.5))
    shots = [
        shot(
            framing(relief, range_scale * scale * metre_pixels / pixels, 96, scale),
            range_scale=range_scale,
            scale=scale,
        )
        for range_scale, scale in ((1, 1), (3, 1), (1, 0.3))
        for pixels in (70, 48, 24)
    ]
    fine, coarse, far = np.reshape([roundness(each) for each in godot.draw(tmp_path, shots)], (3, 3)).T
    assert fine.min() > 0.96 and 0.4 < coarse.min() <= coarse.max() < 0.88 and far.min() > 0.9


@needs_tree("sid")
@pytest.mark.parametrize("chain", [pytest.param(False, marks=pytest.mark.thorough), True])
def test_a_tint_in_godots_material_reaches_every_step_of_the_scene_after_another_export(godot, tmp_path, chain):
    relief = sphere_chain(tmp_path, "godot")
    bpy.ops.relief.export_engine(directory=str(tmp_path), target="godot", chain=chain)
    material = tmp_path / "material.tres"
    material.write_text(material.read_text().replace("tint = Color(1, 1, 1, 1)", "tint = Color(1, 0, 0, 1)"))
    bpy.ops.relief.export_engine(directory=str(tmp_path), target="godot", chain=chain)
    views = [framing(relief, distance, 48) for distance in (3, 55, 150)]
    for picture in godot.draw(tmp_path, list(map(shot, views)), "gl_compatibility" if chain else "forward_plus"):
        assert picture[24, 24, 0] > 150 and picture[24, 24, 1:3].max() < 10


@pytest.mark.slow
def test_one_command_takes_a_model_to_a_chain_within_a_budget_that_the_viewer_shows(browser, tmp_path):
    select(add_tree(600))
    bpy.ops.export_scene.gltf(filepath=str(model := tmp_path / "a tree.glb"))
    options = "--target", "threejs", "--chain", "--resolution", 96, "-o", tmp_path / "tree"
    refused = command("export", model, *options, "--video-memory", 0.02)
    assert refused.returncode == 1 and "Allow at least" in refused.stderr and not list(tmp_path.glob("tree/*"))
    assert "the source and far levels" in command("export", model, *options, "--video-memory", 0.3).stdout
    held = [*tmp_path.glob("tree/*_bc7.ktx2"), *tmp_path.glob("tree/*.glb")]
    assert 0.15 * 2**20 < sum(path.stat().st_size for path in held) < 0.3 * 2**20
    assert command("view", tmp_path / "tree", "--no-open").returncode == 0
    with open_page(browser, (tmp_path / "tree" / "viewer.html").as_uri(), offline=True) as (page, *_):
        page.wait_for_function("document.body.dataset.frames")
        assert "Drawn: the source, from" in page.inner_text("#status") and "MB of video memory" in page.inner_text(
            "#status"
        )
        page.mouse.move(600, 200)
        for _ in range(8):
            page.mouse.wheel(0, 1000)
        page.wait_for_function("document.getElementById('status').textContent.includes('Drawn: the far levels, from')")
