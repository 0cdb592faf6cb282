"""Panels in Blender: from images and meshes, as mosaics, laid on faces, and as parallax materials."""

import struct
import zlib
from dataclasses import replace
from pathlib import Path

import bpy
import numpy as np
import pytest
from PIL import Image

from relief_textures.core.files.exr import encode_channels
from relief_textures.core.geometry.views import View
from relief_textures.core.progress import run
from relief_textures.core.quality.metrics import score
from relief_textures.core.settings import RESAMPLERS
from relief_textures.core.surface.heights import SurfaceSettings, panel_from_images
from relief_textures.core.surface.mosaic import choose_tiles
from relief_textures.relief_addon.blender.scratch import scratch_data
from relief_textures.relief_addon.capture.reading import take_snapshot
from relief_textures.relief_addon.capture.shader import CyclesShader
from relief_textures.relief_addon.capture.truth import render_truth
from relief_textures.relief_addon.draw.census import Census
from relief_textures.relief_addon.draw.instances import Visible
from relief_textures.relief_addon.draw.offscreen import render_arrays
from relief_textures.relief_addon.draw.renderer import Renderer
from relief_textures.relief_addon.draw.uniforms import frame_for
from relief_textures.relief_addon.runtime import graphics
from relief_textures.relief_addon.scene import following
from relief_textures.relief_addon.scene.store import load, store_of
from support.scenes import add, bake, draw, inventory, paint, render, select, texels, view_of
from support.shapes import hit_box, inner


def hills(u, v):
    """Tiles without seams."""
    return 0.5 + 0.3 * np.sin(4 * np.pi * u) * np.cos(6 * np.pi * v) + 0.2 * np.sin(2 * np.pi * (u + v))


def sampled(function, width, height):
    return function(*np.meshgrid((np.arange(width) + 0.5) / width, (np.arange(height) + 0.5) / height))


def new_image(name, values, is_data=True):
    image = bpy.data.images.new(name, *values.shape[1::-1], float_buffer=True, is_data=is_data)
    pixels = np.ones((*values.shape[:2], 4), np.float32)
    pixels[..., :3] = values.reshape(*values.shape[:2], -1)
    image.pixels.foreach_set(pixels.ravel())
    return image


def surface(height, **options):
    assert bpy.ops.relief.surface(height=str(height), **{"size": 2, "depth": 0.1} | options) == {"FINISHED"}
    return load(store_of(bpy.context.object))


def displaced(depth=0.1, cuts=200):
    grid = add("grid", x_subdivisions=cuts, y_subdivisions=cuts)
    points = np.array([vertex.co for vertex in grid.data.vertices])
    points[:, 2] = depth * (hills(*(points[:, :2].T / 2 + 0.5)) - 1)
    grid.data.vertices.foreach_set("co", points.ravel())
    bpy.ops.object.shade_smooth()
    return grid


@pytest.mark.once
def test_a_panel_matches_the_displaced_mesh_up_to_seventy_degrees():
    mesh, relief = displaced(), surface(new_image("Hills", sampled(hills, 256, 256)).name)
    tilts = np.radians([0, 30, 50, 60, 70, 70])
    views = [
        view_of(relief, (np.sin(t) * np.cos(k), np.sin(t) * np.sin(k), np.cos(t)), 256) for k, t in enumerate(tilts)
    ]
    with scratch_data() as scratch:
        snapshot = take_snapshot(bpy.context, [mesh], scratch)
        truths = run(
            render_truth(CyclesShader(bpy.context, [mesh], snapshot, (relief.grid, np.eye(4)), (), scratch), views)
        )
    for method in ("prewarp", "raymarch", *RESAMPLERS):
        scores = [
            score([(truth, draw(relief, view, method, None))], 2.83) for view, truth in zip(views, truths, strict=True)
        ]
        assert min(each.match for each in scores) >= 0.97 and max(each.normal for each in scores) < 3, method
    flat, parallax = (score([(truths[1], draw(relief, views[1], method))], 2.83) for method in ("flat", "parallax"))
    assert parallax.match > 0.95 > flat.match and parallax.normal < flat.normal


def write_png_48(path, values):
    """16-bit RGB, which Pillow cannot write."""
    rows = b"".join(b"\0" + np.repeat(row, 3).astype(">u2").tobytes() for row in values)
    chunks = (
        b"IHDR" + struct.pack(">2I5B", *values.shape[::-1], 16, 2, 0, 0, 0),
        b"IDAT" + zlib.compress(rows),
        b"IEND",
    )
    body = b"".join(struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in chunks)
    path.write_bytes(b"\x89PNG\r\n\x1a\n" + body)


def test_height_images_of_every_kind_are_read_as_they_are(tmp_path):
    ramp = sampled(lambda u, v: 0.8 * u + 0.2 * v, 45, 30)
    eight, sixteen = (np.rint(ramp[::-1] * np.iinfo(kind).max).astype(kind) for kind in (np.uint8, np.uint16))
    grey = Image.fromarray(eight)
    images = {"grey.png": grey, "rgb é.PNG": grey.convert("RGB"), "palette.png": grey.convert("P"), "a.JPG": grey}
    images |= {"8.tif": grey, "16.png": Image.fromarray(sixteen), "16.tif": Image.fromarray(sixteen)}
    for name, image in images.items():
        image.save(tmp_path / name, quality=98) if "JPG" in name else image.save(tmp_path / name)
    write_png_48(tmp_path / "16 rgb.png", sixteen)
    (tmp_path / "16 float.exr").write_bytes(encode_channels({"Y": ramp}))
    for path in sorted(tmp_path.iterdir()):
        points = texels(surface(path, size=3, depth=1))[0]
        expected = 0.8 * (points[:, 0] / 3 + 0.5) + 0.2 * (points[:, 1] / 2 + 0.5) - 1
        assert np.abs(points[:, 2] - expected).max() < (1e-4 if "16" in path.name else 0.012), path.name

    colors = Image.new("RGB", (90, 90), (188, 0, 0))
    colors.paste((0, 0, 188), (0, 0, 90, 45))
    colors.save(tmp_path / "color.png")
    points, found, _ = texels(surface(tmp_path / "16.png", color=str(tmp_path / "color.png"), invert=True, depth=1))
    assert len(points) == 90 * 60 and points[points[:, 0] < -0.9, 2].min() > -0.25
    assert np.allclose(found[points[:, 1] > 0.1], (0, 0, 0.5), atol=0.01)


def test_a_panel_is_tuned_after_it_is_made(tmp_path):
    surface(new_image("Ramp", sampled(lambda u, v: u, 32, 16)).name)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "panel.blend"))
    proxy, options = bpy.context.object, bpy.context.window_manager.relief_panel
    cube = add("cube")
    bpy.ops.relief.apply_panel(tile_size=1)
    select(proxy)
    blocks, depths = len(bpy.data.images), cube.children[0].data.attributes["relief_depth"]
    thin = depths.data[0].value
    assert (options.size, options.depth, options.height) == (2, pytest.approx(0.1), "Ramp")
    options.size, options.depth, options.invert = 4, 0.5, True
    options.color = new_image("Red", np.full((2, 2, 3), (1.0, 0, 0)), is_data=False).name
    points, colors, _ = texels(load(store_of(bpy.context.object)))
    assert np.allclose(points[:, 2], -0.5 * (points[:, 0] / 4 + 0.5), atol=1e-3) and np.allclose(colors, (1, 0, 0))
    bpy.context.view_layer.update()
    assert np.allclose(bpy.context.object.dimensions[:2], (4, 2))
    options.height = ""
    assert options.height == "Ramp" and len(bpy.data.images) == blocks + 1
    assert cube.children[0].data.attributes["relief_depth"].data[0].value / thin == pytest.approx(2, rel=0.01)
    assert [image.pixels[:3] for image in bpy.data.images if image.name.startswith("Ramp color")] == [(1, 0, 0)] * 2


def test_the_files_of_a_texture_set_are_told_apart_by_their_names(tmp_path):
    colors = {"disp": (99, 99, 99), "diff": (0, 0, 255), "nor_gl": (128, 204, 230), "rough": (51, 51, 51)}
    for role, color in colors.items():
        Image.new("RGB", (8, 8), color).save(tmp_path / f"rough_brick_{role}_1k.png")
    files = [{"name": path.name} for path in tmp_path.iterdir()]
    bpy.ops.relief.surface(browse=True, directory=str(tmp_path), files=files)
    relief = load(store_of(bpy.context.object))
    _, found, normals = texels(relief)
    assert np.allclose(found, (0, 0, 1)) and np.allclose(normals, (0, 0.6, 0.8), atol=0.02)
    assert {int(value) for texture in relief.levels[0] for value in texture.channels["roughness"].flat} == {51}
    with pytest.raises(RuntimeError, match="not a tangent-space normal map"):
        surface(tmp_path / "rough_brick_disp_1k.png", normal=str(tmp_path / "rough_brick_rough_1k.png"))


def test_tiles_of_a_given_size_stand_upright_and_go_round_corners():
    surface(new_image("Bricks", sampled(hills, 32, 16)).name)
    cube = add("cube", rotation=(np.pi / 2, 0, 0.3), calc_uvs=False)
    cube.scale = 1.3, 2, 0.7
    select(cube)
    bpy.ops.relief.apply_panel(tile_size=0.5)
    bpy.context.view_layer.update()
    (cladding,) = cube.children
    points = np.array(
        [cladding.matrix_world @ cladding.data.vertices[loop.vertex_index].co for loop in cladding.data.loops]
    )
    points, uvs = (
        points.reshape(6, 4, 3),
        np.array([each.uv for each in cladding.data.uv_layers[0].data]).reshape(6, 4, 2),
    )
    lengths = [np.linalg.norm(each - np.roll(each, 1, 1), axis=2) for each in (points, uvs * (0.5, 0.25))]
    walls = np.ptp(points[..., 2], axis=1) > 1
    assert np.allclose(*lengths, atol=1e-4) and np.ptp(uvs[walls, :, 1] * 0.25 - points[walls, :, 2]) < 1e-4
    assert np.ptp(uvs[walls, :, 0]) * 0.5 == pytest.approx(2 * (2.6 + 1.4)) and not cube.data.uv_layers


def test_bad_images_are_refused_and_leave_nothing(tmp_path):
    Image.effect_noise((200, 200), 50).save(tmp_path / "whole.jpg")
    (tmp_path / "cut.jpg").write_bytes((tmp_path / "whole.jpg").read_bytes()[:5000])
    (tmp_path / "text.png").write_text("not an image")
    Image.new("1", (20000, 20000)).save(tmp_path / "huge.png")
    before = inventory()
    for name, cause in (
        ("cut.jpg", "damaged"),
        ("text.png", "not an image"),
        ("huge.png", "million"),
        ("no", "no image"),
    ):
        with pytest.raises(RuntimeError, match=cause):
            surface(tmp_path / name)
    assert inventory() == before


def test_a_panel_follows_painting_and_sequences(tmp_path):
    def top():
        return texels(load(store_of(bpy.context.object)))[0][:, 2].max()

    image = new_image("Painted", np.zeros((16, 16)))
    surface(image.name)
    before = inventory()
    image.pixels[0:3] = 0.5, 0.5, 0.5
    following.refresh(bpy.context.scene)
    assert top() == pytest.approx(-0.05, abs=1e-3) and inventory() == before
    for frame in (1, 2, 3):
        Image.new("L", (16, 8 * frame), 51 * frame).save(tmp_path / f"wave 2_{frame:03}.png")
    sequence = bpy.data.images.load(str(tmp_path / "wave 2_001.png"))
    sequence.source = "SEQUENCE"
    surface(sequence.name)
    for frame, height in ((3, 0.6), (2, 0.4), (50, 0.6)):
        bpy.context.scene.frame_set(frame)
        assert top() == pytest.approx(0.1 * (height - 1), abs=1e-3)


@pytest.mark.parametrize("facing", ["fit", "front"])
def test_meshes_bake_into_a_panel(facing):
    mesh = displaced(cuts=60)
    mesh.rotation_euler = (1.2, 0, 0.3)
    bpy.ops.object.transform_apply()
    relief = bake(mesh, resolution=96, kind="panel", facing=facing)
    normal = (np.sin(1.2) * np.sin(0.3), -np.sin(1.2) * np.cos(0.3), np.cos(1.2)) if facing == "fit" else (0, -1, 0)
    assert relief.placement[:3, 2] @ normal > 0.999 and [len(face) > 0 for face in relief.levels[0]].count(True) == 1
    gaps = [
        (mesh.closest_point_on_mesh(point)[1] - type(mesh.location)(point)).length for point in texels(relief)[0][::7]
    ]
    assert np.percentile(gaps, 95) < 0.003


def test_a_mosaic_has_a_level_for_each_tile_and_no_cracks():
    rough = sampled(hills, 1500, 1100) * 0.8 + np.random.default_rng(1).random((1100, 1500)) * 0.03
    relief = run(panel_from_images("Land", rough.astype(np.float32), None, SurfaceSettings(30, 1), []))
    for eye, target in (((-14, -9, 1), (-9, -6, -1)), ((14, 0, 1.2), (9, 0.5, -1))):
        view = View(np.array(eye, float), np.array(target, float), 50, (200, 200))
        tiles = choose_tiles(relief, frame_for(view, relief).clip_from_world, view.size, -1)
        assert len({tile.level for tile in tiles}) > 1
        origins, rays = view.rays()
        ends = [origins + rays * ((z - eye[2]) / rays[..., 2:]) for z in (0, -1)]
        over_land = np.all([(np.abs(end[..., :2]) < (14.9, 10.9)).all(-1) for end in ends], 0) & (rays[..., 2] < 0)
        for method in ("prewarp", "raymarch"):
            color, distance, _ = draw(relief, view, method, None)
            assert np.isfinite(distance[inner(over_land)]).all() and (color[inner(over_land), 3] == 1).all()
            x, y, z = (origins + rays * np.nan_to_num(distance, posinf=0)[..., None])[inner(over_land)].T
            assert np.percentile(np.abs(z + 0.985 - 0.8 * hills(x / 30 + 0.5, y / 22 + 0.5)), 99) < 0.04


def drawn_cladding(relief, view):
    graphics.start()
    (tiles,) = Census(bpy.context.evaluated_depsgraph_get()).sets
    frame = replace(frame_for(view, relief), projection=view.projection(np.zeros(3), 3))
    sets = [Visible(tiles, np.arange(len(tiles.models)))]
    return render_arrays(lambda each: Renderer().draw(0, each, sets, "auto"), frame).distance


def test_a_panel_tiles_faces_by_their_uvs_without_seams():
    relief = surface(new_image("Hills", sampled(hills, 100, 100)).name, size=1, depth=0.05)
    bpy.context.object.hide_set(True)
    wall = add("grid", x_subdivisions=2, y_subdivisions=1, rotation=(np.pi / 2, 0, 0))
    wall.scale = 2, 1, 1
    wall.data.vertices[1].co.x = 0.3  # so that neither quad is a parallelogram
    for loop, uv in zip(wall.data.loops, wall.data.uv_layers[0].uv, strict=True):
        x, y, _ = wall.data.vertices[loop.vertex_index].co
        uv.vector = -1.6 * x + 0.3, 0.8 * y
    assert bpy.ops.relief.apply_panel() == {"FINISHED"} and len(wall.data.polygons) == 2
    view = View(np.array([1.5, -3.5, 1]), np.zeros(3), 70, (300, 300))
    distance = drawn_cladding(relief, view)
    origins, rays = view.rays()
    flat = origins + rays * (-origins[..., 1:2] / rays[..., 1:2])
    outside = np.maximum(np.abs(flat[..., 0]) - 2, np.abs(flat[..., 2]) - 1)
    assert np.isfinite(distance[outside < -0.08]).all() and not np.isfinite(distance[outside > 0.08]).any()
    x, y, z = (origins + rays * np.nan_to_num(distance, posinf=0)[..., None])[outside < -0.08].T
    assert np.percentile(np.abs(-y - 0.05 / 0.8 * hills(-0.8 * x + 0.3, 0.8 * z)), 99) < 0.003
    wall.hide_render = True
    assert (render(view)[outside < -0.08, 3] > 0.9).all()


def test_a_panel_is_mitred_round_the_corners_of_selected_faces():
    relief = surface(new_image("White", np.ones((16, 16))).name, size=1, depth=0.25)
    bpy.context.object.hide_set(True)
    cube = add("cube")
    for face in cube.data.polygons:
        face.select = face.normal.z > -0.5
    bpy.context.tool_settings.mesh_select_mode = False, False, True
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.relief.apply_panel(depth=0.2)
    assert len(cube.children[0].data.polygons) == 5 and cube.mode == "EDIT"
    view = View(np.array([5.0, -4, 4]), np.zeros(3), size=(160, 160))
    truth = hit_box(*view.rays(), (-1.2, -1.2, -1), (1.2, 1.2, 1.2))
    within = inner(np.isfinite(truth))
    assert np.abs(drawn_cladding(relief, view)[within] - truth[within]).max() < 0.01


def test_a_stored_file_with_a_cell_a_panel_and_a_cladding_opens():
    bpy.ops.wm.open_mainfile(filepath=str(Path(__file__).parents[1] / "stored" / "relief_v2.blend"))
    found = Census(bpy.context.evaluated_depsgraph_get()).sets
    kinds = sorted((each.relief.kind, each.borders is not None) for each in found)
    assert kinds == [("cell", False), ("panel", False), ("panel", True)]
    bpy.data.images["Ramp"].pixels[:] = [1.0] * 1024
    following.refresh(bpy.context.scene)
    assert texels(load(store_of(bpy.data.objects["Panel"])))[0][:, 2].min() == pytest.approx(0, abs=1e-3)


def test_parallax_leaves_a_materials_bump_working():
    def bumpy(build):
        coordinates = build.node(
            "Mapping", build.node("TexCoord").outputs["UV"], None, (0.0, 0.0, 0.7), (2.0, 3.0, 1.0)
        )
        bump = build.node("Bump", 1.0, 0.05)
        build.feed(bump.inputs["Height"], build.node("TexImage", coordinates.outputs[0], image=image).outputs[0])
        return build.node("Emission", build.vector("MULTIPLY_ADD", bump.outputs[0], 0.5, 0.5))

    image, view = new_image("Height", sampled(hills, 256, 256)), View(np.array([1.0, -2, 3]), np.zeros(3), 14, (96, 96))
    image.pixels.foreach_set(np.tile(np.float32([0.5, 0.5, 0.5, 1]), 256**2) + np.array(image.pixels, np.float32) / 50)
    plane = paint(add("plane"), bumpy)
    plane.location.z = -0.1 * 0.49
    lowered, plane.location.z = render(view), 0
    flat = render(view)
    bpy.ops.relief.add_parallax(depth=0.1)
    assert np.abs(render(view) - lowered).mean() < np.abs(flat - lowered).mean() / 3


@pytest.mark.parametrize(("engine", "mirrored"), [("CYCLES", False), ("CYCLES", True), ("EEVEE", True)])
def test_parallax_nodes_come_close_to_true_displacement(engine, mirrored):
    def pattern(u, v):
        return np.dstack([np.sin(10 * np.pi * u), np.sin(12 * np.pi * v), 2 * hills(u, v) - 1]) / 2 + 0.5

    def textured(obj, mirror):
        for uv in obj.data.uv_layers[0].uv if mirror else ():
            uv.vector.x = 1 - uv.vector.x
        image = new_image("Color", sampled(pattern, 256, 256)[:, :: -1 if mirror else 1])
        return paint(obj, lambda build: build.node("Emission", build.node("TexImage", image=image).outputs[0]))

    engine = engine if engine == "CYCLES" else "BLENDER_EEVEE" + "_NEXT" * (bpy.app.version < (5, 0))
    view = View(np.array([2.0, -2.2, 3]), np.zeros(3), 14, (96, 96))
    mesh = textured(displaced(), False)
    truth, mesh.hide_render = render(view), True
    plane = textured(add("plane"), mirrored)
    height = new_image("Height", sampled(hills, 256, 256)[:, :: -1 if mirrored else 1])
    select(plane)
    errors = [np.abs(render(view) - truth).mean()]
    for method in ("single", "stepped"):
        assert bpy.ops.relief.add_parallax(height=height.name, depth=0.1, method=method) == {"FINISHED"}
        errors.append(np.abs(render(view, engine) - truth).mean())
    assert errors[1] < errors[0] / 2 and errors[2] < min(errors[0] / 10, errors[1])
    assert all(group.users for group in bpy.data.node_groups)
    assert sum(node.type == "GROUP" for node in plane.active_material.node_tree.nodes) == 1


def test_the_default_parallax_keeps_narrow_grout_in_sight():
    def tiles(u, v):
        return ((u * 8 % 1 > 0.04) & (v * 8 % 1 > 0.04)).astype(float)

    def grout():
        return (1 - render(View(np.array([0, -2.0, 3]), np.zeros(3), 12, (96, 96)), samples=8)[..., 0]).mean()

    def tiled(build):
        """The joints' floor is black, and their walls are as white as the tiles."""
        height = build.node("TexImage", image=image).outputs[0]
        return build.node("Emission", build.math("GREATER_THAN", height, 0.1))

    image = new_image("Height", sampled(tiles, 1024, 1024))
    paint(add("plane"), tiled)
    flat = grout()
    bpy.ops.relief.add_parallax(height=image.name, depth=0.05)
    too_deep = grout()
    bpy.ops.relief.add_parallax(height=image.name)
    assert too_deep < 0.65 * flat < 0.8 * flat < grout() < 0.97 * flat


def test_the_file_browser_tells_the_height_from_the_colour(tmp_path):
    Image.new("RGB", (16, 16), "red").save(tmp_path / "A_Color.png")
    Image.fromarray(np.uint8(sampled(hills, 16, 16) * 255)).save(tmp_path / "A_Displacement.PNG")
    options = {"browse": True, "directory": f"{tmp_path}/", "automatic_depth": True}
    bpy.ops.relief.surface(files=[{"name": path.name} for path in sorted(tmp_path.iterdir())], **options)
    points, colors, _ = texels(load(store_of(bpy.context.object)))
    assert np.allclose(colors, (1, 0, 0)) and 0.01 < np.ptp(points[:, 2]) < 0.06
    with pytest.raises(RuntimeError, match="Select one height image"):
        bpy.ops.relief.surface(files=[], **options)
