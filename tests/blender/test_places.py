"""Rooms and cells, against an analytic hall."""

import bpy
import numpy as np
import pytest

from relief_textures.core.files.set_folder import read_set
from relief_textures.core.geometry.views import View
from relief_textures.relief_addon.scene.store import store_of
from support.scenes import add, bake, draw, paint, render, texels
from support.shapes import hit_box, inner

HALL = ((-4, -3, 0), (4, 3, 3))
# A pillar, and a shelf whose underside is edge-on from the middle of the hall.
BLOCKS = (((2, 0.6, 0), (2.5, 1.1, 3)), ((-4, -3, 1.5), (-2.5, 3, 2)))
VIEWS = [
    View(np.add(eye, (0, 0, 1.5)), np.array(target, float), 80, (160, 120))
    for eye, target in (
        ((0, 0, 0), (4, 3, 1)),
        ((0.6, -0.7, 0.3), (4, 1, 1)),
        ((-0.5, 0.4, -0.7), (-4, 0, 2)),
        ((0.2, 0.9, 0.2), (-1, -3, 0)),
        ((0, 0.3, 0.9), (0.4, 0, 3)),
    )
]


def add_hall():
    def by_position(build):
        return build.node(
            "BsdfPrincipled", build.vector("MULTIPLY_ADD", build.node("NewGeometry").outputs[0], 0.1, 0.5)
        )

    boxes = [add("cube", location=np.add(a, b) / 2, scale=np.subtract(b, a) / 2) for a, b in (HALL, *BLOCKS)]
    return [paint(box, by_position) for box in boxes]


def true_points(view):
    origins, rays = view.rays()
    with np.errstate(divide="ignore"):
        walls = np.maximum((HALL[0] - origins) / rays, (HALL[1] - origins) / rays).min(-1)
    distance = np.min([walls, *(hit_box(origins, rays, *block) for block in BLOCKS)], 0)
    return distance, origins + rays * distance[..., None]


def stand_in_colors(view):
    bpy.context.object.relief.render = "STAND_IN"
    shader = next(n for n in bpy.context.object.active_material.node_tree.nodes if n.type == "BSDF_PRINCIPLED")
    shader.id_data.links.new(shader.inputs[0].links[0].from_socket, shader.outputs[0].links[0].to_socket)
    return render(view)


@pytest.mark.parametrize("kind", ["room", "cell"])
def test_a_place_is_whole_from_within(kind, tmp_path):
    bake(*add_hall(), resolution=128, kind=kind)
    bpy.ops.relief.export_set(directory=str(tmp_path))
    relief = read_set(tmp_path)
    assert relief.kind == kind
    for view in VIEWS:
        distance, points = true_points(view)
        for method in ("prewarp", "raymarch"):
            drawn = draw(relief, view, method)
            right = np.abs(drawn.distance - distance) < 0.03 * distance
            assert np.isfinite(drawn.distance).mean() > 0.998 and right.mean() > 0.98
            assert np.abs(drawn.color[..., :3] - (points / 10 + 0.5))[inner(right)].mean() < 0.01

    # The stand-in shows the same, to a final render.
    square = View(VIEWS[1].eye, VIEWS[1].target, 80, (96, 96))
    picture = stand_in_colors(square)
    assert (np.abs(picture[..., :3] - (true_points(square)[1] / 10 + 0.5)).max(-1) < 0.04).mean() > 0.9


def test_a_room_keeps_only_what_faces_in():
    points, _, normals = texels(bake(add("cube"), kind="room"))
    assert ((points * normals).sum(1) < 0).all()


def test_a_cell_shows_what_is_far_and_says_what_it_leaves_out():
    far, near = add("uv_sphere", location=(0, 900, 0), radius=200), add("cube", size=0.5)
    relief = bake(far, near, resolution=128, kind="cell", at_cursor=True)
    view = View(np.array([0.5, 0, 0]), np.array([0, 900.0, 0]), size=(96, 96))
    for method in ("prewarp", "raymarch"):
        drawn = draw(relief, view, method).distance
        assert drawn[48, 48] == pytest.approx(700, rel=0.2) and np.isfinite(drawn).mean() == pytest.approx(
            0.307, abs=0.03
        )
    bpy.context.object.relief.show = "MESH"
    with pytest.raises(RuntimeError, match="lies within the cell"):
        bake(near, kind="cell")


def test_a_simplified_backdrop_keeps_its_picture_straight():
    """A floor that runs to the horizon, with a colour that tells the place."""

    def by_position(build):
        place = build.vector("MULTIPLY_ADD", build.node("NewGeometry").outputs[0], 0.02, 0.5)
        return build.node("BsdfPrincipled", place)

    floor = paint(add("grid", size=400, x_subdivisions=35, y_subdivisions=35, location=(0, 0, -1.5)), by_position)
    bake(floor, resolution=128, kind="cell", at_cursor=True)
    assert len(store_of(bpy.context.object).polygons) <= 2 * 35 * 35
    view = View(np.zeros(3), np.array([3, 1, -1.5]), 50, (96, 96))
    picture, (origins, rays) = stand_in_colors(view), view.rays()
    points = origins - 1.5 * rays / rays[..., 2:]
    near = rays[..., 2] < -0.1
    assert picture[near, 3].min() > 0.9
    assert np.abs(picture[..., :3] - (points * 0.02 + 0.5))[near].max() < 0.02
