"""The HLSL export, compiled for Direct3D and run on Vulkan, in the conventions of Unity and of Unreal."""

import json
import shutil
from pathlib import Path

import bpy
import numpy as np
import pytest
from PIL import Image

from benchmarks.tree import add_tree
from relief_textures.core.asset.budget import usual_plan
from relief_textures.core.asset.build import far_levels
from relief_textures.core.export.hlsl_text import to_hlsl
from relief_textures.core.geometry.vectors import normalized
from relief_textures.core.geometry.views import View
from relief_textures.core.progress import run
from relief_textures.core.relief.color import from_srgb, to_srgb
from relief_textures.core.warp.levels import WarpLevels
from relief_textures.relief_addon.draw.offscreen import drawer, far_drawer, render_arrays
from relief_textures.relief_addon.draw.uniforms import frame_for
from support.engines import in_threejs, shot
from support.scenes import add, add_die, bake, overlap, paint, view_of
from support.shapes import hit_box, hit_sphere, inner
from support.slang import FROM_BLENDER, SAMPLERS, SIX, mipmaps
from support.trees import needs_tree, run_in

HERE = Path(__file__).parent
# Where each engine puts a point of a file that is Y up.
FROM_FILE = {"unity": np.diag([-1.0, 1, 1]), "unreal": 100 * np.eye(3)[[0, 2, 1]]}


def test_products_casts_and_comparisons_are_rewritten_and_comments_kept():
    glsl = """const int N = 2; /* a mix of mat4 m * v */
vec3 f(mat4 m, vec4 v)
{
  return any(lessThan(v, vec4(0.0))) ? vec3(v.x * 2.0) : (m * (v.wzyx * m)).xyz * m[0].x;
}
"""
    assert to_hlsl(glsl).splitlines() == [
        "static const int N = 2; /* a mix of mat4 m * v */",
        "float3 f(float4x4 m, float4 v)",
        "{",
        "  return any((v < (float4)0.0)) ? (float3)(v.x * 2.0) : (mul((mul(m, v.wzyx)), m)).xyz * m[0].x;",
        "}",
    ]


def imported(export, engine):
    """The images by their mipmaps, and the box's triangles, as the export's instructions have an engine take them."""
    images, instructions = {}, (export / "README.txt").read_text()
    for name, file in json.loads((export / "relief.hlsl.json").read_text())["images"].items():
        pixels = np.array(Image.open(export / file))[:: -1 if engine == "unity" else 1]
        is_filtered = (
            file in instructions.split("Generate mipmaps")[1].splitlines()[0].replace(",", " ").rstrip(".").split()
        )
        images[f"{name}_image"] = mipmaps(pixels) if is_filtered else [pixels]
    lines = [line.split() for line in (export / "box.obj").read_text().splitlines()]
    points, faces = (np.array([line[1:] for line in lines if line[0] == kind], float) for kind in "vf")
    return images, (points @ FROM_FILE[engine].T)[faces.astype(int) - 1]


def run_hlsl(stage, export, engine, origin, views, level, sun=(0, 0, 0)):
    """For each view: colour and alpha; and normal, surface and emission, with the first two in Blender's space."""
    images, box = imported(export, engine)
    to_engine, orders = FROM_BLENDER[engine], {key: [] for key in ("clips", "corners", "eyes", "forwards")}
    world_from_engine = np.block([[np.linalg.inv(to_engine), origin[:, None]], [np.zeros(3), 1]])
    for view in views:
        eye, forward = to_engine @ (view.eye - origin), to_engine @ (view.target - view.eye)
        clip = view.projection(view.target, 4) @ view.view_matrix() @ world_from_engine
        clip[2] = clip[3] / 2
        # Both engines are left-handed, so the mirrored triangles' cross products point inward.
        inward = np.cross(box[:, 1] - box[:, 0], box[:, 2] - box[:, 0])
        is_front = (inward * (forward if view.ortho_height else box[:, 0] - eye)).sum(1) > 0
        corners = np.dstack([box * is_front[:, None, None], np.ones((12, 3))]).reshape(-1, 4)
        for key, value in zip(orders, (clip, corners, (*eye, bool(view.ortho_height)), (*forward, level)), strict=True):
            orders[key].append(value)
    mips = {f"{name}:{number}": mip for name, chain in images.items() for number, mip in enumerate(chain)}
    np.savez(
        stage / "orders.npz", **orders, **mips, size=views[0].size[0], sampler=SAMPLERS[engine], sun=to_engine @ sun
    )
    text = (HERE / "hlsl_stage.hlsl").read_text().replace("IMAGES", ", ".join(images))
    text = text.replace("TEXTURES", "\n".join(f"Texture2D {name};" for name in images))
    (stage / "stage.hlsl").write_text("#define UNITY_COMMON_INCLUDED\n" * (engine == "unity") + text)
    shutil.rmtree(stage / "export", ignore_errors=True)
    shutil.copytree(export, stage / "export")
    compile_it = "cd /mnt/export; grep -v '^.shader' ../stage.hlsl > s.hlsl; "
    compile_it += "vkd3d-compiler -x hlsl -b dxbc-tpf -p ps_5_0 -e pixel_main -o /tmp/a s.hlsl"
    run_in("sid", stage, f"{compile_it}; PYTHONPATH=/mnt/libraries python3 /mnt/hlsl_stage.py")
    for color, normal, surface, emission in np.load(stage / "pictures.npy"):
        places = surface[..., :3] @ world_from_engine[:3, :3].T + origin
        yield color, normalized(normal[..., :3] @ to_engine), places, emission, surface[..., 3]


def marks(colors):
    """Whiter than the even mix of two of the die's colours along an edge, which has one half in each channel."""
    return colors[..., :3].min(-1) > 0.6


@needs_tree("sid")
@pytest.mark.parametrize("engine", FROM_BLENDER)
def test_a_die_and_a_monkey_look_as_in_blender_near_and_far(stage, tmp_path, engine):
    die, monkey = add_die(), add("monkey", location=(0.5, 0, 1.9))
    paint(monkey, lambda build: build.node("BsdfPrincipled", (0.4, 0.1, 0.02)))
    monkey.parent, die.location, die.rotation_euler = die, (3, -2, 1), (0.2, 0, 0.3)
    relief = bake(monkey, die, resolution=128)
    table = run(far_levels(WarpLevels(relief), usual_plan(relief, 64), 64))  # not compressed, like the export's
    cases = {
        "near": (160, {"far_views": "none"}, 0, drawer(relief, "raymarch", 0)),
        "far": (64, {"max_pixels": 64}, -1, far_drawer(relief, table)),
    }
    for name, (size, options, level, in_blender) in cases.items():
        bpy.ops.relief.export_engine(directory=str(tmp_path / name), target="hlsl", **options)
        views = [view_of(relief, direction, size) for direction in SIX] + [view_of(relief, size=size, ortho_height=5.5)]
        drawn = run_hlsl(stage, tmp_path / name, engine, relief.placement[:3, 3], views, level)
        for view, (color, normal, places, *_) in zip(views, drawn, strict=True):
            own = render_arrays(in_blender, frame_for(view, relief))
            covered, (origins, rays) = np.isfinite(own.distance), view.rays()
            body = inner(covered)
            assert overlap(color[..., 3] >= 0.5, covered) >= 0.98, name
            assert np.abs(to_srgb(color[..., :3]) - to_srgb(own.color[..., :3]))[body].mean() < 6 / 255, name
            assert overlap(marks(color) & body, marks(own.color) & body) > (0.95 if name == "near" else 0.7), name
            assert np.median((normal * own.normal).sum(-1)[body]) > 0.995, name
            true = origins + rays * np.where(covered, own.distance, 0)[..., None]
            assert np.median(np.linalg.norm(places - true, axis=-1)[body]) < 0.03, name


@needs_tree("sid")
def test_the_depth_offset_is_measured_along_the_ray(stage, tmp_path):
    bake(add("uv_sphere", segments=128, ring_count=64), resolution=48)
    bpy.ops.relief.export_engine(directory=str(tmp_path), target="hlsl", far_views="none")
    view = View(np.array([0.0, -6, 0]), np.array([3.5, 0, 0]), 100, (128, 128))  # the ball is 30 degrees off the axis
    ((color, *_, offset),) = run_hlsl(stage, tmp_path, "unreal", np.zeros(3), [view], 0)
    corners = imported(tmp_path, "unreal")[1].reshape(-1, 3) @ np.linalg.inv(FROM_BLENDER["unreal"]).T
    body = inner(color[..., 3] > 0.99)
    true = hit_sphere(*view.rays())[body] - hit_box(*view.rays(), corners.min(0), corners.max(0))[body]
    assert np.median(offset[body] / 100 / true) == pytest.approx(1, abs=0.02)


@needs_tree("sid")
def test_one_export_hands_over_by_itself_and_has_its_channels(stage, tmp_path):
    def glowing(build):
        shader = build.node("BsdfPrincipled", (0.5, 0.5, 0.5))
        build.feed(shader.inputs["Emission Color"], (0.05, 0.2, 0.6))
        build.feed(shader.inputs["Emission Strength"], 2.0)
        return shader

    relief = bake(paint(add("uv_sphere"), glowing), resolution=64, channels={"emission", "roughness"})
    bpy.ops.relief.export_engine(directory=str(tmp_path), target="hlsl", compact=True)
    heights = np.geomspace(2.5, 12, 8)
    views = [view_of(relief, size=96, ortho_height=height) for height in heights]
    for height, (color, _, _, emission, _) in zip(
        heights, run_hlsl(stage, tmp_path, "unreal", np.zeros(3), views, -1), strict=True
    ):
        for covered in (color[..., 3], emission[..., 3]):  # by alpha, and by the dither
            assert covered.sum() * (height / 96) ** 2 == pytest.approx(np.pi, rel=0.08)
        assert emission[48, 48, :3] == pytest.approx((0.1, 0.4, 1.2), abs=0.03)


@needs_tree("sid")
def test_foliage_is_as_bright_as_in_threejs(stage, browser, tmp_path):
    """An engine lights the normal that it is given by its cosine. Highlights are taken off three.js's pictures."""
    relief, sun = bake(add_tree(), resolution=64), normalized(np.array([0.5, -0.6, 0.6]))
    for target in ("hlsl", "threejs"):
        bpy.ops.relief.export_engine(directory=str(tmp_path / target), target=target, max_pixels=32)
    views = [view_of(relief, way, 32) for way in ((0.5, -0.7, 0.3), (0.7, 0.6, 0.1), (-0.6, 0.7, 0.2))]
    drawn = list(run_hlsl(stage, tmp_path / "hlsl", "unity", relief.placement[:3, 3], views, -1, sun))
    shots = [
        shot(view, sun, [], np.eye(4)[None], shadows=False, material={"color": tint})
        for view in views
        for tint in (0xFFFFFF, 0)
    ]
    pictures = np.array(in_threejs(browser, tmp_path / "threejs", shots)) / 255
    whole, highlights = (from_srgb(pictures[..., 1]) * pictures[..., 3]).sum((1, 2)).reshape(-1, 2).T
    found = [np.nansum(color[..., 1] * color[..., 3] * (normal @ sun).clip(0)) for color, normal, *_ in drawn]
    between = np.array([normalized(normalized(view.eye - view.target) + sun) @ sun for view in views])
    ratios = np.array(found) * 0.96 * (1 - (1 - between) ** 5) / (whole - highlights)  # less Fresnel, as in glTF
    assert np.abs(ratios - 1).max() < 0.05, ratios
