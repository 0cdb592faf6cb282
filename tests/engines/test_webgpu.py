"""three.js's WebGPURenderer against its WebGLRenderer."""

import bpy
import numpy as np
import pytest
from playwright.sync_api import Error

import relief_textures
from benchmarks.levels import add_scatter, strewn
from benchmarks.tree import add_tree
from relief_textures.core.export.wgsl_text import to_wgsl
from relief_textures.core.relief.color import to_srgb
from support.engines import chromium, needs_engines, release_page
from support.scenes import add, bake, put_away

pytestmark = [needs_engines, pytest.mark.slow]
LEVEL, TREE = "relief.scatter.json", "tree/relief.three.json"
SHOTS = {
    "forest": {"file": LEVEL, "subject": "scatter", "eye": (5, 14, 42), "rangeScale": 1.5},
    "instances": {"file": TREE, "subject": "instances", "eye": (5, 12, 28)},
    "meshes": {"file": TREE, "subject": "meshes", "eye": (5, 12, 28)},
    "chain": {"file": "chain/relief.three.json", "subject": "lods", "eye": (0, 9, 42)},
}


def test_scalars_are_widened_choices_selected_and_samplers_handed_on():
    glsl = """vec3 f(sampler2D map, vec2 from) { return max(textureLod(map, from, 0.0).xyz, 0.5); }
    float g(sampler2D map) { float a; float b; a = b = ON ? f(map, vec2(1.0)).x : -2.0; return a; }"""
    assert to_wgsl(glsl, {"ON": "bool"}).splitlines()[-9:] == [
        "fn f(map_: texture_2d<f32>, from_: vec2<f32>, filtering: sampler) -> vec3<f32> {",
        "  return max(textureSampleLevel(map_, filtering, from_, 0.0).xyz, vec3<f32>(0.5));",
        "}",
        "fn g(map_: texture_2d<f32>, filtering: sampler) -> f32 {",
        "  var a_: f32;",
        "  var b_: f32;",
        "  b_ = select((-2.0), f(map_, vec2<f32>(1.0), filtering).x, ON); a_ = b_;",
        "  return a_;",
        "}",
    ]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("nodes")
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    relief_textures.register()
    try:
        tree, places = add_tree(1500), strewn(40, 6, 5)
        bake(tree, resolution=48, channels={"occlusion", "translucency"})
        bpy.ops.relief.export_engine(directory=str(folder / "tree"), max_pixels=24)  # far levels alone
        bpy.ops.relief.export_engine(directory=str(folder / "chain"), chain=True)
        bpy.ops.relief.export_engine(directory=str(folder / "near"), far_views="none")
        bpy.data.objects.remove(bpy.context.object)
        places[::3] = places[::3] @ np.diag([-1, 1, 1, 1])
        add_scatter(put_away(tree), places)
        add("cube", location=(0, -18, 1))
        bpy.ops.relief.export_scatter(directory=str(folder), resolution=48)
    finally:
        relief_textures.unregister()
    return folder


@pytest.fixture(scope="module")
def browser():
    with chromium(with_webgpu=True) as opened:
        yield opened


def drawn(page, renderer, shot, **changes):
    pixels = np.reshape(page.evaluate("draw", shot | changes | {"renderer": renderer}), (192, 192, 4))[..., :3]
    return 255 * to_srgb(pixels[:: 1 if renderer == "webgpu" else -1] / 255)


@pytest.mark.parametrize(
    ("release", "renderer", "names"),
    [
        ("three", "webgpu", SHOTS),
        ("three", "fallback", ["forest"]),
        pytest.param("three-oldest-for-nodes", "webgpu", ["forest"], marks=pytest.mark.thorough),
    ],
)
def test_a_shadowed_forest_is_within_three_levels_of_webgls(browser, folder, release, renderer, names):
    with release_page(browser, folder, "nodes_stage", release) as page:
        for name in names:
            webgl, found = (drawn(page, each, SHOTS[name]) for each in ("webgl", renderer))
            bare, unshadowed = (
                drawn(page, "webgl", SHOTS[name], **less) for less in ({"subject": None}, {"shadows": False})
            )
            shown, shadowed = (np.abs(webgl - each).max(-1) > 12 for each in (bare, unshadowed))
            assert shown.mean() > 0.1 and shadowed.mean() > 0.03, name
            assert np.abs(found - webgl)[shown].mean() < 3, name


def test_an_export_without_far_levels_is_refused_in_one_line(browser, folder):
    with release_page(browser, folder, "nodes_stage") as page, pytest.raises(Error, match="draws only far levels"):
        drawn(page, "webgpu", SHOTS["meshes"], file="near/relief.three.json")
