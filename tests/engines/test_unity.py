"""The Unity export: its files as YAML, its passes in Microsoft's compilers, and its forward pass through Slang."""

import json
import os
import re
import shutil
from pathlib import Path

import bpy
import numpy as np
import pytest
import yaml
from PIL import Image

from relief_textures.core.asset.budget import usual_plan
from relief_textures.core.asset.build import far_levels
from relief_textures.core.geometry.vectors import normalized
from relief_textures.core.progress import run
from relief_textures.core.relief.color import to_srgb
from relief_textures.core.warp.levels import WarpLevels
from relief_textures.relief_addon.draw.offscreen import drawer, far_drawer, render_arrays
from relief_textures.relief_addon.draw.uniforms import frame_for
from support.engines import STAGES
from support.scenes import add, add_die, bake, overlap, paint, view_of
from support.shapes import inner
from support.slang import FROM_BLENDER, SAMPLERS, SIX, mipmaps
from support.trees import needs_tree, run_in
from support.wine import HOME, with_compilers

URP = os.environ.get("RELIEF_URP")  # a folder that holds com.unity.render-pipelines.core and .universal
# What Unity itself defines for a desktop, or declares before any shader.
PREAMBLE = "#define SHADER_API_D3D11 1\n#define SHADER_TARGET 50\n#define UNITY_VERSION 202210\n"
RICHEST = "INSTANCING_ON _MAIN_LIGHT_SHADOWS_CASCADE _ADDITIONAL_LIGHTS _ADDITIONAL_LIGHT_SHADOWS _SHADOWS_SOFT"
RICHEST += " _SCREEN_SPACE_OCCLUSION FOG_EXP2 _GBUFFER_NORMALS_OCT"


def read(path):
    """The objects of an asset by their classes, or the values of a .meta file. All scalars are text."""
    documents = re.split(r"(?m)^--- .*\n", re.sub(r"(?m)^%.*\n", "", path.read_text()))
    return {name: values for each in documents if each for name, values in yaml.load(each, yaml.BaseLoader).items()}


def imported(export):
    """As Unity follows the prefab's references: its place, materials, corners, and its images' mipmaps."""
    files = {read(path)["guid"]: path.with_suffix("") for path in export.glob("*.meta")}
    prefab = read(next(export.glob("*.prefab")))
    materials = [read(files[each["guid"]])["Material"] for each in prefab["MeshRenderer"]["m_Materials"]]
    mesh, images = read(files[prefab["MeshFilter"]["m_Mesh"]["guid"]])["Mesh"], {}
    assert {files[each["m_Shader"]["guid"]].name for each in materials} == {"relief.shader"}
    assert len(mesh["m_SubMeshes"]) == len(materials)
    vertices = np.frombuffer(bytes.fromhex(mesh["m_VertexData"]["_typelessdata"]), "<f4").reshape(-1, 6)
    indices = np.frombuffer(bytes.fromhex(mesh["m_IndexBuffer"]), "<u2")[: int(mesh["m_SubMeshes"][0]["indexCount"])]
    for ((name, slot),) in (each.items() for each in materials[0]["m_SavedProperties"]["m_TexEnvs"]):
        path = files[slot["m_Texture"]["guid"]]
        pixels, settings = np.array(Image.open(path))[::-1], read(Path(f"{path}.meta"))["TextureImporter"]
        assert (settings["mipmaps"]["sRGBTexture"], settings["nPOTScale"]) == ("0", "0")
        assert f"{name} (" in (export / "relief.shader").read_text()
        images[name] = mipmaps(pixels) if settings["mipmaps"]["enableMipMap"] == "1" else [pixels]
    place = np.array(list(prefab["Transform"]["m_LocalPosition"].values()), float)
    return place, materials, vertices[indices], images


def run_forward(stage, export, views):
    """For each view: the core's four targets, with the fringe's where it has none; and the projection."""
    place, materials, corners, images = imported(export)
    to_unity, placed = np.eye(4), np.eye(4)
    to_unity[:3, :3], placed[:3, 3] = FROM_BLENDER["unity"], place
    listed = np.ones((2, 36, 4))
    listed[:, : len(corners), :3] = corners.reshape(-1, 2, 3).transpose(1, 0, 2)
    orders, projections = {key: [] for key in ("clips", "corners", "eyes", "forwards")}, []
    for view in views:
        projections.append(projection := view.projection(view.target, 4))
        projection[2] = (projection[3] - projection[2]) / 2
        rows = np.vstack([projection, view.view_matrix() @ to_unity.T, placed])
        values = rows, listed.reshape(-1, 4), (*to_unity[:3, :3] @ view.eye, len(corners)), (*view.size, 0, 0)
        for key, value in zip(orders, values, strict=True):
            orders[key].append(value)
    mips = {f"{name}:{number}": mip for name, chain in images.items() for number, mip in enumerate(chain)}
    np.savez(stage / "orders.npz", **orders, **mips, size=views[0].size[0], sampler=SAMPLERS["unity"], sun=(0, 1, 0))
    shutil.rmtree(stage / "export", ignore_errors=True)
    passes = shutil.copytree(export, stage / "export") / "relief_passes.hlsl"
    passes.write_text(re.sub('#include "Packages/.*', "", passes.read_text()))
    parts = []
    for material in materials:
        part = material["m_SavedProperties"]["m_Floats"][0]["_Part"]
        (stage / "stage.hlsl").write_text(f"#define PART {part}\n" + (STAGES / "unity_stage.hlsl").read_text())
        run_in("sid", stage, "PYTHONPATH=/mnt/libraries python3 /mnt/hlsl_stage.py")
        parts.append(np.load(stage / "pictures.npy"))
    return zip(np.where(parts[0][:, :1, ..., 3:] > 0, *parts), projections, strict=True)


@needs_tree("sid")
def test_the_forward_pass_draws_what_blender_does_near_and_far(stage, tmp_path):
    die, monkey = add_die(), add("monkey", location=(0.5, 0, 1.9))
    paint(monkey, lambda build: build.node("BsdfPrincipled", (0.4, 0.1, 0.02)))
    monkey.parent, die.location, die.rotation_euler = die, (3, -2, 1), (0.2, 0, 0.3)
    relief = bake(monkey, die, resolution=128)
    table = run(far_levels(WarpLevels(relief), usual_plan(relief, 64), 64))
    cases = {
        "near": (160, {"far_views": "none"}, drawer(relief, "raymarch"), 36),
        "far": (64, {"max_pixels": 64}, far_drawer(relief, table), 6),
    }
    for name, (size, options, in_blender, corners) in cases.items():
        bpy.ops.relief.export_engine(directory=str(tmp_path / name), target="unity", **options)
        assert len(imported(tmp_path / name)[2]) == corners
        views = [view_of(relief, direction, size) for direction in SIX] + [view_of(relief, size=size, ortho_height=5.5)]
        for view, (drawn, projection) in zip(views, run_forward(stage, tmp_path / name, views), strict=True):
            (color, normal, _, depth), own = drawn, render_arrays(in_blender, frame_for(view, relief))
            covered, (origins, rays) = np.isfinite(own.distance), view.rays()
            body = inner(covered)
            assert overlap(color[..., 3] >= 0.5, covered) >= 0.98, name
            assert np.abs(to_srgb(color[..., :3]) - to_srgb(own.color[..., :3]))[body].mean() < 6 / 255, name
            assert np.median((normalized(normal[..., :3] @ FROM_BLENDER["unity"]) * own.normal).sum(-1)[body]) > 0.995
            true = np.pad((origins + rays * own.distance[..., None])[body], ((0, 0), (0, 1)), constant_values=1)
            clip = true @ (projection @ view.view_matrix()).T
            assert np.median(np.abs(depth[body, 0] - clip[:, 2] / clip[:, 3])) < 0.004, name


def test_ids_and_what_unity_has_added_outlast_a_new_export_and_no_two_exports_share_an_id(tmp_path):
    def ids(folder):
        return {path.name: read(path)["guid"] for path in folder.glob("*.meta")}

    bake(add("cube"), resolution=8)
    for name in "ab":
        bpy.ops.relief.export_engine(directory=str(tmp_path / name), target="unity", far_views="none")
    before, meta, wrong = ids(tmp_path / "a"), tmp_path / "a" / "color.png.meta", tmp_path / "a" / "shape.png.meta"
    meta.write_text(
        upgraded := meta.read_text().replace("serializedVersion: 11", "serializedVersion: 13\n  flipGreen: 0")
    )
    wrong.write_text(wrong.read_text().replace("sRGBTexture: 0", "sRGBTexture: 1"))
    bpy.ops.relief.rebake(resolution=12)
    bpy.ops.relief.export_engine(directory=str(tmp_path / "a"), target="unity", far_views="none")
    assert ids(tmp_path / "a") == before and set(before.values()).isdisjoint(ids(tmp_path / "b").values())
    assert meta.read_text() == upgraded and "sRGBTexture: 0" in wrong.read_text() and imported(tmp_path / "a")
    assert [path.name for path in (tmp_path / "a").glob("*.edited")] == ["shape.png.meta.edited"]


@needs_tree("trixie")
@pytest.mark.skipif(not URP, reason="set RELIEF_URP to a folder with URP's packages, which may not be shipped")
def test_every_pass_compiles_against_urp_with_fxc_and_dxc(tmp_path):
    home, jobs = tmp_path / "prefix" / "drive_c" / HOME, []
    shutil.copytree(URP, home / "Packages")
    for header in home.glob("Packages/**/*.hlsl"):  # where Unity's own preprocessor is more lenient than these two
        beside = header.parent.relative_to(home).as_posix()
        text = re.sub(r'#include "(?!Packages/)', f'#include "{beside}/', header.read_text(errors="ignore"))
        header.write_text(text.replace("arr##Array", "JOINED(arr, Array)"))
    bake(add("cube"), resolution=16, channels={"roughness", "emission"})
    for name, options in (("far", {"max_pixels": 16}), ("both", {})):
        bpy.ops.relief.export_engine(directory=str(home / name), target="unity", **options)
        passes = home / name / "relief_passes.hlsl"  # FXC looks for every include beside the first file
        passes.write_text(passes.read_text().replace('"relief.hlsl"', f'"{name}/relief.hlsl"'))
        programs = re.findall(r"HLSLPROGRAM(.*?)ENDHLSL", (home / name / "relief.shader").read_text(), re.DOTALL)
        assert len(programs) == 4
        for program in programs:
            entries = dict(re.findall(r"#pragma (vertex|fragment) (\w+)", program))
            text = re.sub("#pragma.*", "", program).replace("relief_passes", f"{name}/relief_passes")
            for keywords in ("", RICHEST)[name == "both" :]:
                for stage, profile in (("vertex", "vs"), ("fragment", "ps")):
                    defines = "".join(
                        f"#define {each} 1\n" for each in [f"SHADER_STAGE_{stage.upper()}", *keywords.split()]
                    )
                    (home / f"{len(jobs)}.hlsl").write_text("#define JOINED(a, b) a##b\n" + PREAMBLE + defines + text)
                    jobs.append((f"{len(jobs)}.hlsl", entries[stage], profile))
    (home / "jobs.json").write_text(json.dumps(jobs))
    said = with_compilers(tmp_path, STAGES / "compilers.py")
    assert said.count(" compiled") == 2 * len(jobs), said[:4000]
