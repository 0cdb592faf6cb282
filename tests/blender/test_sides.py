"""Which side of a face shows, in a relief and in its mesh LODs."""

import bpy
import numpy as np
import pytest
from mathutils.bvhtree import BVHTree

from relief_textures.core.export.lod_models import lod_models
from relief_textures.core.export.lods import plan_lods
from relief_textures.core.geometry.vectors import normalized
from relief_textures.core.meshes.flakes import sides_differ
from relief_textures.core.models.samples import Spots
from relief_textures.core.progress import run
from relief_textures.relief_addon.files.source import Source, bare_workshop, reading, workshop_for
from support.assets import GREEN, RED, as_gltf, baked, colored, leaves
from support.scenes import add, bake, notes, paint, texels


def bush():
    """Doubled leaves that cull their backs, with the normals of a ball."""
    random = np.random.default_rng(0)
    turns = np.linalg.qr(random.normal(size=(40, 3, 3)))[0][:, :2]
    obj = colored(leaves(normalized(random.normal(size=(40, 3))), turns, 0.5, are_doubled=True), GREEN)
    obj.data.materials[0].use_backface_culling = True
    obj.data.shade_smooth()
    obj.data.normals_split_custom_set_from_vertices([vertex.co.normalized() for vertex in obj.data.vertices])
    return obj


def hedge():
    """Leaves that are green towards -Y, and red behind."""

    def two_colors(build):
        is_back = build.node("NewGeometry").outputs["Backfacing"]
        return build.node("BsdfPrincipled", build.node("MixRGB", is_back, GREEN, RED).outputs[0])

    random = np.random.default_rng(0)
    turns = np.array([(1, 0, 0), (0, 0, 1)]) + random.normal(0, 0.15, (120, 2, 3))
    return paint(leaves(random.uniform(-1, 1, (120, 3)), turns, 0.2), two_colors)


def lod_of(obj, with_source, triangles):
    relief = bake(obj, resolution=48)
    workshop = bare_workshop(relief)
    if with_source:
        with reading(bpy.context, [obj], relief, True) as (snapshot, _):
            workshop = run(workshop_for(bpy.context, Source([obj], relief.placement), snapshot, relief, True))
    (made,) = run(lod_models(relief, plan_lods(relief, 0, (triangles,)), workshop, for_chain=False))
    assert sum(len(each.triangles) for each in made.model) <= triangles
    return made.model


def seen_from(model, way):
    """By Blender's ray casts, with culling and alpha: each hit's point, colour and normal; and the share of rays."""
    hits, origins = {}, np.cross(np.random.default_rng(0).uniform(-1, 1, (400, 3)), way) + np.multiply(way, 9)
    origins += np.mean([bound([bound(each.points, 0) for each in model], 0) for bound in (np.min, np.max)], 0)
    for each in model:
        shown = np.flatnonzero((each.crosses @ way > 0) | each.material.is_two_sided)
        for number in shown:
            corners = each.points[each.triangles[number]]
            tree = BVHTree.FromPolygons(corners.tolist(), [(0, 1, 2)])
            for ray, (point, _, _, distance) in enumerate(tree.ray_cast(o, np.negative(way)) for o in origins.tolist()):
                if point and distance < hits.get(ray, (np.inf,))[0]:
                    weights = np.linalg.lstsq(np.vstack([corners.T, np.ones(3)]), (*point, 1), rcond=None)[0]
                    spot = Spots(each, np.array([number]), weights[None])
                    color, normal = spot.textured("color"), spot.at(each.normals)
                    if "normal" in each.material.textures:
                        normal = (spot.textured("normal")[:, :3] * 2 - 1) @ spot.frames()[0]
                    if color[0, 3] >= 0.5:
                        normal *= np.sign(each.crosses[number] @ way)
                        hits[ray] = distance, np.array(point), spot.tinted(color[:, :3])[0], normalized(normal)[0]
    return *(np.array(each) for each in list(zip(*hits.values(), strict=True))[1:]), len(hits) / len(origins)


def test_a_sheet_that_culls_has_one_side_and_a_body_is_as_before():
    sheet, body = colored(add("plane", location=(3, 0, 0)), GREEN), colored(add("cube"), RED)
    for obj in (sheet, body):
        obj.data.materials[0].use_backface_culling = True
    points, _, normals = texels(bake(sheet, body))
    assert (normals[points[:, 0] > 1.5, 2] > 0.99).all() and np.ptp(normals[points[:, 0] < 1.5], axis=0).min() > 1.9
    assert "Cycles" not in notes()


@pytest.mark.parametrize("culls", [False, True])
def test_faces_that_lie_back_to_back_show_each_its_own_colour(culls):
    top, bottom = colored(add("plane"), GREEN), colored(add("plane"), RED)
    bottom.data.flip_normals()
    for obj in (top, bottom):
        obj.data.materials[0].use_backface_culling = culls
    _, colors, normals = texels(bake(top, bottom))
    assert len(colors) == 2 * 32**2 and np.allclose(colors, np.where(normals[:, 2:] > 0, GREEN, RED), atol=0.02)


def test_doubled_leaves_keep_their_custom_normals_through_gltf(tmp_path):
    bush()
    relief, said = baked(as_gltf(tmp_path), 48)
    points, _, normals = texels(relief)
    assert ((normalized(points) * normals).sum(1) > 0.9).mean() > 0.98 and not said


@pytest.mark.parametrize("with_source", [False, True])
@pytest.mark.once
def test_an_lod_of_doubled_leaves_is_lit_as_a_ball(with_source):
    model = lod_of(bush(), with_source, 100)
    middle = np.vstack([each.points for each in model]).mean(0)
    for way in ((0, 0, 1), (-1, 0, 0)):
        points, _, normals, _ = seen_from(model, way)
        assert ((normalized(points - middle) * normals).sum(1) > 0.3).mean() > 0.9


@pytest.mark.parametrize("with_source", [False, True])
@pytest.mark.once
def test_an_lod_of_leaves_with_two_colours_shows_each_from_its_side(with_source):
    model = lod_of(hedge(), with_source, 120)
    for way, color in (((0, 0, 1), GREEN), ((0, 0, -1), RED)):
        _, colors, _, share = seen_from(model, way)
        assert (np.abs(colors - color).max(1) < 0.15).mean() > 0.95
        assert share == pytest.approx(1 - np.exp(-120 * 0.2**2 / 4), rel=0.3)


@pytest.mark.parametrize(
    "make", [lambda: add("monkey"), lambda: add("torus", minor_radius=0.005), lambda: add("plane")]
)
def test_plain_things_are_not_doubled(make):
    assert not sides_differ(bake(colored(make(), GREEN)).levels[0])
