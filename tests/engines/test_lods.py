"""Mesh LODs and chains, in Khronos's validator, in Blender's importers and in the engines."""

import importlib
import json
import subprocess
from dataclasses import replace

import bpy
import numpy as np
import pytest

from benchmarks.tree import add_tree
from relief_textures.core.export.update import LICENCE
from relief_textures.core.relief.color import to_srgb
from relief_textures.relief_addon.blender.meshes import read_array
from relief_textures.relief_addon.blender.nodes import Builder
from support.engines import STAGES, needs_engines, shot
from support.scenes import add, bake, inventory, link, overlap, paint, render, view_of
from support.shapes import inner
from support.trees import needs_tree

pytestmark = needs_engines
NAME = '"</script><script>alert(1)</script> @DATA@ ../石'
VALIDATE = """
const bytes = new Uint8Array(require("fs").readFileSync(process.argv[1]));
require("gltf-validator").validateBytes(bytes).then((report) => console.log(JSON.stringify(report.issues)));
"""


def validate(folder):
    for path in folder.glob("*.glb"):
        issues = json.loads(subprocess.check_output(["node", "-e", VALIDATE, path], cwd=STAGES))
        assert issues["numErrors"] == issues["numWarnings"] == 0, issues["messages"]


def test_mesh_lods_are_valid_and_look_like_the_source(tmp_path):
    def bumpy(build):
        shader = build.node("BsdfPrincipled", build.node("TexCoord").outputs["Generated"])
        bump = build.node("Bump", 1.0, 0.12)
        build.feed(bump.inputs["Height"], build.node("TexNoise").outputs[0])
        build.feed(shader.inputs["Normal"], bump.outputs[0])
        return shader

    ball = paint(add("uv_sphere", location=(2, 1, 3), rotation=(0.4, 0.2, 1), scale=(1, 0.7, 0.5)), bumpy)
    bpy.ops.object.shade_smooth()
    ball.name = NAME
    relief = bake(ball, resolution=64, channels={"roughness", "emission"})
    assert bpy.ops.relief.export_engine(directory=str(tmp_path), target="mesh") == {"FINISHED"}
    files = sorted(tmp_path.glob("*_LOD?.glb"))
    assert [path.stem[-5:] for path in files] == ["_LOD0", "_LOD1", "_LOD2"]
    validate(tmp_path)
    sun = link(bpy.data.lights.new("Sun", "SUN"))
    sun.rotation_euler, sun.data.energy, bpy.context.object.relief.show = (0.9, 0, 0), 3, "MESH"
    bpy.context.scene.world = bpy.data.worlds.new("Dark")
    truth, ball.hide_render = render(view_of(relief), samples=16), True
    bpy.ops.import_scene.gltf(filepath=str(files[0]))
    assert bpy.context.object.name == f"{relief.name}_LOD0"
    mapped = render(view_of(relief), samples=16)
    next(n for n in bpy.context.object.active_material.node_tree.nodes if n.type == "NORMAL_MAP").inputs[
        0
    ].default_value = 0
    plain, covered = render(view_of(relief), samples=16), truth[..., 3] > 0.5
    errors = [np.abs(to_srgb(picture) - to_srgb(truth))[inner(covered), :3].mean() for picture in (mapped, plain)]
    assert overlap(mapped[..., 3] > 0.5, covered) > 0.98 and errors[0] < 0.6 * errors[1]

    bpy.context.view_layer.objects.active = next(obj for obj in bpy.data.objects if obj.name.endswith("Relief"))
    group = [files[0].name.replace("_LOD0.glb", suffix) for suffix in (".glb", ".fbx")]
    (tmp_path / "notes.txt").write_text("mine")
    bpy.ops.relief.export_engine(directory=str(tmp_path), target="mesh", level=2)
    group += [files[0].name.replace("_LOD0.glb", "_LODGroup.tscn"), f"{files[0].name}.import", "relief_steps.gd"]
    assert sorted(path.name for path in tmp_path.glob("[!.]*")) == sorted([files[0].name, "notes.txt", LICENCE, *group])


def test_a_group_comes_back_into_blender_as_the_source_and_its_lods(tmp_path):
    tree, stone = add_tree(600), add("cube", size=1, location=(2, 0, 0.5), scale=(1, 1, 1))
    stone.parent, stone.scale.x, tree.location, tree.rotation_euler.z = tree, -1, (5, -3, 1), 0.5
    bpy.context.scene.unit_settings.scale_length = 0.5
    link(None, "Tree_LOD1")  # which has a name that the FBX needs
    relief = bake(stone, tree, resolution=96)
    view = view_of(relief, size=96)
    truth, before = render(view), inventory()
    bpy.ops.relief.export_engine(directory=str(tmp_path), target="mesh", triangles="200, 500", with_source=True)
    assert inventory() == before
    names = [f"Tree_LOD{number}" for number in range(3)]
    assert {path.name for path in tmp_path.glob("[!.]*")} == {
        LICENCE,
        "Tree.glb",
        "Tree.fbx",
        "Tree_LODGroup.tscn",
        "relief_steps.gd",
        *(f"{n}.glb{ending}" for n in names for ending in ("", ".import")),
    }
    validate(tmp_path)
    assert b"LodGroup" in (tmp_path / "Tree.fbx").read_bytes()
    for importer, suffix in ((bpy.ops.import_scene.gltf, "glb"), (bpy.ops.import_scene.fbx, "fbx")):
        bpy.ops.wm.read_homefile(use_empty=True)
        importer(filepath=str(tmp_path / f"Tree.{suffix}"))
        for material in bpy.data.materials if suffix == "fbx" else ():  # an FBX cannot ask for an alpha test
            alpha, build = material.node_tree.nodes["Principled BSDF"].inputs["Alpha"], Builder(material.node_tree)
            if alpha.links:
                build.feed(alpha, build.math("GREATER_THAN", alpha.links[0].from_socket, 0.5))
        for image in bpy.data.images:  # as engines read them. After an FBX import, alpha would darken the colour
            image.alpha_mode = "CHANNEL_PACKED"
        lods = sorted(bpy.data.objects["Tree_LODGroup"].children, key=lambda obj: obj.name)
        assert [obj.name for obj in lods] == names
        if suffix == "fbx":  # whose pivot Unreal takes from the origin
            assert lods[0].parent.location.length == 0
            lods[0].parent.location = (2.5, -1.5, 0.5)
        counts = [len(obj.data.loop_triangles) for obj in lods]
        assert counts[0] == 612 and 400 < counts[1] <= 500 and 150 < counts[2] <= 200
        for shown in lods:
            for obj in lods:
                obj.hide_render = obj != shown
            picture = render(replace(view, eye=view.eye / 2, target=view.target / 2))
            assert overlap(picture[..., 3] > 0.5, truth[..., 3] > 0.5) > (0.95 if shown == lods[0] else 0.6), suffix
            mean, true_mean = (each[..., :3].sum((0, 1)) / each[..., 3].sum() for each in (picture, truth))
            assert mean == pytest.approx(true_mean, rel=0.2), suffix


def test_the_fbx_for_unreal_has_roughness_where_unreal_reads_it(tmp_path):
    """Unreal takes Roughness from the specular factor, and Metallic from the shininess."""
    bake(monkey := add("monkey"), resolution=16, channels={"roughness", "metallic"})
    bpy.data.objects.remove(monkey)
    bpy.ops.relief.export_engine(directory=str(tmp_path), target="mesh", triangles="100")
    root, _ = importlib.import_module("io_scene_fbx.parse_fbx").parse(str(tmp_path / "Suzanne_Unreal.fbx"))
    objects, links = (
        next(each.elems for each in root.elems if each.id == name) for name in (b"Objects", b"Connections")
    )
    files = {each.props[0]: part.props[0] for each in objects for part in each.elems if part.id == b"RelativeFilename"}
    slots = {link.props[3]: files[link.props[1]] for link in links if link.props[0] == b"OP"}
    assert b"roughness" in slots[b"SpecularFactor"] and b"metallic" in slots[b"ShininessExponent"]


def test_tangents_are_those_that_blender_finds_after_importing(tmp_path):
    bake(monkey := add("monkey", rotation=(0.3, 0, 1)), resolution=64)
    bpy.data.objects.remove(monkey)  # or the LOD would be that, simplified, and have no normal map
    bpy.ops.relief.export_engine(directory=str(tmp_path), target="mesh", triangles="600")
    data = (tmp_path / "Suzanne_LOD0.glb").read_bytes()
    end = 20 + int.from_bytes(data[12:16], "little")
    root = json.loads(data[20:end])
    accessor = root["accessors"][root["meshes"][0]["primitives"][0]["attributes"]["TANGENT"]]
    start = end + 8 + root["bufferViews"][accessor["bufferView"]]["byteOffset"]
    written = np.frombuffer(data, "<f4", 4 * accessor["count"], start).reshape(-1, 4)[:, [0, 2, 1, 3]] * (1, -1, 1, 1)
    bpy.ops.import_scene.gltf(filepath=str(tmp_path / "Suzanne_LOD0.glb"))
    mesh = bpy.context.object.data
    mesh.calc_tangents()
    found = np.hstack([read_array(mesh.loops, *each) for each in (("tangent", "f", 3), ("bitangent_sign", "f", 1))])
    is_same = np.abs(found - written[read_array(mesh.loops, "vertex_index", "i", 1)[:, 0]]).max(1) < 0.02
    assert is_same[: 3 * len(mesh.polygons)].mean() > 0.98


@needs_tree("sid")
@pytest.mark.thorough
def test_godot_imports_the_group_and_its_cards_keep_their_cover(godot, tmp_path):
    relief = bake(add_tree(2000), resolution=128)
    bpy.ops.relief.export_engine(directory=str(tmp_path), target="godot", max_pixels=8)
    bpy.ops.relief.export_engine(directory=str(tmp_path / "lods"), target="mesh", triangles="1000, 300")
    ways = [(0.6, -0.7, 0.4), (1, 0.3, 0.1), (-0.5, 0.6, 0.6)]
    truth = sum(render(view_of(relief, way))[..., 3].mean() for way in ways)
    cases = [("Tree.glb", 128), *(("Tree_LOD0.glb", size) for size in (128, 64, 32))]
    shots = [shot(view_of(relief, way, size), model=f"lods/{file}", msaa=True) for file, size in cases for way in ways]
    covers = [picture[..., 3].mean() / 255 for picture in godot.draw(tmp_path, shots)]
    both, *alone = np.reshape(covers, (-1, len(ways))).sum(1) / truth
    assert alone == pytest.approx([1, 1, 1], abs=0.15) and both > alone[0]
    ranged = [shot(view_of(relief, ways[0]), scene="lods/Tree_LODGroup.tscn", range_scale=k) for k in (100, 0.001)]
    files = [shot(view_of(relief, ways[0]), model=f"lods/Tree_LOD{number}.glb") for number in range(2)]
    near, far, finer, coarser = (each[..., 3] > 127 for each in godot.draw(tmp_path, ranged + files))
    assert overlap(near, finer) > 0.99 and overlap(far, coarser) > 0.99 > overlap(near, far)
