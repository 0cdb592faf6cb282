"""Models come out as their engine shows them: their colours, their alpha, what is left out, and their pose."""

import struct
import zlib

import bpy
import numpy as np
import pytest
from mathutils import Euler, Matrix
from PIL import Image

from relief_textures.core.errors import ReliefError
from relief_textures.core.geometry.views import View
from relief_textures.core.quality.agreement import photograph
from relief_textures.core.relief.color import from_srgb
from relief_textures.relief_addon.blender.instancing import instancer_of
from relief_textures.relief_addon.capture import large_images
from relief_textures.relief_addon.runtime import graphics
from support import scenes
from support.assets import GREEN, RED, add_accessor, as_fbx, as_gltf, baked, colored, textured
from support.scenes import add, notes, paint, put_away, texels

NEWER = pytest.mark.skipif(bpy.app.version < (4, 5), reason="Blender tells what instances hold from 4.5 on")
TETRAHEDRON = """int[] faceVertexCounts = [3, 3, 3, 3]
int[] faceVertexIndices = [0, 2, 1, 0, 1, 3, 0, 3, 2, 1, 2, 3]
point3f[] points = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)]
"""


def sides(relief):
    """The mean colours on the left and on the right."""
    points, colors, _ = texels(relief)
    return np.array([colors[points[:, 0] < 0].mean(0), colors[points[:, 0] > 0].mean(0)])


def usda(folder, text):
    (folder / "model.usda").write_text(f'#usda 1.0\n(\nupAxis = "Z"\nmetersPerUnit = 1\n)\n{text}\n')
    return folder / "model.usda"


@pytest.mark.parametrize(("grey", "is_replaced"), [(0.1, False), (0.5, False), (0.8, True)])
def test_vertex_colours_stand_in_only_for_a_blank_material_and_are_then_named(tmp_path, grey, is_replaced):
    mesh = colored(add("cube"), grey).data
    mesh.color_attributes.new("Wind", "FLOAT_COLOR", "POINT").data.foreach_set("color", (*RED, 1) * 8)
    relief, said = baked(as_fbx(tmp_path))
    assert np.allclose(sides(relief), RED if is_replaced else grey, atol=0.02)
    assert said.startswith("Vertex colours are baked") if is_replaced else not said


def test_a_usd_mesh_takes_the_nearest_display_colour(tmp_path):
    text = f"""def Xform "Plant" {{\ncolor3f[] primvars:displayColor = [{GREEN}]
def Xform "Branch" {{\ndouble3 xformOp:translate = (-2, 0, 0)\nuniform token[] xformOpOrder = ["xformOp:translate"]
def Mesh "Heir" {{\n{TETRAHEDRON}}}\n}}
def Mesh "Own" {{\ncolor3f[] primvars:displayColor = [{RED}]\n{TETRAHEDRON}}}
def Mesh "Guide" {{\nuniform token purpose = "guide"\n{TETRAHEDRON}}}\n}}"""
    relief, said = baked(usda(tmp_path, text))
    assert np.allclose(sides(relief), (GREEN, RED), atol=0.02)
    assert said == "Left out as proxies or guides: '/Plant/Guide'."


@NEWER
def test_a_point_instancer_tints_its_instances(tmp_path):
    text = f"""def PointInstancer "Wood" {{\npoint3f[] positions = [(-2, 0, 0), (1, 0, 0)]\nint[] protoIndices = [0, 0]
color3f[] primvars:displayColor = [{GREEN}, {RED}] (\ninterpolation = "vertex"\n)
rel prototypes = [</Wood/Kinds/Tree>]\ndef Scope "Kinds" {{\ndef Mesh "Tree" {{\n{TETRAHEDRON}}}\n}}\n}}"""
    relief, said = baked(usda(tmp_path, text))
    assert np.allclose(sides(relief), (GREEN, RED), atol=0.02) and not said


@NEWER
def test_gltf_instances_are_placed_and_tinted(tmp_path):
    turn = Euler((0.3, 0.5, 0.9)).to_quaternion()

    def instanced(root):
        given = {"TRANSLATION": [(-3, 0, 0), (3, 1, 0)], "ROTATION": [(*turn[1:], turn.w)] * 2}
        given |= {"SCALE": [(1, 0.5, 0.2)] * 2, "_COLOR_0": [GREEN, RED]}
        attributes = {name: add_accessor(root, rows) for name, rows in given.items()}
        root["nodes"][0]["extensions"] = {"EXT_mesh_gpu_instancing": {"attributes": attributes}}

    colored(add("cube"), 0.5)
    relief, said = baked(as_gltf(tmp_path, instanced), 48)
    assert np.allclose(sides(relief), np.multiply((GREEN, RED), 0.5), atol=0.02) and not said
    x, y, z = texels(relief)[0].T
    within = (np.column_stack([x - 3, z - 1, -y])[x > 0] @ np.array(turn.to_matrix())) / (1, 0.5, 0.2)
    assert np.median(np.abs(np.abs(within).max(1) - 1)) < 0.05


@NEWER
@pytest.mark.parametrize("count", [2, 40])
def test_the_colours_of_nested_instances_are_baked_from_the_sidebar(count):
    def tinted(build):
        return build.node(
            "BsdfDiffuse", build.node("Attribute", attribute_type="INSTANCER", attribute_name="tint").outputs[0]
        )

    put_away(leaf := paint(add("cube", size=0.5), tinted))
    places = np.array([Matrix.Translation((0, 0, k)) for k in range(count // 2)])
    put_away(twig := instancer_of("Twig", leaf, places, {}))
    places = np.array([Matrix.Translation((x, 0, 0)) @ Matrix.Scale(x, 4) for x in (-2, 1)])
    crown = instancer_of("Crown", twig, places, {"tint": np.array([(*GREEN, 1), (*RED, 1)])})
    bpy.context.scene.collection.objects.link(crown)
    assert np.allclose(sides(scenes.bake(crown, resolution=96)), (GREEN, RED), atol=0.02)
    assert "instancer" not in notes()


@pytest.mark.parametrize("by_nodes", [False, pytest.param(True, marks=NEWER)])
def test_a_billion_instances_are_refused_without_being_listed(tmp_path, by_nodes):
    members = [add("cube")]
    for count in [10] * 9 + [1]:
        collection = put_away(*members)
        if by_nodes:
            members = [instancer_of("", members[0], np.tile(np.eye(4), (count, 1, 1)), {})]
            continue
        members = [bpy.data.objects.new("", None) for _ in range(count)]
        for obj in members:
            obj.instance_type, obj.instance_collection = "COLLECTION", collection
    bpy.context.scene.collection.objects.link(members[0])
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "model.blend"))
    with pytest.raises(ReliefError, match="200,000 instances at most"):
        baked(tmp_path / "model.blend")


def test_blended_layers_add_up(tmp_path):
    rgba = np.full((32, 32, 4), (89, 203, 89, 102))
    rgba[10:22, 10:22, 3] = 255
    for k in range(4):
        textured(add("plane", rotation=(np.pi / 2, 0, 0), location=(0, k / 5, 0)), tmp_path / "leaf.png", rgba, True)
    relief, said = baked(as_gltf(tmp_path), 48)
    seen = photograph(relief, [View(np.array([0, -9, 0.0]), np.zeros(3), size=(16, 16), ortho_height=2.0)])
    in_fringe = np.pad(np.pad(np.zeros((8, 8), bool), 3, constant_values=True), 1)
    assert seen.alpha[0, in_fringe].mean() == pytest.approx(1 - 0.6**4, abs=0.03) and seen.alpha[0, 7, 7] > 0.98
    assert np.allclose(seen.color[0, 2, 8] / seen.alpha[0, 2, 8], GREEN, atol=0.02) and not said


def test_a_blended_decal_tints_its_wall_and_opens_no_hole():
    wall, decal = colored(add("cube"), GREEN), colored(add("plane", size=1.5, location=(0, 0, 1.0005)), RED)
    decal.data.materials[0].node_tree.nodes["Principled BSDF"].inputs["Alpha"].default_value = 0.3
    relief = scenes.bake(wall, decal)
    seen = photograph(relief, [View(np.array([0, 0.01, 9]), np.zeros(3), size=(8, 8), ortho_height=1.0)])
    assert seen.alpha.min() > 0.98
    assert np.allclose(seen.color, np.multiply(RED, 0.3) + np.multiply(GREEN, 0.7), atol=0.03)


@pytest.mark.parametrize(("is_connected", "is_ignored"), [(False, False), (False, True), (True, True)])
def test_an_alpha_that_the_importer_guessed_is_named_and_can_be_ignored(tmp_path, is_connected, is_ignored):
    rgba = np.full((32, 32, 4), (89, 203, 89, 255))
    rgba[:16, :, 3] = 0
    textured(add("plane"), tmp_path / "rock.png", rgba, is_connected)
    relief, said = baked(as_fbx(tmp_path), ignore_alpha=is_ignored)
    assert len(texels(relief)[0]) / (2 * 24**2) == pytest.approx(1 if is_ignored > is_connected else 0.5, abs=0.05)
    assert np.allclose(sides(relief), GREEN, atol=0.03) and ("--ignore-alpha" in said) != is_ignored


def test_an_alpha_that_nothing_reads_does_not_darken_an_objs_colour(tmp_path):
    textured(add("plane"), tmp_path / "rock.png", np.full((8, 8, 4), (89, 203, 89, 20)), False)
    bpy.ops.wm.obj_export(filepath=str(tmp_path / "model.obj"))
    relief, said = baked(tmp_path / "model.obj")
    assert np.allclose(sides(relief), GREEN, atol=0.02) and not said


LODS = {
    "Tree": ["Tree_LOD1", "Tree_LOD2"],
    "Oak": ["OakLOD1", "Oak_Billboard"],
    "Fir.001": ["LOD1_Fir"],
    "Elm_Trunk": ["Elm_lod_1"],
    "Trunk_LOD0": ["Ash_LOD3"],
    "Rock_high": ["Rock_low"],
}


@pytest.mark.parametrize("finest", LODS)
def test_only_the_finest_lod_is_baked_and_all_others_are_named(finest):
    others = [colored(add("cube", size=2.2), RED, name) for name in LODS[finest]]
    assert np.allclose(
        sides(scenes.bake(*others, colored(add("cube"), GREEN, finest), resolution=16)), GREEN, atol=0.02
    )
    assert all(repr(name) in notes() for name in LODS[finest])


@pytest.mark.parametrize("names", [("Wall_High", "Wall_Low"), ("Shop", "Shop_Billboard"), ("Pot", "Plant_LOD1")])
def test_parts_that_only_sound_like_lods_are_kept(names):
    left, right = (
        colored(add("cube", location=(-2, 0, 0)), GREEN, names[0]),
        colored(add("cube", location=(2, 0, 0)), RED, names[1]),
    )
    assert np.allclose(sides(scenes.bake(left, right, resolution=16)), (GREEN, RED), atol=0.02)


@pytest.mark.parametrize("listed", ["extensionsUsed", "extensionsRequired"])
def test_a_hidden_node_is_left_out_with_its_children_and_a_strange_extension_is_named(tmp_path, listed):
    def hidden(root):
        blockout = next(node for node in root["nodes"] if node["name"] == "Blockout")
        blockout["extensions"] = {"KHR_node_visibility": {"visible": False}}
        root["extensionsUsed"] = root[listed] = ["KHR_node_visibility"]
        root["extensionsUsed"] = [*root[listed], "VENDOR_materials_fur", "KHR_lights_punctual"]

    colored(add("cube"), GREEN)
    colored(add("cube", size=3), RED, "Box").parent = scenes.link(None, "Blockout")
    relief, said = baked(as_gltf(tmp_path, hidden))
    assert np.allclose(sides(relief), GREEN, atol=0.02)
    assert "'Box'" in said and "uses VENDOR_materials_fur, which" in said


def test_a_file_is_baked_as_it_stands_and_not_as_its_clip_starts(tmp_path):
    def growing(root):
        sampler = {"input": add_accessor(root, [0, 2]), "output": add_accessor(root, [[0.1] * 3, [1] * 3])}
        root["animations"] = [
            {"samplers": [sampler], "channels": [{"sampler": 0, "target": {"node": 0, "path": "scale"}}]}
        ]

    add("cube")
    assert np.allclose(np.ptp(texels(baked(as_gltf(tmp_path, growing))[0])[0], axis=0), 2, atol=0.1)


@pytest.mark.parametrize("roughness", [0, 1])
@pytest.mark.parametrize("color", [(1, 0, 0), (0.8, 0.05, 0.05), (0.5, 0.5, 0.5), (0.02, 0.02, 0.2)])
def test_a_metal_is_not_said_to_differ_from_cycles(tmp_path, color, roughness):
    def metal(root):
        root["materials"] = [{"pbrMetallicRoughness": {"baseColorFactor": [*color, 1], "roughnessFactor": roughness}}]

    colored(add("cube"), 1.0)
    relief, said = baked(as_gltf(tmp_path, metal))
    assert np.allclose(sides(relief), color, atol=0.02) and not said


@pytest.mark.parametrize("method", ["prewarp", "raymarch"])
def test_a_texture_with_much_contrast_is_not_drawn_too_dark(tmp_path, method):
    greys = np.random.default_rng(0).choice([80, 200], (32, 32, 1))
    plane = textured(add("plane"), tmp_path / "gravel.png", greys.repeat(3, 2), False)
    plane.active_material.node_tree.nodes["Image Texture"].interpolation = "Closest"
    graphics.start()
    relief = scenes.bake(plane)
    drawn = scenes.draw(relief, scenes.view_of(relief, (0.1, 0.1, 1), 256, ortho_height=2.5), method).color
    assert drawn[drawn[..., 3] == 1, 0].mean() == pytest.approx(from_srgb(greys / 255).mean(), rel=0.03)


def test_a_png_with_too_few_rows_is_named(tmp_path):
    textured(add("plane"), path := tmp_path / "skin.png", np.full((16, 16, 3), 200), False)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "model.blend"))
    data = bytearray(path.read_bytes())
    data[20:24] = struct.pack(">I", 64)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    path.write_bytes(data)
    assert "'skin.png' cannot be read" in baked(tmp_path / "model.blend")[1]


@pytest.mark.parametrize("suffix", ["gltf", "fbx", "obj", "usda"])
def test_vertices_that_are_not_numbers_are_refused(tmp_path, suffix):
    def spoiled(root):
        root["meshes"][0]["primitives"][0] = {"attributes": {"POSITION": add_accessor(root, [[np.nan] * 3] * 3)}}

    cube, path = add("cube"), tmp_path / f"model.{suffix}"
    if suffix == "gltf":
        as_gltf(tmp_path, spoiled)
    elif suffix == "fbx":
        cube.data.vertices[0].co.x = np.nan
        as_fbx(tmp_path)
    elif suffix == "obj":
        path.write_text("v 0 0 0\nv 1 nan 0\nv 0 1 0\nf 1 2 3\n")
    else:
        usda(tmp_path, f'def Mesh "Rock" {{\n{TETRAHEDRON.replace("(1, 0, 0)", "(nan, 0, 0)")}}}')
    with pytest.raises(ReliefError, match="vertices that are not numbers"):
        baked(path)


def test_an_importers_own_reason_is_given(tmp_path):
    add("cube")
    with pytest.raises(ReliefError, match="VENDOR_secret") as refusal:
        baked(
            as_gltf(
                tmp_path,
                lambda root: root.update(extensionsRequired=["VENDOR_secret"], extensionsUsed=["VENDOR_secret"]),
            )
        )
    assert "ops.py" not in str(refusal.value)


def test_a_large_image_is_never_loaded_and_stays_in_its_material(tmp_path, monkeypatch):
    monkeypatch.setattr(large_images, "_LARGE", 256)
    monkeypatch.setattr(large_images, "_LEAST", 64)
    rgb = np.repeat([[(89, 203, 89)] * 512 + [(231, 63, 63)] * 512], 1024, 0)
    plane = textured(add("plane"), tmp_path / "large.png", rgb, False)
    image = bpy.data.images["large.png"]
    assert np.allclose(sides(scenes.bake(plane)), (GREEN, RED), atol=0.02)
    assert not image.has_data and image.users == 1 and not any(each.name.startswith(".") for each in bpy.data.images)
    assert "Cycles" not in notes()


@pytest.mark.once
def test_an_image_beyond_the_limit_is_refused_by_its_header(tmp_path):
    plane = textured(add("plane"), path := tmp_path / "vast.png", np.zeros((4, 4, 3)), False)
    Image.new("1", (40_000, 27_000)).save(path, compress_level=1)
    with pytest.raises(RuntimeError, match="Scale it down to 32,768"):
        scenes.bake(plane)
