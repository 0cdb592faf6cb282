"""A first relief, with a mouse. The steps of this file and the next two share a window, and run in order."""

import time

import numpy as np
import pytest

from support.scenes import overlap
from support.window import COUNT, IS_APART, KERNELS, green


def test_starting_is_light_and_esc_cancels_a_bake(window):
    assert window.run("import sys; result = 'numba' not in sys.modules")
    before = window.run(COUNT)
    window.run("bpy.ops.relief.bake('INVOKE_DEFAULT', resolution=2048)")
    window.wait_for(IS_APART)  # answered all the while that the kernels compile
    window.send("key", "Escape")
    window.wait_for("not window.modal_operators")
    assert window.run(COUNT) == before and not window.run(f"result = {IS_APART}")


def test_bake_orbit_and_undo(window):
    mesh, before = green(window), window.run(COUNT)
    window.run("bpy.ops.relief.bake('INVOKE_DEFAULT', True); space.show_region_ui = False")
    window.wait_for("not window.modal_operators")
    has_faces = "bool(bpy.context.object.evaluated_get(bpy.context.view_layer.depsgraph).data.polygons)"
    window.wait_for(f"{KERNELS}.ready() or {has_faces}")  # its stand-in, while the kernels that draw it compile
    window.wait_for(f"{KERNELS}.ready() and not {has_faces}")
    assert window.run("result = [o.name for o in bpy.context.visible_objects if o.type == 'MESH']") == [
        "Suzanne Relief"
    ]
    assert mesh.sum() > 20000 and overlap(mesh, green(window)) > 0.97

    window.drag(500, 400, 700, 340, button=2)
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


@pytest.mark.once
@pytest.mark.thorough
def test_material_preview_has_its_own_light_and_rendered_shading_shows_the_source(window):
    def brightness():
        return window.screenshot()[110:780, 60:1100][green(window)].mean(0)

    def settled_brightness():  # EEVEE takes some frames over a change of light
        seen = [brightness(), brightness()]
        while np.abs(seen[-1] - seen[-2]).max() > 1:
            seen.append(brightness())
        return seen[-1]

    def wait_for_the_outline():  # until EEVEE has compiled the material
        deadline = time.monotonic() + 120
        while overlap(outline, green(window)) < 0.9:
            assert time.monotonic() < deadline

    solid, outline = brightness(), green(window)
    try:
        window.run("space.shading.type = 'MATERIAL'; space.overlay.show_overlays = True")
        window.run("space.overlay.show_axis_y = False")
        reliefs, meshes = [], []
        for show, found in (("RELIEF", reliefs), ("MESH", meshes)):
            for turn in (0, 1.5):
                window.run(f"bpy.context.object.relief.show = {show!r}; space.shading.studiolight_rotate_z = {turn}")
                wait_for_the_outline()
                found.append(settled_brightness())
        assert np.abs(np.subtract(reliefs, meshes)).max() < min(15, np.abs(solid - meshes).max() / 2)
        window.run("bpy.context.object.relief.show = 'RELIEF'; space.overlay.show_overlays = False")
        for shading, is_hidden in (("MATERIAL", False), ("SOLID", True), ("RENDERED", False), ("SOLID", True)):
            engine = "BLENDER_WORKBENCH" if shading == "RENDERED" else "CYCLES"
            window.run(f"bpy.context.scene.render.engine = {engine!r}; space.shading.type = {shading!r}")
            window.wait_for(f"bpy.data.objects['Suzanne'].hide_get() == {is_hidden}", timeout=30)
            wait_for_the_outline()
    finally:
        window.run("space.shading.type = 'SOLID'; space.overlay.show_overlays = False")
        window.run("bpy.context.scene.render.engine = 'CYCLES'")


def selected(window):
    window.wait_for("not window.modal_operators", 20)
    return window.run("result = sorted(obj.name for obj in bpy.context.selected_objects)")


def orange(window):
    red, green, blue = window.screenshot()[110:780, 60:1100].astype(int).transpose(2, 0, 1)
    return ((red > 150) & (red > green + 25) & (green > blue + 40)).sum()


@pytest.fixture
def two_monkeys(window):
    """With a cube behind the first. Gives a pixel on each, and one in an empty corner of the first one's box."""
    window.run(
        "view = space.region_3d; turn = view.view_rotation.copy(); first = bpy.context.object\n"
        "view.view_rotation, view.view_distance = (0.7071, 0.7071, 0, 0), 16\n"
        "second = first.copy(); second.name, second.location.x = 'Second', 5\n"
        "bpy.context.collection.objects.link(second); bpy.ops.mesh.primitive_cube_add(size=2, location=(0, 4, 1.5))\n"
        "bpy.data.objects['Light'].hide_set(True); bpy.data.objects['Camera'].hide_set(True)\n"
        "bpy.ops.object.select_all(action='DESELECT'); space.overlay.show_overlays = True; bpy.ops.ed.undo_push()"
    )
    window.send("mousemove", 300, 700)  # its cursor is black
    window.screenshot()
    window.wait_for("'3D View' in bpy.context.window_manager.keyconfigs.addon.keymaps", 20)
    yield [window.pixel_of(point) for point in ((0, -1, 0.8), (5, -1, 0.8), (1.6, 0, -1.2))]
    window.run(
        "bpy.data.batch_remove([bpy.data.objects[name] for name in ('Second', 'Cube')])\n"
        "bpy.context.view_layer.objects.active = first = bpy.data.objects['Suzanne Relief']; first.select_set(True)\n"
        "bpy.data.objects['Light'].hide_set(False); space.overlay.show_overlays = False\n"
        "view.view_rotation, view.view_distance = turn, 8; bpy.ops.wm.tool_set_by_id(name='builtin.select_box')"
    )


@pytest.mark.once
def test_a_relief_is_selected_by_its_body_and_shows_its_box_only_then(window, two_monkeys):
    first, second, within_the_box = two_monkeys
    bare = orange(window)
    assert not (window.screenshot()[300:600, 700:1000].max(-1) < 25).any()  # no black wires
    window.click(*first)
    assert selected(window) == ["Suzanne Relief"] and orange(window) > bare + 500
    window.click(*second, "shift")
    assert selected(window) == ["Second", "Suzanne Relief"]
    window.click(*within_the_box)
    assert selected(window) == [] and orange(window) < bare + 100
    window.send("key", "ctrl+z")
    assert selected(window) == ["Second", "Suzanne Relief"]
    window.run("bpy.data.objects['Cube'].location.y = -4")
    window.click(*first)
    assert selected(window) == ["Cube"]

    window.run("bpy.data.objects['Cube'].location.z = 9")
    between = window.pixel_of((2.5, 0, -1.2))
    window.drag(*between, *second)
    assert selected(window) == ["Second"]
    window.drag(*between, *first, "shift")
    assert selected(window) == ["Second", "Suzanne Relief"]
    window.drag(*between, *second, "ctrl")
    assert selected(window) == ["Suzanne Relief"]

    window.send("key", "b")
    window.drag(*between, *second)
    assert selected(window) == ["Second", "Suzanne Relief"]
    window.click(*first)

    window.run("bpy.ops.wm.tool_set_by_id(name='builtin.select')")  # which selects at the press, and drags
    window.click(*second, "shift")
    assert selected(window) == ["Second", "Suzanne Relief"]
    window.click(*first)
    assert selected(window) == ["Suzanne Relief"]
    window.drag(*second, second[0] + 90, second[1])
    assert selected(window) == ["Second"] and window.run("result = bpy.context.object.location.x") > 5.5


def buttons(window, sidebar):
    """The first and last rows of each, down a column of the sidebar that has no text."""
    left, top, _, bottom = sidebar
    column = window.screenshot()[top:bottom, left + 21].astype(int)
    beside = window.screenshot()[top:bottom, left + 12].astype(int)
    edges = np.flatnonzero(np.diff(np.abs(column - beside).max(1) > 4)) + top
    return [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=False) if b - a > 14]


def test_no_button_moves_between_the_states_of_compare(window):
    sidebar, found, pictures = window.open_sidebar(), [], {}
    window.send("mousemove", 300, 700)
    for mode in ("OFF", "WIPE", "SIDE", "ERROR"):
        window.run(f"bpy.ops.relief.compare(mode={mode!r})")
        found.append(buttons(window, sidebar))
        pictures[mode] = window.screenshot()[110:780].astype(int)
    window.run("bpy.ops.relief.compare(mode='OFF')")
    for change in ("show = 'MESH'", "show = 'DISTANCE'", "show = 'RELIEF'"):
        window.run(f"bpy.context.object.relief.{change}")
        found.append(buttons(window, sidebar))
    assert len(found[0]) >= 5 and all(np.abs(np.subtract(each, found[0])).max() <= 1 for each in found)

    side = pictures["SIDE"][:, : sidebar[0]]
    halves = np.array_split(side[:, 60:, 1] > side[:, 60:, [0, 2]].max(-1) + 15, 2, axis=1)
    assert halves[0].sum() == pytest.approx(halves[1].sum(), rel=0.03) and not halves[1][:, -3:].any()
    assert all((half.min(-1) > 200).sum() > 30 for half in np.array_split(side[-15:, 60:], 2, axis=1))  # the labels
    assert (np.abs(pictures["ERROR"][-60:] - (255, 25, 25)).max(-1) < 8).sum() > 800  # the legend's red


def test_the_wipe_is_dragged(window):
    window.run("bpy.ops.relief.compare(mode='WIPE')")
    window.screenshot()
    x = window.run("result = region.x + region.width // 2")
    window.send("mousemove", x, 400, "sleep", 1)
    window.drag(x, 402, x - 120, 400)
    assert 0.35 < window.run("result = bpy.context.window_manager.relief.wipe") < 0.45
    window.run("bpy.ops.relief.compare(mode='OFF')")


def test_the_redraw_time_is_the_whole_wait(window):
    window.run(
        "import sys; pace = sys.modules['bl_ext.reliefs.relief_textures.relief_addon.draw.pace']\n"
        "slow = bpy.types.SpaceView3D.draw_handler_add(time.sleep, (1.5,), 'WINDOW', 'PRE_VIEW'); area.tag_redraw()"
    )
    try:
        window.wait_for("pace.redraw_seconds(region.as_pointer()) >= 1.5", 20)
    finally:
        window.run("bpy.types.SpaceView3D.draw_handler_remove(slow, 'WINDOW'); space.show_region_ui = False")


def test_disabling_leaves_the_stand_in_and_enabling_brings_the_relief_back(window):
    whole = green(window)
    window.run("space.shading.color_type = 'TEXTURE'")
    window.run("bpy.ops.preferences.addon_disable(module='bl_ext.reliefs.relief_textures')")
    assert overlap(whole, green(window)) > 0.9
    window.run("bpy.ops.preferences.addon_enable(module='bl_ext.reliefs.relief_textures')")
    window.screenshot()
    window.wait_for(
        "not bpy.context.object.evaluated_get(bpy.context.evaluated_depsgraph_get()).data.polygons", timeout=20
    )
    assert overlap(whole, green(window)) > 0.99
