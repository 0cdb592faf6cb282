"""Warped animations, against Blender's own renders of every frame."""

import json

import bpy
import numpy as np
import pytest

from benchmarks.walks import add_pillars, add_walk, psnr, read_frame, render_in_full, score_walk
from relief_textures.core.post.schedule import WarpSettings
from relief_textures.core.progress import run
from relief_textures.relief_addon.blender.nodes import Builder
from relief_textures.relief_addon.blender.overrides import plain_values
from relief_textures.relief_addon.blender.renders import set_format
from relief_textures.relief_addon.post.animation import render_animation
from support.scenes import add, inventory, link, paint


def unlit_walk(frames, size=(200, 150)):
    """Without noise, so that all error is the warp's."""
    add_pillars()
    for material in bpy.data.materials:
        nodes = {node.type: node for node in material.node_tree.nodes}
        material.node_tree.links.new(nodes["TEX_CHECKER"].outputs[0], nodes["OUTPUT_MATERIAL"].inputs[0])
        material.cycles.emission_sampling = "NONE"
    return add_walk(frames, size, 12)


def warp(folder, **settings):
    warnings = []
    return run(render_animation(bpy.context.scene, WarpSettings(**settings), folder, warnings)), warnings


@pytest.mark.once
def test_a_walk_among_pillars(tmp_path):
    figures = score_walk(unlit_walk(13, (320, 240)), tmp_path, WarpSettings(6))
    assert figures["inbetween_rendered"] == 3 and figures["inbetween_holes_percent"] <= 0.13
    assert figures["inbetween_least_psnr"] >= 32 and figures["inbetween_psnr"] >= figures["cross_fade_psnr"] + 6


@pytest.mark.parametrize("case", ["zoom and shift", "orthographic", "transparent", "composited"])
def test_the_scenes_own_settings_hold(tmp_path, case):
    scene = unlit_walk(5, (150, 200))
    lens = scene.camera.data
    if case == "zoom and shift":
        scene.render.resolution_percentage, scene.render.pixel_aspect_x = 80, 1.3
        for frame, (lens.lens, lens.shift_x, lens.shift_y, scene.view_settings.exposure) in (
            (1, (28, 0.1, -0.1, 0)),
            (5, (32, 0.15, -0.05, 1.5)),
        ):
            for path in ("lens", "shift_x", "shift_y"):
                lens.keyframe_insert(path, frame=frame)
            scene.keyframe_insert("view_settings.exposure", frame=frame)
    elif case == "orthographic":
        lens.type, lens.ortho_scale, lens.shift_y = "ORTHO", 5, 0.1
    elif case == "transparent":
        scene.render.film_transparent, scene.view_settings.view_transform = True, "Standard"
    else:
        if bpy.app.version >= (5, 0):
            tree = scene.compositing_node_group = bpy.data.node_groups.new("Grade", "CompositorNodeTree")
            tree.interface.new_socket("Image", in_out="OUTPUT", socket_type="NodeSocketColor")
        else:
            scene.use_nodes, tree = True, None
        build = Builder(tree or scene.node_tree)
        build.tree.nodes.clear()
        grey = build.node("CompositorNodeRGBToBW", build.node("CompositorNodeRLayers").outputs[0])
        build.node("NodeGroupOutput" if tree else "CompositorNodeComposite", grey.outputs[0])
    render_in_full(scene, tmp_path / "full")
    before = inventory()
    assert bpy.ops.relief.inbetween(every=4, directory=str(tmp_path / "warped")) == {"FINISHED"}
    assert inventory() == before
    frames = json.loads((tmp_path / "warped" / "inbetween.json").read_text())["frames"]
    assert sum(entry["holes"] is not None for entry in frames) >= 2
    for frame in range(1, 6):
        ours, theirs = (read_frame(tmp_path / name, frame) for name in ("warped", "full"))
        assert psnr(ours * ours[..., 3:] / 255, theirs * theirs[..., 3:] / 255) > 31
        assert np.abs(ours - theirs)[..., 3].mean() < 1


def test_changes_and_cuts_are_rendered_and_hazards_named(tmp_path):
    scene = unlit_walk(24, (48, 36))
    ball = paint(add("uv_sphere", location=(0, 6, 1)), lambda build: build.node("BsdfGlass"))
    sun, strength = (
        bpy.data.lights["Sun"],
        next(n for n in scene.world.node_tree.nodes if n.type == "BACKGROUND").inputs[1],
    )
    for owner, path, value, frame in (
        (ball, "location", (1, 6, 1), 4),
        (sun, "energy", 1, 10),
        (strength, "default_value", 2, 15),
    ):
        owner.keyframe_insert(path, frame=frame)
        setattr(owner, path, value)
        owner.keyframe_insert(path, frame=frame + 2)
    other = link(bpy.data.cameras.new("Other"), "Other")
    other.matrix_world, other.data.dof.use_dof = scene.camera.matrix_world, True
    for frame, camera in ((1, scene.camera), (21, other)):
        scene.timeline_markers.new("Cut", frame=frame).camera = camera
    summary, warnings = warp(tmp_path, every=50, max_holes=100)
    assert sorted(summary.rendered) == [1, 4, 5, 6, 10, 11, 12, 15, 16, 17, 20, 21, 24]
    for words in ("'Sphere' changed: frame 5 to 6", "light 'Sun'", "world 'Sky'", "Glass", "Depth of field"):
        assert any(words in warning for warning in warnings), words


def test_an_interrupted_run_resumes_unless_the_scene_has_changed(tmp_path):
    scene = unlit_walk(9, (48, 36))
    scene.render.filepath, scene.render.image_settings.file_format = f"{tmp_path}/wälk ##", "JPEG"
    before, job = inventory(), render_animation(scene, WarpSettings(4, 100), None, [])
    while len(list(tmp_path.glob("*.jpg"))) < 6:
        next(job)
    job.close()
    assert inventory() == before
    summary, _ = warp(None, every=4, max_holes=100)
    assert (summary.kept, len(summary.holes), len(list(tmp_path.glob("wälk 0?.jpg")))) == (6, 3, 9)
    bpy.data.lights["Sun"].energy = 1
    assert warp(None, every=4, max_holes=100)[0].kept == 0
    scene.frame_end = 10
    (tmp_path / "wälk 10.jpg").write_text("mine")
    with pytest.raises(RuntimeError, match="not from Relief Textures"):
        bpy.ops.relief.inbetween()
    scene.camera, scene.frame_end = None, 9
    with pytest.raises(RuntimeError, match="has no camera"):
        bpy.ops.relief.inbetween()


def drive(owner, path, scene):
    driver = owner.driver_add(path, 0).driver
    target = driver.variables.new().targets[0]
    target.id_type, target.id, target.data_path, driver.expression = "SCENE", scene, "frame_current", "var / 4 - 0.5"


@pytest.mark.parametrize("case", ["driver", "hidden", "rigid body", "render-only modifier", "background scene"])
def test_whatever_moves_in_the_render_is_rendered(tmp_path, case):
    scene = unlit_walk(4, (64, 48))
    scene.render.fps = 8
    cube = paint(add("cube", location=(0, 1, 2), size=1), lambda build: build.node("Emission", (0, 1, 0)))
    if case == "rigid body":
        bpy.ops.rigidbody.object_add()
    elif case == "render-only modifier":
        cube.modifiers.new("Wave", "WAVE").show_viewport = False
    else:
        drive(cube, "location", scene)
        cube.hide_viewport = case == "hidden"
    if case == "background scene":
        scene.background_set = bpy.data.scenes.new("Set")
        scene.background_set.collection.objects.link(cube)
        scene.collection.objects.unlink(cube)
    summary, warnings = warp(tmp_path / "warped", every=3)
    render_in_full(scene, tmp_path / "full")
    assert len(summary.rendered) >= 3 and cube.name in warnings[0]
    assert psnr(*(read_frame(tmp_path / name, 4) for name in ("warped", "full"))) > 45


def test_a_movies_settings_and_the_frame_come_back(tmp_path):
    scene = unlit_walk(3, (32, 24))
    set_format(scene.render.image_settings, "VIDEO", "FFMPEG")
    scene.render.ffmpeg.format, scene.render.ffmpeg.codec, scene.render.filepath = "WEBM", "WEBM", f"{tmp_path}/"
    scene.frame_set(2)
    structs = (scene.render, scene.render.image_settings, scene.render.ffmpeg, scene.view_layers[0])
    before = inventory(), list(map(plain_values, structs))
    warp(None)
    assert (inventory(), list(map(plain_values, structs))) == before and len(list(tmp_path.glob("*.png"))) == 3
    scene.view_layers[0].material_override = bpy.data.materials[0]
    assert warp(None)[0].kept == 0
