"""After any edit, what the viewport has kept of a scene's instances is what a fresh look would find."""

import bpy
import numpy as np

from relief_textures.relief_addon.draw import census, handler
from support.scenes import add, bake, link, scatter


def everything(sets):
    rows = [
        (each.owners[owner].name, level, *model.round(3).ravel() + 0.0)
        for each in sets
        for owner, level, model in zip(each.owner, each.pinned, each.models, strict=True)
    ]
    return sorted(rows)


def shift(name):
    bpy.data.objects[name].location.y += 2
    bpy.data.objects[name].rotation_euler.z += np.pi / 2


def instance_the_kit(obj):
    obj.instance_type, obj.instance_collection = "COLLECTION", bpy.data.collections["Kit"]


def reshape(name):
    bpy.data.objects[name].data.vertices[0].co.x += 1
    bpy.data.objects[name].data.update()


# Each with whether it is cheap.
EDITS = {
    "move a stranger": (lambda objects: shift("Stranger"), True),
    "reshape a stranger": (lambda objects: reshape("Stranger"), True),
    "select": (lambda objects: objects["Stranger"].select_set(True), True),
    "move a duplicate": (lambda objects: shift("Alone"), True),
    "move its parent": (lambda objects: shift("Parent"), True),
    "move a field": (lambda objects: shift("Plane"), True),
    "move a collection's instance": (lambda objects: shift("Holder"), True),
    "move what is in that": (lambda objects: shift("Member"), False),
    "reshape a field": (lambda objects: reshape("Plane"), False),
    "flatten a duplicate": (lambda objects: setattr(objects["Alone"], "scale", (1, 1, 0)), False),
    "show a hidden one": (lambda objects: objects["Hidden"].hide_set(False), False),
    "start instancing": (lambda objects: instance_the_kit(objects["Parent"]), False),
    "delete": (lambda objects: objects.remove(objects["Alone"]), False),
    "pin": (lambda objects: setattr(objects["Member"].relief, "pin_level", True), False),
}


def test_edits_are_followed_and_most_need_no_new_census(monkeypatch):
    bake(add("cube"), resolution=16)
    proxy, kit, objects = bpy.context.object, bpy.data.collections.new("Kit"), bpy.data.objects
    for name in ("Alone", "Hidden", "Member"):
        twin = proxy.copy()
        twin.name, twin.location.x = name, 4 * len(objects)
        (kit if name == "Member" else bpy.context.scene.collection).objects.link(twin)
    objects["Alone"].parent, add("cone").name = link(None, "Parent"), "Stranger"
    objects["Hidden"].hide_set(True)
    instance_the_kit(link(None, "Holder"))
    scatter(proxy, True, 3)
    objects["Stranger"].select_set(False)
    preview, counts, sort_out = handler.preview(), [], census._sorted_out
    monkeypatch.setattr(census, "_sorted_out", lambda depsgraph: counts.append(1) or sort_out(depsgraph))
    bpy.context.view_layer.update()
    assert len(everything(preview.sets_in(bpy.context.evaluated_depsgraph_get()))) == 7
    for name, (edit, is_cheap) in EDITS.items():
        counts.clear()
        edit(objects)
        bpy.context.view_layer.update()
        kept = everything(preview.sets_in(bpy.context.evaluated_depsgraph_get()))
        assert not (is_cheap and counts), name
        assert kept == everything(census.Census(bpy.context.evaluated_depsgraph_get()).sets), name
