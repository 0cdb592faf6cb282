"""The listings of docs/forest.md draw a forest."""

import shutil

import bpy
import numpy as np
import pytest

from support.engines import MOSTLY_THREEJS, needs_engines
from support.manual import FOREST, forest_in_godot, forest_in_threejs

SIZE = (240, 120)


@needs_engines
@pytest.mark.slow
@pytest.mark.parametrize("engine", MOSTLY_THREEJS)
def test_the_example_becomes_a_forest(engine, request, tmp_path):
    bpy.ops.wm.open_mainfile(filepath=str(shutil.copy(FOREST.with_suffix(".blend"), tmp_path)))
    bpy.ops.relief.export_scatter(directory=str(tmp_path / "project" / "scatter"), target=engine, resolution=16)
    if engine == "godot":
        picture = forest_in_godot(tmp_path, SIZE, "gl_compatibility")
    else:
        picture = forest_in_threejs(request.getfixturevalue("browser"), tmp_path / "project", SIZE)
    red, green, blue = picture.astype(int).transpose(2, 0, 1)
    is_leaf = (green > 1.25 * red) & (green > blue)  # unlike the ground, and the sky that it mirrors
    assert np.all(blue[:20] > red[:20]) and is_leaf[54:84].mean() > 0.85 and is_leaf[-5:].mean() < 0.2
