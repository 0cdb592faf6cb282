"""The source as an export holds it, against Cycles' render of the source itself."""

from dataclasses import replace

import bpy
import numpy as np
import pytest

from benchmarks.tree import add_tree
from relief_textures.core.asset import space
from relief_textures.core.export.lod_models import lod_models
from relief_textures.core.export.lods import plan_lods
from relief_textures.core.models.drawing import Painter
from relief_textures.core.models.model import count_triangles, model_bytes, textures_of
from relief_textures.core.progress import run
from relief_textures.core.relief.color import to_srgb
from relief_textures.relief_addon.blender.nodes import Builder
from relief_textures.relief_addon.files.source import Source, reading, workshop_for
from support.scenes import add, bake, inventory, paint, render, view_of
from support.shapes import inner


def workshop_of(obj, relief):
    with reading(bpy.context, [obj], relief, False) as (snapshot, _):
        return run(workshop_for(bpy.context, Source([obj], relief.placement), snapshot, relief, True))


def drawn(model, relief, view):
    world_from_model = relief.placement @ np.linalg.inv(space.model_from_object(relief))
    return Painter(model).draw(view.screen() @ world_from_model, view.size[0])[::-1]


def in_cycles(obj, view):
    """Its base colour, premultiplied."""
    build = Builder(obj.active_material.node_tree)
    shader = next(node for node in build.tree.nodes if node.type == "BSDF_PRINCIPLED")
    build.feed(shader.inputs["Emission Color"], shader.inputs["Base Color"].links[0].from_socket)
    build.tree.links.remove(shader.inputs["Base Color"].links[0])
    for name, value in {"Base Color": 0.0, "Emission Strength": 1.0, "Specular IOR Level": 0.0}.items():
        build.feed(shader.inputs[name], value)
    if alpha := shader.inputs["Alpha"].links:
        build.feed(shader.inputs["Alpha"], build.math("GREATER_THAN", alpha[0].from_socket, 0.5))
    return render(view, samples=16)


@pytest.mark.parametrize("has_uvs", [True, False])
def test_a_procedural_material_is_baked(has_uvs):
    def marble(build):
        noise = build.node("TexNoise", build.node("NewGeometry").outputs["Position"])
        shader = build.node("BsdfPrincipled", build.vector("MULTIPLY", noise.outputs["Color"], noise.outputs["Color"]))
        build.feed(shader.inputs["Normal"], build.node("Bump", 1.0, 0.1).outputs[0])
        build.feed(shader.inputs["Normal"].links[0].from_node.inputs["Height"], noise.outputs[0])
        return shader

    ball = paint(add("uv_sphere", location=(2, 1, 3), rotation=(0.4, 0.2, 1), calc_uvs=has_uvs), marble)
    relief = bake(ball, resolution=64)
    before = inventory()
    (primitive,) = model = workshop_of(ball, relief).source
    assert inventory() == before and set(primitive.material.textures) == {"color", "normal"}
    view = view_of(relief, size=96, ortho_height=2.2)
    picture, truth = drawn(model, relief, view), in_cycles(ball, view)
    body = inner(truth[..., 3] > 0.99)
    assert np.abs(to_srgb(picture) - to_srgb(truth))[body, :3].mean() < 0.15 * to_srgb(truth)[body, :3].std(0).mean()


def test_leaves_keep_their_own_picture_and_their_cover_at_every_size():
    tree = add_tree(600)
    relief = bake(tree, resolution=32)
    (primitive,) = model = workshop_of(tree, relief).source
    assert primitive.material.textures["color"].size == (128, 128) and count_triangles(model) == 600
    view = view_of(relief, size=192, ortho_height=10)
    truth = in_cycles(tree, view).mean((0, 1))
    plain = [replace(primitive, material=replace(primitive.material, cutoffs=(0.5,)))]
    for size in (192, 96, 48, 24):
        small = replace(view, size=(size, size))
        *color, cover = drawn(model, relief, small).mean((0, 1))
        assert (sum(color), cover) == pytest.approx((truth[:3].sum(), truth[3]), rel=0.07), size
    assert drawn(plain, relief, small)[..., 3].mean() < 0.75 * truth[3]


def test_leaves_whose_colour_goes_by_their_place_share_one_picture():
    tree = add_tree(600)
    build = Builder(tree.active_material.node_tree)
    texture, shader = (next(n for n in build.tree.nodes if n.type == kind) for kind in ("TEX_IMAGE", "BSDF_PRINCIPLED"))
    place = build.vector("MULTIPLY_ADD", build.node("NewGeometry").outputs["Position"], (0.2, 0.0, 0.0), 1.0)
    build.feed(shader.inputs["Base Color"], build.vector("MULTIPLY", texture.outputs["Color"], place))
    relief = bake(tree, resolution=32)
    model, view = workshop_of(tree, relief).source, view_of(relief, (0, -1, 0), 96, ortho_height=10)
    assert model[0].colors is not None and len(model[0].points) == 1200
    picture, truth = drawn(model, relief, view), in_cycles(tree, view)
    for half in (np.s_[:, :40], np.s_[:, 56:]):
        assert picture[half].mean((0, 1)) == pytest.approx(truth[half].mean((0, 1)), rel=0.1)


@pytest.mark.parametrize("kind", ["tree", "monkey"])
@pytest.mark.once
def test_no_lod_takes_more_memory_than_its_source(kind):
    obj = add_tree(2000) if kind == "tree" else add("monkey")
    relief = bake(obj, resolution=64)
    workshop, lods = workshop_of(obj, relief), plan_lods(relief, 0)
    made, most = run(lod_models(relief, lods, workshop, for_chain=False)), model_bytes([workshop.source], False)
    for lod, (model, _) in zip(lods, made, strict=True):
        assert count_triangles(model) <= lod.triangles and model_bytes([model], False) <= most
    assert textures_of([made[0].model]) == textures_of([workshop.source])
    assert [each.pixels for each in made] == sorted((each.pixels for each in made), reverse=True)
