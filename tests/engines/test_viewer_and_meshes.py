"""The viewer in a browser, and the plain meshes in Khronos's validator and in Blender."""

import json
import subprocess
from pathlib import Path

import bpy
import numpy as np
import pytest

from relief_textures.core.export.packed import pack
from relief_textures.core.export.write import engine_memory
from relief_textures.core.progress import run
from relief_textures.core.relief.color import to_srgb
from relief_textures.core.settings import ExportSettings
from support.engines import STAGES, decode, needs_engines, open_page
from support.scenes import add, add_die, bake, inventory, link, overlap, paint, render, view_of
from support.shapes import inner

pytestmark = needs_engines
NAME = '"</script><script>alert(1)</script> @DATA@ ../石'
VALIDATE = """
const bytes = new Uint8Array(require("fs").readFileSync(process.argv[1]));
require("gltf-validator").validateBytes(bytes).then((report) => console.log(JSON.stringify(report.issues)));
"""


def test_the_viewer_works_offline_from_one_file(browser, tmp_path):
    die = add_die()
    die.name = NAME
    bake(die, resolution=64)
    before = inventory()
    assert bpy.ops.relief.view(directory=str(tmp_path)) == {"FINISHED"} and inventory() == before
    with open_page(browser, (tmp_path / "viewer.html").as_uri(), offline=True) as (page, *_):

        def after(action):
            frames = page.evaluate("document.body.dataset.frames")
            action()
            page.wait_for_function("frames => document.body.dataset.frames != frames", arg=frames)
            return decode(page.screenshot(timeout=120_000))[:, 280:, :3]

        def changed(a, b):
            return (np.abs(a - b).max(-1) > 25).mean()

        page.wait_for_function("document.body.dataset.frames")
        assert page.title() == page.inner_text("h1") == bpy.context.object.name.removesuffix(" Relief")
        first = after(lambda: page.select_option("[name=level]", "0"))
        assert (np.ptp(first, axis=-1) > 80).mean() > 0.1
        assert 0.002 < changed(first, after(lambda: page.check("[name=wipe]"))) < 0.03
        assert changed(first, after(lambda: page.uncheck("[name=wipe]"))) == 0
        assert changed(first, coarse := after(lambda: page.select_option("[name=level]", "3"))) > 0.005
        assert changed(coarse, relit := after(lambda: page.fill("[name=turn]", "120"))) > 0.05
        page.mouse.move(700, 200)
        page.mouse.down()
        assert changed(relit, after(lambda: page.mouse.move(600, 200))) > 0.05
        page.mouse.up()
        assert (np.ptp(after(lambda: page.check("[name=scatter]"))[:, -100:], axis=-1) > 60).mean() > 0.1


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
    files = sorted(tmp_path.glob("*.glb"))
    assert [path.stem[-5:] for path in files] == ["_LOD0", "_LOD1", "_LOD2"]
    for path in files:
        issues = json.loads(subprocess.check_output(["node", "-e", VALIDATE, path], cwd=STAGES))
        assert issues["numErrors"] == issues["numWarnings"] == 0, issues["messages"]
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
    (tmp_path / "notes.txt").write_text("mine")
    bpy.ops.relief.export_engine(directory=str(tmp_path), target="mesh", level=2)
    assert sorted(path.name for path in tmp_path.glob("[!.]*")) == sorted([files[0].name, "notes.txt"])


def test_exports_tell_their_memory_and_spare_other_files(tmp_path):
    relief = bake(add("monkey"), resolution=128)
    full, compact, coarse = (
        run(pack(relief, ExportSettings("godot", *options, far_views="none"))).nbytes
        for options in ((0,), (0, True), (1,))
    )
    assert coarse < 0.6 * full and compact < 0.8 * full
    assert engine_memory(relief, ExportSettings("godot", far_views="none")) == f"about {full / 2**20:.1f} MB"
    bpy.ops.relief.export_engine(directory=str(tmp_path), target="godot")
    images = {path: Path(f"{path}.import").read_text().splitlines() for path in tmp_path.glob("*.webp")}
    mipmapped = {path for path, settings in images.items() if "mipmaps/generate=true" in settings}
    assert {path.stem for path in mipmapped} == {"far_color", "far_shape"}
    loaded = sum(decode(path.read_bytes()).size * (4 / 3 if path in mipmapped else 1) for path in images)
    assert float(engine_memory(relief, ExportSettings("godot")).split()[1]) == pytest.approx(loaded / 2**20, rel=0.1)
    for settings in images.values():
        assert {"compress/mode=0", "detect_3d/compress_to=0", "process/fix_alpha_border=false"} <= set(settings)
    (tmp_path / "relief.js").write_text("mine")
    with pytest.raises(RuntimeError, match="not from Relief Textures"):
        bpy.ops.relief.export_engine(directory=str(tmp_path), target="threejs")
    with pytest.raises(RuntimeError, match="has no level 9"):
        bpy.ops.relief.export_engine(directory=str(tmp_path), level=9)
    assert (tmp_path / "relief.js").read_text() == "mine"


def test_blender_reads_an_exr_set_as_linear_colour(tmp_path):
    bake(paint(add("cube"), lambda build: build.node("BsdfPrincipled", (0.1, 0.3, 0.8))))
    bpy.ops.relief.export_engine(directory=str(tmp_path), target="exr")
    image = bpy.data.images.load(str(next(tmp_path.glob("lod0_pz_color*"))))
    assert np.allclose(np.reshape(image.pixels, (32, 32, 4))[16, 16], (0.1, 0.3, 0.8, 1), atol=0.005)


def test_one_reliefs_export_does_not_replace_anothers(tmp_path):
    for kind in ("cube", "cone"):
        bake(add(kind), resolution=16)
        bpy.ops.relief.export_engine(directory=str(tmp_path / "meshes"), target="mesh")
    assert sorted(path.name for path in tmp_path.glob("*/*.glb")) == ["Cone_LOD0.glb", "Cube_LOD0.glb"]
    bpy.ops.relief.export_engine(directory=str(tmp_path), target="godot")
    bake(add("torus"), resolution=16)
    with pytest.raises(RuntimeError, match="export of 'Torus'"):
        bpy.ops.relief.export_engine(directory=str(tmp_path), target="godot")
