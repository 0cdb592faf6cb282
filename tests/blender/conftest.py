import bpy
import pytest

import relief_textures


@pytest.fixture(autouse=True)
def fresh_blender():
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    relief_textures.register()
    yield
    relief_textures.unregister()
