"""Materials that are more than a colour, along a chain."""

import json

import bpy
import numpy as np
import pytest

from relief_textures.core.export.chain import chained
from relief_textures.core.models.finish import losses, mean_finish, needed_channels
from relief_textures.core.models.model import Material, Primitive, Texture
from relief_textures.core.progress import run
from relief_textures.core.settings import BakeSettings
from relief_textures.relief_addon.files.source import Source, for_a_chain, reading, workshop_for
from support.command import relief as command
from support.scenes import add, bake, paint, select

pytestmark = pytest.mark.once


def glowing(build):
    shader = build.node("BsdfPrincipled", (0.3, 0.3, 0.3))
    build.feed(shader.inputs["Emission Color"], (0.0, 1.0, 0.2))
    build.feed(shader.inputs["Emission Strength"], 2.0)
    return shader


def unlit(build):
    color = build.node("RGB")
    color.outputs[0].default_value = 0.2, 0.4, 0.6, 1
    return color


def add_lamp():
    """Half of it glows, and the other half is metal."""
    lamp = paint(paint(add("monkey"), glowing), lambda build: build.node("BsdfPrincipled", (0.9, 0.9, 0.9), 1.0, 0.3))
    for face in lamp.data.polygons:
        face.material_index = face.center.x > 0
    return lamp


def source_of(obj, relief):
    with reading(bpy.context, [obj], relief, False) as (snapshot, _):
        return run(workshop_for(bpy.context, Source([obj], relief.placement), snapshot, relief, True)).source


@pytest.mark.slow
def test_one_command_bakes_the_channels_that_a_chain_needs_and_a_set_without_them_is_warned_of(tmp_path):
    select(add_lamp())
    bpy.ops.export_scene.gltf(filepath=str(model := tmp_path / "lamp.glb"))
    options = "--target", "threejs", "--chain", "-o", tmp_path / "chain"
    assert "warning" not in command("export", model, "--resolution", 32, *options).stderr
    manifest = json.loads((tmp_path / "chain" / "relief.three.json").read_text())
    assert {"far_glow", "far_finish"} <= set(manifest["images"]) and manifest["material"]["glow"] == pytest.approx(2)
    assert all(any(any(each["emissive"]) for each in step["materials"]) for step in manifest["chain"] if "mesh" in step)
    command("bake", model, "--resolution", 32, "-o", tmp_path / "set")
    said = command("export", tmp_path / "set", *options).stderr
    assert "'Material' glows" in said and "Roughness and Metallic channels" in said


def test_a_level_bakes_them_too(tmp_path):
    lamp = add_lamp()
    for k in range(1, 30):
        bpy.context.collection.objects.link(twin := lamp.copy())
        twin.location.x = 4 * k
    bpy.ops.object.select_all(action="SELECT")
    bpy.ops.relief.export_scatter(directory=str(tmp_path), target="threejs", resolution=32)
    (file,) = tmp_path.glob("*/relief.three.json")
    assert {"far_glow", "far_finish"} <= set(json.loads(file.read_text())["images"])


def test_an_unlit_model_glows_at_no_step_even_if_emission_was_baked():
    ball = paint(add("uv_sphere"), unlit)
    relief = bake(ball, resolution=16, channels={"emission"})
    (primitive,) = source = source_of(ball, relief)
    assert primitive.material.color == pytest.approx((0.2, 0.4, 0.6), abs=0.01) and not any(primitive.material.emissive)
    assert relief.levels[0][0].channels["emission"].max() > 100 and not chained(relief, source).channels


def test_an_unlit_part_of_a_lit_model_glows():
    screen = paint(add("cube"), lambda build: build.node("BsdfPrincipled"))
    paint(screen, unlit).data.polygons[0].material_index = 1
    assert for_a_chain(bpy.context, [screen], BakeSettings()).channels == ("emission",)
    glows = [each.material.emissive for each in source_of(screen, bake(screen, resolution=16))]
    assert np.array(sorted(glows)) == pytest.approx(np.array([(0, 0, 0), (0.2, 0.4, 0.6)]), abs=0.01)


def test_glass_is_warned_of():
    def glass(build):
        shader = build.node("BsdfPrincipled")
        build.feed(shader.inputs["Transmission Weight"], 1.0)
        return shader

    ball = paint(add("uv_sphere"), glass)
    (line,) = losses(source_of(ball, bake(ball, resolution=16)), ())
    assert "'Material' is glass" in line


def test_only_the_part_of_an_image_that_is_used_counts_for_the_finish():
    pixels = np.zeros((8, 8, 4), np.uint8)
    pixels[:, :4], pixels[:, 4:] = (0, 51, 255, 0), (0, 204, 0, 0)
    square = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)], np.float32)
    material = Material("", metallic=1, textures={"finish": Texture(pixels, False)})
    left, whole = (
        [Primitive(material, np.array([(0, 1, 2), (0, 2, 3)]), square, square, square[:, :2] * (width, 1))]
        for width in (0.5, 1)
    )
    assert mean_finish(left) == (0.2, 1) and mean_finish(whole) == pytest.approx((0.5, 0.5), abs=0.05)
    assert needed_channels(left) == () and needed_channels(whole) == ("roughness", "metallic")
