"""Many small instances, against the mesh that an artist would really use at that size."""

from typing import Any

import bpy
import numpy as np
from mathutils.bvhtree import BVHTree

from relief_textures.core.export.lods import make_lods, plan_lods
from relief_textures.core.geometry.vectors import Array
from relief_textures.core.geometry.views import View
from relief_textures.core.meshes.model import triangle_count
from relief_textures.core.progress import run
from relief_textures.core.relief.on_screen import clip_corners, in_view, pixels_across
from relief_textures.relief_addon.blender.meshes import decimate, read_array
from relief_textures.relief_addon.draw.instances import placed
from relief_textures.relief_addon.draw.renderer import Renderer
from relief_textures.relief_addon.draw.uniforms import Frame, studio_lights

from .common import Figures, bake_object, knot_relief, only_a_knot, seconds
from .drawing import HD, finished
from .meshes import PlainMesh
from .tree import add_tree

_BUDGETS = (50, 100, 200, 400, 800, 1600, 3200, 6400)  # triangles
_PERCENTILE = 95  # of the gaps between two surfaces, as for a relief's own switch distance


def _field(columns: int, rows: int, spacing: float) -> Array:
    """Matrices for a grid of instances, each turned at random about Z."""
    models = np.tile(np.eye(4), (columns * rows, 1, 1))
    turns = np.random.default_rng(0).uniform(0, 2 * np.pi, len(models))
    models[:, :2, :2] = np.array([(np.cos(turns), -np.sin(turns)), (np.sin(turns), np.cos(turns))]).transpose(2, 0, 1)
    models[:, :2, 3] = (np.mgrid[:columns, :rows].reshape(2, -1).T - (np.array([columns, rows]) - 1) / 2) * spacing
    return models


def _gap(a: Any, b: Any) -> float:
    """How far the middles of two meshes' faces lie from the other mesh."""
    gaps = []
    for one, other in ((a, b), (b, a)):
        tree = BVHTree.FromPolygons([v.co for v in other.vertices], [tuple(face.vertices) for face in other.polygons])
        middles = read_array(one.polygons, "center", np.float32, 3)
        found: Any = map(tree.find_nearest, middles[:: len(middles) // 2000 + 1])
        gaps.append(np.percentile([distance for *_, distance in found], _PERCENTILE))
    return float(max(gaps))


def _coarsest_within(obj: Any, error: float) -> Any:
    context: Any = bpy.context
    modifier = obj.modifiers.new("Decimate", "DECIMATE")
    for budget in _BUDGETS:
        modifier.ratio = budget / len(obj.data.loop_triangles)
        evaluated = obj.evaluated_get(context.evaluated_depsgraph_get())
        if _gap(obj.data, evaluated.data) <= error:
            break
    return evaluated


def knots() -> Figures:
    relief, renderer, models = knot_relief(), Renderer(), _field(40, 25, 3)
    view = View(np.array([0, -125.0, 65]), np.array([0, -8.0, 0]), size=HD)
    frame = Frame(view.view_matrix(), view.projection(np.zeros(3), 80), HD, studio_lights())
    clips = frame.clip_from_world @ models
    corners = clip_corners(relief, clips)
    assert in_view(corners).all()
    knot = only_a_knot(100_000)
    full = PlainMesh.of_object(knot)
    decimated = _coarsest_within(knot, corners[..., 3].min() / frame.focal_length)  # a pixel, at the nearest
    lod = PlainMesh.of_object(decimated)
    relief_time, lod_time = seconds(
        finished(frame, lambda: renderer.draw_afresh(frame, [placed(relief, models)], "auto")),
        finished(frame, lambda: lod.draw(clips, closed=True)),
    )
    (full_time,) = seconds(finished(frame, lambda: full.draw(clips, closed=True)), rounds=1)
    return {
        "forest_vs_lod": lod_time / relief_time,
        "forest_lod_triangles": len(decimated.data.loop_triangles),
        "forest_vs_mesh": full_time / relief_time,
        "forest_milliseconds": relief_time * 1000,
    }


def trees() -> Figures:
    """Ten thousand, all in view, against the coarsest mesh LOD that the add-on offers."""
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    relief, renderer, models = bake_object(add_tree(), 256), Renderer(), _field(100, 100, 6)
    view = View(np.array([0, -700.0, 330]), np.array([0, -50.0, 0]), size=HD)
    frame = Frame(view.view_matrix(), view.projection(np.zeros(3), 450), HD, studio_lights())
    clips, sets = frame.clip_from_world @ models, [placed(relief, models)]
    assert in_view(clip_corners(relief, clips)).all()
    (lod,) = run(make_lods(relief, plan_lods(relief, 0)[-1:], decimate, None))
    parts = [PlainMesh.of_part(part) for part in lod]
    nearest_first = clips[np.argsort(clips[:, 3, 3])]  # which spares the mesh most of its hidden pixels

    def draw_meshes() -> None:
        for part in parts:
            part.draw(nearest_first)

    relief_time, mesh_time = seconds(
        finished(frame, lambda: renderer.draw_afresh(frame, sets, "auto")),
        finished(frame, draw_meshes),
        rounds=3,
    )
    across = pixels_across(relief, clips, HD)
    return {
        "tree_forest_vs_lod": mesh_time / relief_time,
        "tree_forest_lod_triangles": triangle_count(lod),
        "tree_forest_milliseconds": relief_time * 1000,
        "tree_forest_least_pixels": float(across.min()),
        "tree_forest_most_pixels": float(across.max()),
    }
