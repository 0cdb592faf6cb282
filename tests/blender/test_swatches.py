"""Swatches against the rays that they stand for."""

import bpy
import numpy as np
import pytest

from benchmarks.tree import add_tree
from relief_textures.relief_addon.blender.nodes import Builder
from relief_textures.relief_addon.capture import stage, swatches
from support.scenes import add, bake, draw, link, paint, view_of


@pytest.fixture
def both_ways(monkeypatch):
    """Bakes by rays and then by swatches. Gives each one's picture, and the share of the rays that the second took."""
    rays, trace = [], stage.Stage.trace
    monkeypatch.setattr(stage.Stage, "trace", lambda self, *some: rays.append(len(some[0])) or trace(self, *some))

    def run(*objects, directions=((0.6, -0.7, 0.45), (-0.5, 0.4, -0.6)), **options):
        results = []
        for least in (np.inf, 0):
            monkeypatch.setattr(swatches, "_LEAST_AREA", least)
            rays.clear()
            relief = bake(*objects, **options)
            bpy.data.objects.remove(bpy.context.object)
            bpy.context.view_layer.update()
            results.append((relief, [draw(relief, view_of(relief, way, 96)) for way in directions], sum(rays)))
        return results[0][:2], results[1][:2], results[1][2] / results[0][2]

    return run


def leaf_builder(tree):
    build = Builder(tree.data.materials[0].node_tree)
    return build, build.tree.nodes["Principled BSDF"]


def test_a_mirrored_normal_mapped_tree_looks_the_same_from_a_fraction_of_the_rays(both_ways):
    tree = add_tree(1600)
    build, surface = leaf_builder(tree)
    texture = build.tree.nodes["Image Texture"]
    tilted = build.vector("MULTIPLY_ADD", texture.outputs["Color"], (1.5, 0, 0), (0.7, 0.25, 0.9))
    build.feed(surface.inputs["Normal"], build.node("NormalMap", None, tilted).outputs[0])
    build.feed(surface.inputs["Roughness"], texture.outputs["Color"])
    twin = link(tree.data)
    twin.location.x, twin.scale, twin.rotation_euler.y = 6, (-1, 0.6, 1), 0.4
    (by_rays, truths), (by_swatch, tests), share = both_ways(tree, twin, resolution=128, channels={"roughness"})
    assert share < 0.2
    for truth, test in zip(truths, tests, strict=True):
        dense = (truth.color[..., 3] > 0.6) & (test.color[..., 3] > 0.6)
        assert test.color[..., 3].sum() == pytest.approx(truth.color[..., 3].sum(), rel=0.03)
        assert np.abs(test.color - truth.color)[dense, :3].mean() < 0.012
        assert np.median((test.normal * truth.normal).sum(-1)[dense]) > 0.98
    means = [
        np.concatenate([face.channels["roughness"] for face in each.levels[0]]).mean() for each in (by_rays, by_swatch)
    ]
    assert means[1] == pytest.approx(means[0], rel=0.02)


def test_a_material_that_reads_its_place_is_left_to_rays(both_ways):
    tree = add_tree(1600)
    build, surface = leaf_builder(tree)
    build.feed(surface.inputs["Base Color"], build.node("TexCoord").outputs["Generated"])
    assert both_ways(tree, resolution=48, directions=())[2] == 1


@pytest.mark.once
def test_a_decals_holes_show_the_wall_and_occlusion_still_comes_from_rays(both_ways, monkeypatch):
    monkeypatch.setattr(swatches, "_FINENESS", 0)
    wall = paint(add("plane"), lambda build: build.node("BsdfPrincipled", (1.0, 0, 0)))
    decal, leaves = add("plane", size=1.5), add_tree(400)
    decal.data.materials.append(leaves.data.materials[0])
    leaves.scale, leaves.location.z = (0.1, 0.1, 0.1), 0.2
    (by_rays, [truth]), (by_swatch, [test]), share = both_ways(
        wall, decal, leaves, directions=[(0, -0.3, 1)], resolution=96, channels={"occlusion"}
    )
    assert share != 1 and np.abs(test.color[..., 3] - truth.color[..., 3]).max() < 0.5
    means = [
        np.concatenate([face.channels["occlusion"] for face in each.levels[0]]).mean() for each in (by_rays, by_swatch)
    ]
    assert means[1] == pytest.approx(means[0], rel=0.03)
