"""Random graphs of shaders, baked, beside Cycles' own passes of the untouched material."""

import bpy
import numpy as np
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from relief_textures.core.geometry.views import View
from relief_textures.relief_addon.blender.nodes import Builder
from relief_textures.relief_addon.blender.renders import render_channels, write_layers
from relief_textures.relief_addon.blender.scratch import scratch_data
from support.scenes import add, bake, paint, render, texels

colors = st.sampled_from([(0.0, 0.0, 0.0), (0.5, 0.1, 0.0), (0.05, 0.3, 0.4), (0.2, 0.2, 0.2)])
shares = st.sampled_from([0.0, 0.2, 0.7, 1.0, 1.5])
closures = st.one_of(
    st.none(),
    st.tuples(st.sampled_from(["BsdfDiffuse", "BsdfTranslucent", "bare normal", "color"]), colors),
    st.tuples(st.sampled_from(["BsdfPrincipled", "Emission"]), colors, shares.map(lambda share: min(share, 1))),
    st.tuples(st.just("BsdfTransparent"), st.sampled_from([(1.0, 1.0, 1.0), (0.0, 0.0, 0.0), (0.9, 0.6, 0.9)])),
)
graphs = st.recursive(
    closures,
    lambda inner: st.one_of(
        st.tuples(st.just("MixShader"), shares, inner, inner),
        st.tuples(st.just("AddShader"), inner, inner),
        st.tuples(st.sampled_from(["within a group", "through a group"]), inner),
    ),
    max_leaves=6,
)


def new_group(build, *kinds):
    tree = bpy.data.node_groups.new("Group", "ShaderNodeTree")
    tree.interface.new_socket("Shader", in_out="OUTPUT", socket_type="NodeSocketShader")
    for kind in kinds:
        tree.interface.new_socket(kind, in_out="INPUT", socket_type=f"NodeSocket{kind}").hide_value = True
    inner = Builder(tree)
    return build.node("Group", node_tree=tree), inner, inner.node("NodeGroupInput")


def built(build, graph):
    """An output socket, or None for an input that is left unconnected."""
    if graph is None:
        return None
    kind, *parts = graph
    if kind == "color":
        return build.vector("ADD", parts[0], 0.0)
    if kind in ("MixShader", "AddShader"):
        return build.node(kind, *parts[:-2], *(built(build, part) for part in parts[-2:])).outputs[0]
    if kind == "BsdfPrincipled":
        node = build.node(kind, parts[0])
        node.inputs["Alpha"].default_value, node.inputs["Specular IOR Level"].default_value = parts[1], 0
        return node.outputs[0]
    if kind[0].isupper():
        return build.node(kind, *parts).outputs[0]
    node, inner, given_to = new_group(build, "Shader", "Vector")
    if kind == "bare normal":
        result = inner.node("BsdfDiffuse", parts[0], None, given_to.outputs[1]).outputs[0]
    elif kind == "within a group":
        result = built(inner, parts[0])
    else:
        result = given_to.outputs[0]
        if outer := built(build, parts[0]):
            build.feed(node.inputs[0], outer)
    inner.node("NodeGroupOutput", result)
    return node.outputs[0]


def alpha_and_color():
    """Of the plane, which fills the picture."""
    scene = bpy.context.scene
    render(View(np.array([0, 0, 2.0]), np.zeros(3), 20, (16, 16)), samples=1)
    for name in ("diffuse_color", "emit"):
        setattr(scene.view_layers[0], f"use_pass_{name}", True)
    write_layers(scene.render.image_settings)
    scene.cycles.samples = 64
    with scratch_data() as scratch:
        means = {name.split(".", 1)[1]: values.mean() for name, values in render_channels(scene, scratch).items()}
    color = [sum(value for name, value in means.items() if name[:3] in ("Dif", "Emi") and name[-1] == k) for k in "RGB"]
    return means["Combined.A"], np.array(color)


@settings(max_examples=60, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(graphs)
@example(("AddShader", ("BsdfPrincipled", (0.2, 0.2, 0.2), 0.2), ("BsdfTranslucent", (0.2, 0.2, 0.2))))
@example(("AddShader", ("BsdfPrincipled", (0.2, 0.2, 0.2), 0.7), ("BsdfPrincipled", (0.2, 0.2, 0.2), 0.7)))
@example(("MixShader", 0.2, ("BsdfDiffuse", (0.0, 0.0, 0.0)), ("BsdfTransparent", (1.0, 1.0, 1.0))))
@pytest.mark.slow
def test_coverage_and_colour_are_those_of_cycles_passes(graph):
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    plane = paint(add("plane"), lambda build: build.node("AddShader", built(build, graph)))
    alpha, color = alpha_and_color()
    # Beside it, so that the bake has a surface; and under it, to show through a surface that is dropped.
    others = [
        paint(add("plane", location=place), lambda b: b.node("BsdfDiffuse", (1.0, 0, 1.0)))
        for place in ((3, 0, 0), (0, 0, -1))
    ]
    points, baked, normals = texels(bake(plane, *others, resolution=16))
    own = (points[:, 0] < 0.8) & (points[:, 2] > -0.5)
    if abs(alpha - 0.5) > 0.02:
        assert own.any() == (alpha > 0.5)
    if own.any():
        assert np.abs(baked[own] - np.minimum(color / alpha, 1)).max() < 0.025
        assert np.abs(normals[own, 2]).min() > 0.99
