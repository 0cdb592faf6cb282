"""Every kind, and the lightest sources, get a stand-in and LODs within their source's triangles."""

import re

import bpy
import numpy as np
import pytest

from relief_textures.core.files.set_folder import read_set
from relief_textures.core.progress import run
from relief_textures.core.settings import ExportSettings
from relief_textures.relief_addon.files.exporting import export_relief
from relief_textures.relief_addon.scene.store import store_of
from support.scenes import add, bake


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
    "backdrop": (room, "cell", np.inf),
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
    line = run(export_relief(bpy.context, read_set(tmp_path / "set"), ExportSettings("mesh"), tmp_path / "lods"))
    counts = [int(word.replace(",", "")) for word in re.search("of (.*) triangles", line)[1].split(" / ")]
    assert all(0 < count <= most for count in counts)
