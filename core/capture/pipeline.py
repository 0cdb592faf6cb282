"""From triangles to a relief set: find every surface, choose the texels, have them shaded, build the pyramid."""

from collections.abc import Callable

import numpy as np

from ..errors import ReliefError
from ..geometry.vectors import Array
from ..progress import Job, Progress, part
from ..relief.model import COARSEST, FACES, Grid, ReliefSet, layers_of
from ..settings import AUTO_LAYERS, MAX_LAYERS, BakeSettings
from . import pyramid
from .candidates import Candidates
from .coverage import disown_far_sides, soften_thin_parts
from .foliage import occlusion_through, reached
from .geometry import Geometry
from .selection import RIM_SLOPE, select, steepness
from .shading import Sampler, Shader, Texels, shade_texels
from .surfaces import Axis, find_surfaces
from .surfels import centroids, join, link, spread, take
from .visibility import count_views

_LAYER_WORTH = 2e-4  # an automatic layer must hold this share of what is seen: a few pixels of a typical view
_SEEN_MARGIN = 3  # texels around what the sampled directions saw, for the directions between them


Sight = Callable[[Array, Grid, list[Array]], Job[list[Array]]]  # as `count_views`


def capture(
    name: str, geometry: Geometry, shade: Shader, settings: BakeSettings, see: Sight = count_views
) -> Job[ReliefSet]:
    sampler = Sampler(geometry.triangles, shade, geometry.swatches)
    axes, is_cut, fog = yield from part(find_surfaces(geometry, sampler, settings.samples), 0, 0.25)
    if fog and see is count_views:  # from outside
        for number, axis in enumerate(axes):
            yield Progress(0.25, "Finding what can be seen")
            is_hidden = axis.surfels["soft"] != 0
            is_hidden[is_hidden] = ~reached(fog, centroids(take(axis.surfels, is_hidden), number))
            axes[number] = axis.only(~is_hidden)
        del axis
    candidates = yield from part(_visible_sides(geometry, axes, is_cut, see), 0.25, 0.4)
    yield Progress(0.4, "Choosing texels")
    candidates = soften_thin_parts(candidates)
    yield Progress(0.42, "Choosing texels")
    layers = soft_layers = settings.layers or MAX_LAYERS
    kept, representative = select(candidates, layers, soft_layers)
    if settings.layers == AUTO_LAYERS:
        layers, used = _useful_layers(candidates, kept & (candidates.surfels["soft"] == 0))
        if layers < used:
            yield Progress(0.44, "Choosing texels")
            kept, representative = select(candidates, layers, soft_layers)
    attributes, share = yield from part(_shade(geometry, axes, candidates, kept, sampler, settings), 0.45, 0.9)
    if not share.any():
        raise ReliefError(
            f"{name!r} has no surface to capture: it is fully transparent or has no area. Check its alpha."
        )
    if fog and "occlusion" in attributes:
        points = candidates.only(kept).points()
        attributes["occlusion"] = occlusion_through(fog, points, attributes["normal"], attributes["occlusion"])
    # A surfel that is not kept borrows the attributes of the one that stands for it, for the coarser levels.
    candidates.surfels["source"] = row = (np.cumsum(kept, dtype=np.int32) - 1)[representative]
    for area in ("area", "own_area"):
        candidates.surfels[area] *= share[row]
    alive = (
        (representative >= 0) & (candidates.surfels["area"] > 0) & (kept | (steepness(candidates.surfels) <= RIM_SLOPE))
    )
    shaded, kept = pyramid.Shaded(candidates.only(alive), attributes), kept[alive]
    del axes, candidates

    scales = {name: scale_for(name, shaded.attributes[name]) for name in settings.channels}
    for channel, scale in scales.items():
        shaded.attributes[channel] /= scale
    yield Progress(0.9, "Building the pyramid")
    levels = [pyramid.encode(shaded, kept)]
    while max(shaded.candidates.grid.coarser().shape) >= COARSEST:
        yield Progress(1 - 0.1 / len(levels), "Building the pyramid")
        shaded = pyramid.coarser(shaded)
        yield Progress(1 - 0.07 / len(levels), "Building the pyramid")
        levels.append(pyramid.encode(shaded, select(shaded.candidates, layers, soft_layers)[0]))
    return ReliefSet(name, geometry.placement, tuple(levels), scales)


def scale_for(channel: str, values: Array) -> float:
    """Light has no upper bound, so its range is stored. Path tracing leaves outliers, which would waste that range."""
    brightest = {"emission": 100, "lighting": 99.5}.get(channel)
    return max(float(np.percentile(values, brightest)), 1.0) if brightest else 1.0


def _visible_sides(geometry: Geometry, axes: list[Axis], is_cut: Array, see: Sight) -> Job[Candidates]:
    """What each face could store."""
    is_open = is_cut if geometry.sides is None else is_cut | (geometry.sides != 0)
    occluders = geometry.triangles[~is_open] if is_open.any() else geometry.triangles
    seen = yield from see(occluders, geometry.grid, [axis.surfels for axis in axes])
    faces = []
    for face in FACES:
        yield Progress(1, "Finding what can be seen")
        surfels, counts = axes[face.axis].surfels, seen[face.axis][:, int(face.sign < 0)]
        if face.sign > 0:
            neighbors = link(surfels, geometry.grid.face_size(face))
        order = np.argsort(surfels["dexel"] * 16384.0 - face.sign * surfels["depth"], kind="stable")
        if geometry.sides is None:
            order = order[spread(counts > 0, neighbors, _SEEN_MARGIN)[order]]
        else:  # what has one side is in no depth buffer, and is taken to be seen
            facing = geometry.facing(axes[face.axis].samples["triangle"][surfels["source"], 0], face.axis) * face.sign
            counts = np.maximum(counts, facing > 0)
            order = order[(spread(counts > 0, neighbors, _SEEN_MARGIN) & (facing >= 0))[order]]
        counts = np.maximum(counts, spread(counts > 0, neighbors, 1))
        side = take(surfels, order)
        for name in ("depth", "slope_u", "slope_v"):
            side[name] *= -face.sign
        disown_far_sides(side)
        side["winding"], side["views"] = 1, counts[order]
        faces.append(side)
    for axis in axes:
        axis.surfels = axis.surfels[:0].copy()  # only their samples are needed from here on
    return Candidates.of(geometry.grid, faces)


def _useful_layers(candidates: Candidates, kept: Array) -> tuple[int, int]:
    """How many layers reveal something, and how many `kept` has."""
    worth, used = np.zeros(MAX_LAYERS), 1
    for k in range(6):
        chosen = np.flatnonzero(kept[candidates.span(k)]) + candidates.bounds[k]
        weights = candidates.surfels["area"][chosen] * candidates.surfels["views"][chosen]
        layer = layers_of(candidates.surfels["dexel"][chosen])
        worth += np.bincount(layer, weights, MAX_LAYERS)
        used = max(used, int(layer.max(initial=0)) + 1)
    from_here_on = np.cumsum(worth[::-1])[::-1]
    return max(int(np.count_nonzero(from_here_on > _LAYER_WORTH * from_here_on[0])), 1), used


def _shade(
    geometry: Geometry, axes: list[Axis], candidates: Candidates, kept: Array, sampler: Sampler, settings: BakeSettings
) -> Job[tuple[dict[str, Array], Array]]:
    """The kept surfels' attributes, and the share of each that is left by alpha."""
    sources = [candidates.surfels["source"][candidates.span(k)][kept[candidates.span(k)]] for k in range(6)]
    samples = join([np.take(axes[face.axis].samples, rows, axis=0) for face, rows in zip(FACES, sources, strict=True)])
    faces = np.repeat(np.arange(6, dtype=np.uint8), list(map(len, sources)))
    may_cut = geometry.may_cut[samples["triangle"][:, 0]]
    renumbered = np.append(np.where(kept, np.cumsum(kept, dtype=np.int32) - 1, -1), np.int32(-1))
    neighbors = renumbered[np.compress(kept, candidates.neighbors, axis=0)]
    is_layered = np.concatenate([axes[face.axis].is_layered[rows] for face, rows in zip(FACES, sources, strict=True)])
    attributes, share = yield from shade_texels(
        Texels(samples, faces, neighbors, may_cut, is_layered), sampler, settings
    )
    return attributes, np.where(may_cut, share, share > 0)
