"""Sources and duplicates that Blender does not evaluate, so that it has no place for them once the file is opened."""

import bpy
import numpy as np
import pytest

from relief_textures.relief_addon.scene.staleness import is_stale
from relief_textures.relief_addon.scene.store import load, store_of
from support.scenes import add, bake, link, select


def reopen(tmp_path):
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "day.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "day.blend"))
    return bpy.data.objects


def add_disabled_duplicate():
    """Of the active proxy, at an x of 7."""
    copy = bpy.context.object.copy()
    bpy.context.scene.collection.objects.link(copy)
    copy.name, copy.location.x, copy.hide_viewport = "Copy", 7, True


def corners(obj):
    obj.hide_viewport = False
    bpy.context.view_layer.update()
    return np.array([obj.matrix_world @ vertex.co for vertex in obj.data.vertices])


def test_a_disabled_panel_stays_where_it_is_when_it_is_tuned(tmp_path):
    image = bpy.data.images.new("Flat", 8, 8)
    bpy.ops.relief.surface(height=image.name, size=2, depth=0.1)
    add_disabled_duplicate()
    objects = reopen(tmp_path)
    bpy.context.window_manager.relief_panel.size = 4
    assert np.allclose(corners(objects["Copy"])[:, 0], [5] * 4 + [9] * 4)


@pytest.mark.parametrize("shift", [0, 3])
def test_a_disabled_duplicate_stays_where_it_is_when_its_source_is_rebaked(shift, tmp_path):
    bake(add("cube"), resolution=8)
    add_disabled_duplicate()
    objects = reopen(tmp_path)
    objects["Cube"].location.y = shift
    bpy.context.view_layer.update()
    bpy.ops.relief.rebake()
    assert np.allclose(corners(objects["Copy"]).mean(0), (7, 0, 0), atol=0.1)
    assert np.allclose(corners(objects["Cube Relief"]).mean(0), (0, shift, 0), atol=0.1)


@pytest.mark.parametrize("has_parent", [False, True])
def test_a_disabled_source_is_unchanged_and_is_rebaked_as_it_stands(has_parent, tmp_path):
    cube = add("cube", location=(5, 1, 0), rotation=(0, 0, 0.5))
    cube.scale = 1, 2, 3
    if has_parent:
        cube.parent = link(None)
        cube.parent.location.z, cube.parent.rotation_euler.x = 4, 0.3
    bpy.context.view_layer.update()
    size, before = bake(cube, resolution=16).grid.size, corners(bpy.context.object)
    for obj in filter(None, (cube, cube.parent)):
        obj.hide_viewport = True
    objects = reopen(tmp_path)
    proxy = objects["Cube Relief"]
    assert not is_stale(store_of(proxy))
    select(proxy)
    with pytest.raises(RuntimeError, match="Enable it in viewports"):
        bpy.ops.relief.rebake()
    bpy.ops.relief.rebake(as_rendered=True)
    assert np.allclose(load(store_of(proxy)).grid.size, size) and np.allclose(corners(proxy), before, atol=1e-4)
    for obj in objects:
        obj.hide_viewport = False
    proxy.relief.show = "MESH"
    assert not is_stale(store_of(proxy)) and np.allclose(corners(proxy), before, atol=1e-4)
    assert not objects["Cube"].hide_get()
