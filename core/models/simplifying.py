"""A model with fewer triangles, that keeps its own materials and so needs no textures of its own."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..geometry.filling import components
from ..geometry.vectors import Array, normalized
from .finish import mean_finish
from .model import Model, Primitive, count_triangles, welded, with_tangents
from .samples import Spots

# From points, triangles, a label for each, values (triangles, 3, 8) and a number of triangles, to the same four with
# about so many triangles at most.
Collapse = Callable[[Array, Array, Array, Array, int], tuple[Array, Array, Array, Array]]

_COLUMNS = {"normals": slice(0, 3), "colors": slice(3, 6), "uvs": slice(6, 8)}
_SPOTS = 24  # on each triangle, at which its colour is read
_LEAF = 8  # triangles at most
_NORMAL_STEPS = 32  # to which normals are rounded, so that corners that nearly agree stay one vertex


def _thinned_leaves(points: Array, triangles: Array, count: int) -> tuple[Array, Array, Array]:
    """If most of it is leaves, some are dropped and the others grow by as much (Cook and others, 2007).

    Returns the points, and masks of the leaves' triangles and of those that are kept. Collapsing would only lose them.
    """
    island = components(triangles[:, [0, 1, 1, 2]].reshape(-1, 2), len(points))
    sizes, own = np.bincount(island[triangles[:, 0]], minlength=island.max() + 1), island[triangles[:, 0]]
    if (is_leaf := sizes[own] <= _LEAF).mean() <= 0.5:
        return points, np.zeros_like(is_leaf), np.zeros_like(is_leaf)
    leaves = np.random.default_rng(0).permutation(np.unique(own[is_leaf]))
    kept = leaves[np.cumsum(sizes[leaves]) <= count * is_leaf.mean()]
    a, b, c = points[triangles.T]
    areas, is_kept = np.linalg.norm(np.cross(b - a, c - a), axis=1), np.isin(own, kept)
    growth = np.sqrt(areas[is_leaf].sum() / max(areas[is_kept].sum(), 1e-30))
    middles = np.column_stack([np.bincount(island, each)[island] / np.bincount(island)[island] for each in points.T])
    return np.where(np.isin(island, kept)[:, None], middles + growth * (points - middles), points), is_leaf, is_kept


def _collapsed(model: Model, count: int, collapse: Collapse) -> list[dict[str, Array]]:
    """The corners of each primitive. They are simplified together, so that no cracks open between them."""
    firsts = np.cumsum([0, *(len(each.points) for each in model)])
    table = np.zeros((firsts[-1], 8), np.float32)
    for primitive, rows in zip(model, np.split(table, firsts[1:-1]), strict=True):
        for name in _COLUMNS.keys() & primitive.values.keys():
            rows[:, _COLUMNS[name]] = primitive.values[name]
    corners = np.vstack([each.triangles + first for each, first in zip(model, firsts, strict=False)])
    points, numbers = np.unique(np.vstack([each.points for each in model]), axis=0, return_inverse=True)
    triangles = numbers.ravel()[corners]
    labels = np.repeat(np.arange(len(model)), [len(each.triangles) for each in model])
    is_whole = (triangles != np.roll(triangles, 1, 1)).all(1)
    triangles, labels, values = triangles[is_whole], labels[is_whole], table[corners[is_whole]]
    points, is_leaf, is_kept = _thinned_leaves(points, triangles, count)
    rest, left = (points, triangles[~is_leaf], labels[~is_leaf], values[~is_leaf]), count - int(is_kept.sum())
    rest = collapse(*rest, left) if len(rest[1]) > left else rest
    a, b, c = rest[0][rest[1].T]
    kept = np.sort(np.argsort(-np.linalg.norm(np.cross(b - a, c - a), axis=1))[:left])
    places = np.vstack([rest[0][rest[1][kept]], points[triangles[is_kept]]])
    labels, values = np.append(rest[2][kept], labels[is_kept]), np.vstack([rest[3][kept], values[is_kept]])
    return [
        {"points": places[own]}
        | {name: values[own][..., columns] for name, columns in _COLUMNS.items() if name in primitive.values}
        for primitive, own in ((each, labels == label) for label, each in enumerate(model))
    ]


def in_vertices(primitive: Primitive) -> Primitive:
    """With its colours in its vertices, unless it is cut out or glows. Those stay true at any size."""
    material = primitive.material
    if material.cutoffs or material.opacity is not None or "glow" in material.textures or not material.textures:
        return primitive
    asked = np.arange(len(primitive.triangles)).repeat(_SPOTS)
    spots = Spots(primitive, asked, np.random.default_rng(0).dirichlet((1, 1, 1), len(asked)))
    weights = spots.weights**2 * np.linalg.norm(primitive.crosses, axis=1)[asked, None] + 1e-30
    colors = spots.textured("color")[:, :3] * (1 if primitive.colors is None else spots.at(primitive.colors))
    sums = np.zeros((len(primitive.points), 4))
    np.add.at(
        sums,
        primitive.triangles[asked],
        weights[..., None] * np.pad(colors, ((0, 0), (0, 1)), constant_values=1)[:, None],
    )
    roughness, metallic = mean_finish([primitive])
    plain = replace(material, textures={}, roughness=roughness, metallic=metallic)
    means = (sums[:, :3] / np.maximum(sums[:, 3:], 1e-300)).astype(np.float32)
    return Primitive(plain, primitive.triangles, primitive.points, primitive.normals, colors=means)


def simplified_model(model: Model, count: int, collapse: Collapse) -> Model:
    """With so many triangles at most."""
    if count >= count_triangles(model):
        return model
    done = Model()
    for primitive, corners in zip(model, _collapsed(model, count, collapse), strict=True):
        if len(corners["points"]):
            rounded = np.rint(normalized(corners["normals"]) * _NORMAL_STEPS)
            made = welded(primitive.material, corners | {"normals": normalized(rounded + np.array([0, 1e-3, 0]))})
            done.append(made if primitive.tangents is None else with_tangents(made))
    return done
