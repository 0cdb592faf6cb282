"""The manual's example file: a generated tree, and a forest of it."""

import shutil
import tempfile
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from mathutils import Euler

from benchmarks.tree import add_tree
from relief_textures.relief_addon.blender.meshes import fill_mesh
from relief_textures.relief_addon.blender.nodes import Builder, empty_tree
from relief_textures.relief_addon.scene.stand_in import new_geometry_group

_HALF, _CELLS, _GAP = 100, 20, 60  # metres from the ground's middle to its edge; and from its edge to the first tree
_TREES, _GRASS, _SKY = 400, (0.3, 0.31, 0.14, 1), (0.33, 0.46, 0.63)


def _scattering(tree: Any) -> Any:
    build = new_geometry_group("Forest")
    ground, info = build.node("NodeGroupInput").outputs[0], build.node("GeometryNodeObjectInfo")
    info.inputs["Object"].default_value, info.inputs["As Instance"].default_value = tree, True
    points = build.node("GeometryNodeDistributePointsOnFaces", ground)
    points.inputs["Density"].default_value = _TREES / (2 * _HALF) ** 2
    chance = build.node("TexWhiteNoise", build.node("GeometryNodeInputPosition").outputs[0]).outputs
    trees = build.node("GeometryNodeInstanceOnPoints", points.outputs[0], None, info.outputs["Geometry"])
    build.feed(trees.inputs["Rotation"], build.vector("MULTIPLY", chance["Color"], (0, 0, 2 * np.pi)))
    build.feed(trees.inputs["Scale"], build.math("MULTIPLY_ADD", chance["Value"], 0.5, 0.8))
    both = build.node("GeometryNodeJoinGeometry", ground)
    build.feed(both.inputs[0], trees.outputs[0])
    build.node("NodeGroupOutput", both.outputs[0])
    build.arrange()
    return build.tree


def _add_ground(scene: Any, tree: Any) -> None:
    mesh: Any = bpy.data.meshes.new("Ground")
    y, x = np.mgrid[-_HALF : _HALF : (_CELLS + 1) * 1j, -_HALF : _HALF : (_CELLS + 1) * 1j]
    first = np.arange(x.size).reshape(x.shape)[:-1, :-1].reshape(-1, 1)
    points = np.dstack([x, y, 4 * np.sin(x / 31) * np.cos(y / 23)]).reshape(-1, 3)
    fill_mesh(mesh, points, first + np.array([0, 1, _CELLS + 2, _CELLS + 1]))
    mesh.materials.append(bpy.data.materials.new("Grass"))
    mesh.materials[0].diffuse_color, mesh.materials[0].roughness = _GRASS, 1
    build = Builder(empty_tree(mesh.materials[0]))
    build.node("OutputMaterial", build.node("BsdfDiffuse", _GRASS[:3]).outputs[0])
    ground: Any = bpy.data.objects.new("Ground", mesh)
    ground.location.y = _HALF + _GAP
    ground.modifiers.new("Forest", "NODES").node_group = _scattering(tree)
    scene.collection.objects.link(ground)


def write_example(path: Path) -> None:
    context: Any = bpy.context
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    _add_ground(context.scene, add_tree(20_000))
    screen: Any = bpy.data.screens["Layout"]
    space = next(area for area in screen.areas if area.type == "VIEW_3D").spaces.active
    shading, view = space.shading, space.region_3d
    shading.color_type, shading.studio_light, shading.show_specular_highlight = "TEXTURE", "paint.sl", False
    shading.background_type, shading.background_color, shading.show_object_outline = "VIEWPORT", _SKY, False
    space.overlay.show_floor = space.overlay.show_axis_x = space.overlay.show_axis_y = False
    view.view_location, view.view_distance = (0, 0, 4.8), 30
    view.view_rotation = Euler(np.radians([82, 0, -42]).tolist()).to_quaternion()
    with tempfile.TemporaryDirectory() as folder:  # a .blend remembers where it was saved
        bpy.ops.wm.save_as_mainfile(filepath=str(Path(folder, path.name)), compress=True)
        shutil.copy(Path(folder, path.name), path)
