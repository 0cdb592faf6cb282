"""Each of Godot's renderers draws an export, and the mesh that it was baked from."""

import re
from dataclasses import replace

import bpy
import numpy as np
import pytest
from mathutils import Euler, Matrix

from relief_textures.core.export import write
from relief_textures.core.files.origin import Origin
from relief_textures.core.geometry.views import View
from relief_textures.core.progress import run
from relief_textures.core.settings import ExportSettings
from support.engines import shot
from support.godot import RENDERERS
from support.scenes import add, bake, overlap, paint, select
from support.shapes import inner
from support.trees import needs_tree, run_in

pytestmark = needs_tree("sid")
FLOOR = ((0, 0, -0.05), (60, 60, 0.1), (0, 0.8, 0))
LAMP = np.array([4.0, -3, 6])
TARGET = np.array([-0.6, 0, 0.9])
NEAR = View(np.array([1.5, -5.5, 3]), TARGET, size=(192, 192))
FAR = View(np.array([4.0, -22, 12]), TARGET, size=(192, 192))
GRID = [(x, y, 0) for x in (-4, 0, 4) for y in (-4, 0, 4)]
CROWD = np.array([Matrix.LocRotScale(place, Euler((0, 0, k)), None) for k, place in enumerate(GRID)])


def matt_red(build):
    shader = build.node("BsdfPrincipled", (0.8, 0, 0))
    build.feed(shader.inputs["Roughness"], 0.7)
    return shader


@pytest.fixture
def export(tmp_path):
    monkey = paint(add("monkey"), matt_red)
    monkey.data.transform(Matrix.Translation((0, 0, 1.2)))
    monkey.modifiers.new("", "SUBSURF").levels = 2
    bpy.ops.object.shade_smooth()
    select(monkey)
    bpy.ops.export_scene.gltf(filepath=str(tmp_path / "source.glb"), export_apply=True)
    bake(monkey, resolution=128)
    bpy.ops.relief.export_engine(directory=str(tmp_path / "export"), target="godot")
    (tmp_path / "source.glb").rename(tmp_path / "export" / "source.glb")
    return tmp_path / "export"


def beside_the_mesh(godot, export, cases, renderer, **options):
    shots = [each | what for each in cases.values() for what in ({}, {"model": "source.glb", "msaa": True})]
    pictures = godot.draw(export, shots, renderer, **options)
    return zip(cases, pictures[::2], pictures[1::2], strict=True)


def shadow_on_floor(picture, floor):
    return floor & (picture[..., 1] < 0.6 * np.median(picture[floor, 1]))


def mostly(*usual, among=RENDERERS):
    cases = [pytest.param(each, marks=[] if each in usual else pytest.mark.thorough) for each in among]
    return pytest.mark.parametrize("renderer", cases)


def turned_lamp(*angles):
    return {"lamp": "paraboloid", "lamp_axes": np.array(Euler(angles).to_matrix().to_4x4()).tolist()}


@mostly("forward_plus")
def test_it_looks_like_its_mesh_under_every_lamp_near_and_far(godot, export, renderer):
    lamps = {name: {"lamp": name} for name in ("sun", "omni", "spot")}
    if renderer != "gl_compatibility":  # which has no such shadows
        lamps |= {"first half": turned_lamp(-1, 0.5, 0), "second half": turned_lamp(2, 0, 0)}
    cases = {name: shot(NEAR, LAMP, [FLOOR], **lamp) for name, lamp in lamps.items()}
    cases |= {f"far {name}": shot(FAR, 3 * LAMP, [FLOOR], CROWD, reach=50, **lamp) for name, lamp in lamps.items()}
    cases |= {f"{name}, multisampled": cases[name] | {"msaa": True} for name in ("sun", "far sun")}
    for name, relief, mesh in beside_the_mesh(godot, export, cases, renderer):
        bare = relief[..., 0] + mesh[..., 0] < 2 * 60
        floor, lit = inner(bare & (mesh[..., 3] == 255)), inner(mesh[..., 0] > 120)
        assert lit.sum() > 200 and np.median(np.abs(relief - mesh)[lit, :2], axis=0).max() < 10, name
        assert overlap(relief[..., 0] > 100, mesh[..., 0] > 100) > 0.75, name
        shadows = shadow_on_floor(relief, floor), shadow_on_floor(mesh, floor)
        assert shadows[1].sum() > 300 and overlap(*shadows) > 0.8, name


@mostly("mobile")
def test_a_roof_shades_it_as_it_does_its_mesh(godot, export, renderer):
    roof = (tuple(TARGET + 1.5 * LAMP), (16, 16, 0.1), (0, 0, 0.8))
    cases = {"open": shot(NEAR, LAMP, [FLOOR]), "roofed": shot(NEAR, LAMP, [FLOOR, roof])}
    (_, _, open_mesh), (_, relief, mesh) = beside_the_mesh(godot, export, cases, renderer)
    lit = inner(open_mesh[..., 0] > 120)
    assert np.median(mesh[lit, 0]) < 0.6 * np.median(open_mesh[lit, 0])
    assert np.percentile(np.abs(relief - mesh)[lit, 0], 90) < 15


def test_compatibility_draws_an_export_that_has_more_images_than_it_has_samplers(godot, export):
    bpy.ops.relief.rebake(resolution=64, channels={"roughness", "emission"})
    bpy.ops.relief.export_engine(directory=str(export), target="godot")
    assert (export / "relief.gdshaderinc").read_text().count("uniform sampler2D") > 7
    cases = {"near": shot(NEAR, LAMP, [FLOOR]), "far": shot(FAR, 3 * LAMP, [FLOOR], CROWD, reach=50)}
    for name, relief, mesh in beside_the_mesh(godot, export, cases, "gl_compatibility"):
        lit = inner(mesh[..., 0] > 120)
        assert lit.sum() > 200 and np.median(np.abs(relief - mesh)[lit, :2], axis=0).max() < 10, name


def without_holes(relief, mesh):
    body = inner(mesh[..., 3] == 255, 2)
    return (
        body.sum() > 1500 and relief[body, 3].min() == 255 and overlap(relief[..., 3] > 127, mesh[..., 3] > 127) > 0.95
    )


@mostly("mobile", among=RENDERERS[:2])
def test_each_eye_of_a_headset_has_its_own_view(godot, export, renderer):
    cases = {"left eye": shot(NEAR, eyes=2.0)}
    ((_, relief, mesh),) = beside_the_mesh(godot, export, cases, renderer)
    assert without_holes(relief, mesh)


@pytest.mark.thorough
def test_a_packed_game_draws_it_with_temporal_anti_aliasing_and_a_pinned_level(godot, export):
    def circling(turn):
        return View(TARGET + 6.3 * np.array([np.sin(turn), -np.cos(turn), 0.35]), TARGET, size=NEAR.size)

    path = [shot(circling(turn))["camera"] for turn in np.arange(-12, 0) * 0.03]
    moving = shot(circling(0), LAMP, [FLOOR], sky=0x203040, taa=True, path=path)
    shots = [moving, moving | {"model": "source.glb"}, shot(NEAR, model="source.glb")]
    shots += [shot(NEAR, instances=np.eye(4)[None], level=level) for level in (0, 2)]
    relief, mesh, still, *pinned = godot.draw(export, shots, packed=True)
    red = np.maximum(relief[..., 0], mesh[..., 0]) > 100
    assert red.sum() > 2500 and np.abs(relief - mesh)[red, :3].mean() < 7
    assert without_holes(pinned[0], still) and pinned[1][inner(still[..., 3] == 255, 3), 3].min() == 255
    assert (pinned[0] != pinned[1]).any()


BINARY = (".webp", ".ktx2")
RESAVE = """extends SceneTree
func _init():
	var material = load("res://tree/material.tres")
	material.set_shader_parameter("tint", Color(1, 0.5, 0.25))
	ResourceSaver.save(material)
	ResourceSaver.set_uid("res://tree/material.tres", ResourceUID.create_id())
	ResourceSaver.save(load("res://tree/mesh.tres"))
	ResourceSaver.save(load("res://tree/Tree.tscn"))
	quit()
"""


def test_ids_and_a_tint_that_godot_has_saved_survive_the_next_export(tmp_path):
    def export(shape):
        bpy.ops.wm.read_homefile(use_empty=True)
        relief, said = replace(bake(add(shape), resolution=16), name="Tree"), []
        run(write.export(relief, ExportSettings("godot", max_pixels=8), tmp_path / "tree", Origin(), said.append))
        return said

    def ids():
        texts = {path.name: path.read_text() for path in tmp_path.glob("tree/[!.]*") if path.suffix not in BINARY}
        return {name: re.findall(r'^(?:uid=|\[gd_.* uid=)?"?(uid://\w+)', text, re.M) for name, text in texts.items()}

    export("cube")
    (tmp_path / "project.godot").write_text("config_version=5\n")
    (tmp_path / "resave.gd").write_text(RESAVE)
    importing = "godot --headless --path /mnt --import"
    run_in("sid", tmp_path, f"{importing}; godot --headless --path /mnt -s resave.gd")
    before = ids()
    assert before["far_list.webp.import"] and before["material.tres"]
    assert export("cone") == []
    assert "ERROR" not in run_in("sid", tmp_path, importing) and ids() == before
    assert "tint = Color(1, 0.5, 0.25, 1)" in (tmp_path / "tree" / "material.tres").read_text()
