"""What the panel chooses, foretells and names for the artist."""

import json
from pathlib import Path, PurePath

import bpy
import numpy as np
import pytest

from benchmarks.tree import add_tree
from relief_textures.core.names import name_of_file
from relief_textures.core.progress import run
from relief_textures.core.quality.forecast import forecast_bytes, rebaked_bytes
from relief_textures.core.settings import BakeSettings
from relief_textures.relief_addon.capture.extent import extent_of
from relief_textures.relief_addon.capture.fit import suiting_preset
from relief_textures.relief_addon.draw.census import Census
from relief_textures.relief_addon.scene.naming import name_for
from relief_textures.relief_addon.scene.store import MAX_PIXELS, store_of
from relief_textures.relief_addon.ui.bake_options import settings_of
from support.scenes import add, bake, link, paint, scatter, select


def test_the_two_questions_choose_the_settings_and_follow_them():
    panel = bpy.context.scene.relief_bake
    assert (panel.subject, panel.seen_at, settings_of(panel)) == ("PROP", "512", BakeSettings())
    panel.channels, panel.layers, panel.subject, panel.seen_at = {"metallic"}, 2, "FOLIAGE", "128"
    assert settings_of(panel) == BakeSettings(256, channels=("metallic", "occlusion", "translucency"))
    for item in panel.bl_rna.properties["subject"].enum_items:
        panel.subject = item.identifier
        assert panel.subject == item.identifier
    assert settings_of(panel) == BakeSettings(256, channels=("metallic",), kind="cell") and panel.seen_at == "128"
    panel.kind, panel.resolution = "room", 300
    assert (panel.subject, panel.seen_at) == ("ROOM", "0")


def test_only_a_small_size_on_screen_limits_the_export():
    panel = bpy.context.scene.relief_bake
    panel.seen_at = "64"
    add("plane")
    bpy.ops.relief.bake()
    assert store_of(bpy.context.object)[MAX_PIXELS] == 64
    bpy.ops.relief.rebake(resolution=16)
    assert store_of(bpy.context.object)[MAX_PIXELS] == 0


def test_bake_is_offered_only_for_what_can_be_baked():
    assert not bpy.ops.relief.bake.poll()
    cube, holder = add("cube"), link(None)
    cube.parent = holder
    select(holder)
    assert bpy.ops.relief.bake.poll()
    bake(resolution=8)
    assert not bpy.ops.relief.bake.poll() and bpy.ops.relief.rebake.poll()


def field():
    scatter(add("uv_sphere", radius=4), True, 0)
    return bpy.context.object


@pytest.mark.parametrize(
    ("make", "kind"),
    [(lambda: add("torus"), "box"), (lambda: add_tree(600), "box"), (field, "box"), (lambda: add("plane"), "panel")],
)
@pytest.mark.once
def test_the_size_is_foretold_within_a_factor_of_two(make, kind):
    obj, settings = make(), BakeSettings(128, kind=kind)
    foretold = forecast_bytes(extent_of(bpy.context.evaluated_depsgraph_get(), [obj]), settings)
    rough = bake(obj, resolution=64, kind=kind).nbytes
    bpy.ops.relief.rebake(resolution=128)
    fine = Census(bpy.context.evaluated_depsgraph_get()).sets[0].relief.nbytes
    assert 0.5 < foretold / fine < 2 and 1 / 1.5 < rebaked_bytes(rough, 64, settings) / fine < 1.5


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda: add("monkey", size=9), "prop"),
        (lambda: add("cube", size=0.5), "prop"),
        (lambda: add("cube", size=9, rotation=(0, 0, 0.5)), "architecture"),
        (lambda: add_tree(2000), "foliage"),
    ],
)
def test_a_preset_is_chosen_by_what_a_model_is(make, expected):
    assert run(suiting_preset(bpy.context, [make()], BakeSettings())) == expected


def test_a_model_is_named_after_the_gltf_file_that_a_script_has_imported(tmp_path):
    add("cone").parent = link(None, "Node_0")
    bpy.ops.export_scene.gltf(filepath=str(tmp_path / "old oak.glb"))
    bpy.ops.wm.read_homefile(use_empty=True)
    enabled = bpy.context.preferences.addons.new()
    enabled.module = "relief_textures"
    try:
        bpy.ops.import_scene.gltf(filepath=str(tmp_path / "old oak.glb"))
    finally:
        bpy.context.preferences.addons.remove(enabled)
    assert name_for(bpy.context, bpy.context.scene.objects[:]) == "old oak"


def meshes(*names, under=(), collection=None):
    parent = None
    for name in under:
        holder = link(None, name)
        holder.parent, parent = parent, holder
    made = [link(bpy.data.meshes.new(name), name) for name in names]
    for obj in made:
        obj.parent = parent
    if collection:
        bpy.context.scene.collection.children.link(bpy.data.collections.new(collection))
        for obj in made:
            bpy.context.scene.collection.objects.unlink(obj)
            bpy.data.collections[collection].objects.link(obj)
    select(*made)
    return made


def textured(objects, *images):
    for obj, name in zip(objects, images, strict=True):
        image = bpy.data.images.new(name, 1, 1)
        paint(obj, lambda build, image=image: build.node("Emission", build.node("TexImage", image=image).outputs[0]))
    return objects


SKETCHFAB = ("Sketchfab_model", "9f86d081884c7d659a2feaa0c55ad015.fbx", "RootNode")
NAMED = [
    ("Oak.001", lambda: meshes("Oak.001", collection="Trees")),
    ("Cube", lambda: meshes("Cube")),
    ("Old Well", lambda: meshes("Cylinder.004", collection="Old Well")),
    ("Helmet", lambda: meshes("Hose_low", "Lenses_low", collection="Helmet")),
    ("Lamp", lambda: meshes("Pole", "Shade", under=["Lamp"], collection="Street")),
    ("Pole", lambda: meshes("Pole", "Shade", under=["Lamp"], collection="Street")[:1]),
    ("Ёлка", lambda: meshes("Object_2", "Object_3", under=["Sketchfab_model", "Ёлка.fbx", "RootNode"])),
    ("Birch", lambda: meshes("Birch_trunk", "Birch_twigs", under=SKETCHFAB)),
    ("Mask", lambda: textured(meshes("Hose_low", "Lenses_low"), "Mask_Materials_Rubber", "Mask_Materials_Glass")),
]


@pytest.mark.parametrize(("name", "make"), NAMED, ids=range(len(NAMED)))
def test_a_name_comes_from_whatever_means_something(name, make):
    objects = make()
    assert name_for(bpy.context, objects) == name


def test_a_file_names_what_is_all_of_it(tmp_path):
    objects = meshes("Object_2", "Object_3", under=SKETCHFAB)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "wind mill.blend"))
    assert [name_for(bpy.context, some) for some in (objects, objects[:1])] == ["wind mill", "Object_2"]
    assert [name_of_file(PurePath(path)) for path in ("a/pine/scene.gltf", "a/pine/tall.glb")] == ["pine", "tall"]


def test_an_export_takes_the_name_that_it_is_given(tmp_path):
    bake(add("cube"), resolution=8)
    bpy.ops.relief.export_engine(directory=str(tmp_path), target="godot", far_views="none", filename="Old/Crate")
    bpy.ops.relief.export_engine(directory=str(tmp_path / "web"), target="threejs", far_views="none")
    assert [path.name for path in tmp_path.glob("*.tscn")] == ["Old_Crate.tscn"]
    assert json.loads((tmp_path / "web" / "relief.three.json").read_text())["name"] == "Cube"


@pytest.mark.parametrize("file", [None, "relief_v1.blend"])
def test_blender_has_nothing_to_draw_of_a_live_proxy(file):
    if file:
        bpy.ops.wm.open_mainfile(filepath=str(Path(__file__).parents[1] / "stored" / file))
    else:
        bake(add("cube"), resolution=8)
    depsgraph = bpy.context.evaluated_depsgraph_get()
    proxy = bpy.data.objects["Cube Relief"].evaluated_get(depsgraph)
    (edge,) = proxy.data.edges
    assert proxy.data.vertices[edge.vertices[0]].co == proxy.data.vertices[edge.vertices[1]].co
    assert np.allclose(proxy.dimensions, 2) and len(Census(depsgraph).sets[0].models) == 1
