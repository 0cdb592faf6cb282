"""Install the zip into a real Blender, and use it with a mouse. The steps share one window, and run in order."""

import os
from pathlib import Path

import numpy as np
import pytest

from scripts.build import build
from support.scenes import overlap
from support.window import open_window

ROOT = os.environ.get("RELIEF_BLENDER_ROOT")
pytestmark = pytest.mark.skipif(
    not ROOT and not os.environ.get("CI"), reason="set RELIEF_BLENDER_ROOT to a tree made by .ci/blender-root"
)

SCENE = """
bpy.data.objects.remove(bpy.data.objects["Cube"])
bpy.ops.mesh.primitive_monkey_add(size=3)
material = bpy.data.materials.new("Green")
material.diffuse_color = 0, 0.8, 0, 1
bpy.context.object.data.materials.append(material)
bpy.context.scene.relief_bake.resolution = 256
space.overlay.show_overlays = space.show_gizmo_navigate = False
space.region_3d.view_distance = 8
bpy.ops.ed.undo_push(message="Monkey")
"""
COUNT = "result = [len(kind) for kind in (bpy.data.objects, bpy.data.meshes, bpy.data.scenes, bpy.data.materials)]"


@pytest.fixture(scope="module")
def window(tmp_path_factory):
    folder = tmp_path_factory.mktemp("window")
    build("linux-x64-py313", folder)
    with open_window(Path(ROOT), folder) as opened:
        opened.run(SCENE)
        opened.send("mousemove", 500, 400)
        yield opened
        assert "Traceback" not in opened.log


def green(window):
    picture = window.screenshot()[110:780, 60:1100].astype(int)
    return picture[..., 1] > picture[..., [0, 2]].max(-1) + 15


def test_starting_is_light_and_esc_cancels_a_bake(window):
    assert window.run("import sys; result = 'numba' not in sys.modules")
    before = window.run(COUNT)
    window.run("bpy.ops.relief.bake('INVOKE_DEFAULT', resolution=2048)")
    window.wait_for(f"len(bpy.data.meshes) > {before[1]}")  # answered all the while that the kernels compile
    window.send("key", "Escape")
    window.wait_for("not window.modal_operators")
    assert window.run(COUNT) == before


def test_bake_orbit_and_undo(window):
    mesh, before = green(window), window.run(COUNT)
    window.run("bpy.ops.relief.bake('INVOKE_DEFAULT', True); space.show_region_ui = False")
    window.wait_for("not window.modal_operators")
    assert window.run("result = [o.name for o in bpy.context.visible_objects if o.type == 'MESH']") == [
        "Suzanne Relief"
    ]
    assert mesh.sum() > 20000 and overlap(mesh, green(window)) > 0.97

    window.send(
        "mousedown",
        2,
        "sleep",
        0.3,
        "mousemove",
        560,
        380,
        "sleep",
        0.3,
        "mousemove",
        700,
        340,
        "sleep",
        0.3,
        "mouseup",
        2,
    )
    orbited = green(window)
    assert overlap(mesh, orbited) < 0.9
    window.send("key", "ctrl+z")
    assert window.run(COUNT) == before
    assert overlap(orbited, green(window)) > 0.97
    window.send("key", "ctrl+shift+z")
    assert window.run("result = bpy.context.object.name") == "Suzanne Relief"
    assert overlap(orbited, green(window)) > 0.99


def test_hiding_local_view_and_four_views(window):
    whole = green(window)
    window.run("bpy.context.object.hide_set(True)")
    assert not green(window).any()
    window.run("bpy.context.object.hide_set(False); bpy.data.objects['Light'].select_set(True)")
    window.run("bpy.ops.view3d.localview(frame_selected=False)")
    assert not green(window).any()
    window.run("bpy.ops.view3d.localview(frame_selected=False)")
    assert overlap(whole, green(window)) > 0.99
    window.run("bpy.ops.screen.region_quadview()")
    reliefs = green(window)
    window.run("bpy.data.objects['Suzanne Relief'].relief.show = 'MESH'")
    assert all(quarter.any() for half in np.array_split(reliefs, 2) for quarter in np.array_split(half, 2, axis=1))
    assert overlap(reliefs, green(window)) > 0.95
    window.run("bpy.ops.screen.region_quadview(); bpy.data.objects['Suzanne Relief'].relief.show = 'RELIEF'")


def test_the_mesh_takes_over_close_by(window):
    window.run("bpy.context.object.relief.show = 'DISTANCE'")
    for distance, hidden in ((4, False), (90, True)):
        window.run(f"space.region_3d.view_distance = {distance}")
        window.wait_for(f"bpy.data.objects['Suzanne'].hide_get() == {hidden}", timeout=20)
        assert green(window).any()
    window.run("space.region_3d.view_distance = 8; bpy.context.object.relief.show = 'RELIEF'")


def test_the_panel_and_the_wipe(window):
    window.run("space.show_region_ui = True; bpy.ops.relief.compare(mode='WIPE')")
    window.screenshot()
    window.run("next(r for r in area.regions if r.type == 'UI').active_panel_category = 'Relief'")
    window.screenshot()
    x = window.run("result = region.x + region.width // 2")
    window.send(
        "mousemove",
        x,
        400,
        "sleep",
        1,
        "mousemove",
        x + 1,
        402,
        "sleep",
        1,
        "mousedown",
        1,
        "sleep",
        1,
        "mousemove",
        x - 120,
        400,
        "sleep",
        1,
        "mouseup",
        1,
    )
    assert 0.35 < window.run("result = bpy.context.window_manager.relief.wipe") < 0.45
    window.run("bpy.ops.relief.compare(mode='OFF'); space.show_region_ui = False")


def test_disabling_leaves_the_stand_in_and_enabling_brings_the_relief_back(window):
    whole = green(window)
    window.run("space.shading.color_type = 'TEXTURE'")
    window.run("bpy.ops.preferences.addon_disable(module='bl_ext.user_default.relief_textures')")
    assert overlap(whole, green(window)) > 0.9
    window.run("bpy.ops.preferences.addon_enable(module='bl_ext.user_default.relief_textures')")
    window.screenshot()
    window.wait_for(
        "not bpy.context.object.evaluated_get(bpy.context.evaluated_depsgraph_get()).data.polygons", timeout=20
    )
    assert overlap(whole, green(window)) > 0.99
