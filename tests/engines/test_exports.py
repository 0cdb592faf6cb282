"""The viewer in a browser, and what exports write and spare."""

import re
from collections import Counter
from pathlib import Path

import bpy
import numpy as np
import pytest

from relief_textures.core.asset.build import build_asset
from relief_textures.core.export.write import foretold
from relief_textures.core.progress import run
from relief_textures.core.settings import ExportSettings
from support.engines import decode, needs_engines, open_page
from support.glsl import declared, without_comments
from support.scenes import add, add_die, bake, inventory, paint

pytestmark = needs_engines
NAME = '"</script><script>alert(1)</script> @DATA@ ../石'


def test_the_viewer_works_offline_from_one_file(browser, tmp_path):
    die = add_die()
    die.name = NAME
    bake(die, resolution=64)
    before = inventory()
    assert bpy.ops.relief.view(directory=str(tmp_path)) == {"FINISHED"} and inventory() == before
    with open_page(browser, (tmp_path / "viewer.html").as_uri(), (600, 300), offline=True) as (page, *_):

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
        page.mouse.move(550, 150)
        page.mouse.down()
        assert changed(relit, after(lambda: page.mouse.move(450, 150))) > 0.05
        page.mouse.up()
        assert (np.ptp(after(lambda: page.check("[name=scatter]"))[:, -100:], axis=-1) > 60).mean() > 0.1


def test_exports_tell_their_memory_and_spare_other_files(tmp_path):
    relief = bake(add("monkey"), resolution=128)
    full, compact, coarse = (
        run(build_asset(relief, ExportSettings("godot", *options, far_views="none"))).nbytes
        for options in ((0,), (0, True), (1,))
    )
    assert coarse < 0.6 * full and compact < 0.8 * full
    bpy.ops.relief.export_engine(directory=str(tmp_path), target="godot")
    images = {path: Path(f"{path}.import").read_text().splitlines() for path in tmp_path.glob("*.webp")}
    blocks = sum(path.stat().st_size for path in tmp_path.glob("*_bc7.ktx2"))
    found = sum(decode(path.read_bytes()).size for path in images), sum(path.stat().st_size for path in images)
    said = [float(words.split()[1]) * 2**20 for words in foretold(relief, ExportSettings("godot"))]
    assert said == pytest.approx([size + blocks for size in found], rel=0.25)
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
    assert sorted(path.name for path in tmp_path.glob("*/*.glb")) == [
        "Cone.glb",
        "Cone_LOD0.glb",
        "Cube.glb",
        "Cube_LOD0.glb",
    ]
    bpy.ops.relief.export_engine(directory=str(tmp_path), target="godot")
    bake(add("torus"), resolution=16)
    with pytest.raises(RuntimeError, match="export of 'Torus'"):
        bpy.ops.relief.export_engine(directory=str(tmp_path), target="godot")


def test_no_name_in_godot_clashes_with_a_uniform_or_a_varying(tmp_path):
    """Its default renderers put a uniform in place of any parameter or local of that name."""
    bake(add("cube"), resolution=16)
    bpy.ops.relief.export_engine(directory=str(tmp_path), target="godot")
    text = without_comments((tmp_path / "relief.gdshaderinc").read_text())
    outer = re.findall(r"^(?:uniform|varying)(?: flat)? \w+ (\w+)", text, re.MULTILINE)
    assert {"level", "tint", "roughness", "metallic", "glow", "unlit", "self_shadows"} < set(outer)  # scripts set these
    counts = Counter(declared(text))
    assert {name: counts[name] for name in outer} == dict.fromkeys(outer, 1)
