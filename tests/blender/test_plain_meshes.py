"""Every kind, and the lightest sources, get a stand-in and LODs within their source's triangles."""

import re

import bpy
import numpy as np
import pytest

from relief_textures.core.export.lods import Lod, make_lods
from relief_textures.core.files.origin import Origin
from relief_textures.core.files.set_folder import read_set
from relief_textures.core.geometry.views import View, sphere_directions
from relief_textures.core.meshes.engine import Engine
from relief_textures.core.progress import run
from relief_textures.core.settings import ExportSettings
from relief_textures.relief_addon.blender.meshes import decimate, fill_mesh
from relief_textures.relief_addon.files.exporting import export_relief
from relief_textures.relief_addon.scene.store import store_of
from support.scenes import add, bake, link
from support.shapes import leaves, shadow_area


def room():
    obj = add("cube", size=6)
    obj.data.flip_normals()
    return obj


CASES = {
    "triangle": (lambda: add("circle", vertices=3, fill_type="NGON"), "box", 2),
    "plane": (lambda: add("plane"), "box", 2),
    "cube": (lambda: add("cube"), "box", 12),
    "flat panel": (lambda: add("plane"), "panel", 2),
    "room": (room, "room", 12),
    "backdrop": (room, "cell", 2000),
}


@pytest.mark.parametrize("case", CASES)
def test_with_and_without_the_source(case, tmp_path):
    make, kind, most = CASES[case]
    source = make()
    area = sum(face.area for face in source.data.polygons)
    bake(source, kind=kind)
    faces = store_of(bpy.context.object).polygons
    assert 0 < len(faces) <= most
    assert kind == "cell" or sum(face.area for face in faces) == pytest.approx(area, rel=0.15)
    bpy.ops.relief.export_set(directory=str(tmp_path / "set"))
    arguments = read_set(tmp_path / "set"), ExportSettings("mesh"), tmp_path / "lods"
    line = run(export_relief(bpy.context, *arguments, Origin(), pytest.fail, None))
    counts = [int(word.replace(",", "")) for word in re.search("of (.*) triangles", line)[1].split(" / ")]
    assert all(0 < count <= most for count in counts)


@pytest.mark.once
def test_a_plant_in_a_room_keeps_its_cover_under_mipmaps():
    sprays = leaves(60, 0).repeat(25, 0)
    plant, mesh = 1.8 * sprays + leaves(len(sprays), 0.5, seed=1) * 0.15, bpy.data.meshes.new("Plant")
    fill_mesh(mesh, plant.reshape(-1, 3), np.arange(plant.size // 3).reshape(-1, 3))
    relief = bake(room(), link(mesh), resolution=128, kind="room")
    [[_, cards]] = run(make_lods(relief, [Lod(2, 900)], decimate, None))
    ways = sphere_directions(4)
    area = sum(shadow_area(plant, way) for way in ways)
    for pixels in (96, 24):
        screens = [View(way, np.zeros(3), size=(pixels, pixels), ortho_height=6).screen() for way in ways]
        drawn = sum(Engine([cards]).draw(screen, pixels)[..., 3].mean() * 36 for screen in screens)
        assert 0.7 * area < drawn < 1.1 * area, pixels  # the largest leaves are part of the body
