"""From triangles to a relief set: find every surface, choose the texels, have them shaded, build the pyramid."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..errors import ReliefError
from ..geometry.vectors import Array
from ..progress import Job, Progress, part
from ..relief.model import COARSEST, FACES, Grid, ReliefSet, layers_of
from ..settings import AUTO_LAYERS, MAX_LAYERS, BakeSettings
from . import pyramid
from .candidates import Candidates
from .coverage import disown_far_sides, soften_cut_outs, soften_thin_parts
from .foliage import Fog, fog_of, occlusion_through, reached
from .raster import rasterize, sample_rays
from .selection import RIM_SLOPE, select, steepness
from .shading import RAYS_PER_CALL, Shader, Texels, shade_texels
from .surfels import centroids, join, link, spread, take
from .visibility import count_views

_LAYER_WORTH = 2e-4  # an automatic layer must hold this share of what is seen: a few pixels of a typical view
_CUT_MARGIN = 2  # texels around a sample that alpha left, for what is finer than the samples
_SEEN_MARGIN = 3  # texels around what the sampled directions saw, for the directions between them


@dataclass
class Geometry:
    triangles: Array  # float32 (n, 3, 3) in grid space
    may_cut: Array  # bool (n,): the material's alpha may fall under one half
    grid: Grid
    placement: Array
    # int8 (n,): 1 where only a triangle's front exists, -1 where only its back does, and 0 for both. None if all are 0
    sides: Array | None = None

    def facing(self, which: Array, axis: Array | int) -> Array:
        """For some triangles: 1 if the one side that exists looks up an axis, -1 if down it, and 0 if both exist."""
        if self.sides is None:
            return np.zeros(len(which), np.int8)
        a, b, c = np.swapaxes(self.triangles[which], 0, 1)
        return np.sign(np.cross(b - a, c - a)[np.arange(len(which)), axis]).astype(np.int8) * self.sides[which]


@dataclass
class _Axis:
    """All surfels along one axis. Their `source` is a row of `samples`."""

    surfels: Array
    samples: Array


Sight = Callable[[Array, Grid, list[Array]], Job[list[Array]]]  # as `count_views`


def capture(
    name: str, geometry: Geometry, shade: Shader, settings: BakeSettings, see: Sight = count_views
) -> Job[ReliefSet]:
    axes = yield from part(_find_surfaces(geometry), 0, 0.15)
    is_cut, fog = yield from part(_cut_out(geometry, axes, shade), 0.15, 0.25)
    if fog and see is count_views:  # from outside
        for number, axis in enumerate(axes):
            is_hidden = axis.surfels["soft"] != 0
            is_hidden[is_hidden] = ~reached(fog, centroids(take(axis.surfels, is_hidden), number))
            axis.surfels = take(axis.surfels, ~is_hidden)
    candidates = yield from part(_visible_sides(geometry, axes, is_cut, see), 0.25, 0.4)
    yield Progress(0.4, "Choosing texels")
    candidates = soften_thin_parts(candidates)
    layers = soft_layers = settings.layers or MAX_LAYERS
    kept, representative = select(candidates, layers, soft_layers)
    if settings.layers == AUTO_LAYERS:
        layers, used = _useful_layers(candidates, kept & (candidates.surfels["soft"] == 0))
        if layers < used:
            kept, representative = select(candidates, layers, soft_layers)
    attributes, share = yield from part(_shade(geometry, axes, candidates, kept, shade, settings), 0.45, 0.9)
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
    levels = [pyramid.encode(shaded, kept)]
    while max(shaded.candidates.grid.coarser().shape) >= COARSEST:
        yield Progress(1 - 0.1 / len(levels), "Building the pyramid")
        shaded = pyramid.coarser(shaded)
        levels.append(pyramid.encode(shaded, select(shaded.candidates, layers, soft_layers)[0]))
    return ReliefSet(name, geometry.placement, tuple(levels), scales)


def scale_for(channel: str, values: Array) -> float:
    """Light has no upper bound, so its range is stored. Path tracing leaves outliers, which would waste that range."""
    brightest = {"emission": 100, "lighting": 99.5}.get(channel)
    return max(float(np.percentile(values, brightest)), 1.0) if brightest else 1.0


def _find_surfaces(geometry: Geometry) -> Job[list[_Axis]]:
    axes = []
    for face in FACES[::2]:
        bands = []
        for band in rasterize(geometry.triangles, face, geometry.grid.face_size(face)):
            bands.append(band)
            yield Progress(face.axis / 3, "Capturing depth")
        surfels, samples = (join(list(parts)) for parts in zip(*bands, strict=True))
        surfels["source"] = np.arange(len(surfels))
        axes.append(_Axis(surfels, samples))
    return axes


def _cut_out(geometry: Geometry, axes: list[_Axis], shade: Shader) -> Job[tuple[Array, Fog | None]]:
    """Drop what alpha cuts away, but for a rim. Also: which triangles have holes, and their fog."""
    is_cut, masks = np.zeros(len(geometry.triangles), bool), []
    for face, axis in zip(FACES[::2], axes, strict=True):
        doubtful = np.flatnonzero(geometry.may_cut[axis.samples["triangle"][:, 0]])
        opaque = np.ones(len(axis.surfels), bool)
        for first in range(0, len(doubtful), RAYS_PER_CALL):
            yield Progress((face.axis + first / len(doubtful)) / 3, "Cutting out alpha")
            some = doubtful[first : first + RAYS_PER_CALL]
            from_below = geometry.facing(axis.samples["triangle"][some, 0], face.axis) < 0
            rays = sample_rays(
                geometry.triangles, axis.samples[some, :1], (2 * face.axis + from_below).astype(np.uint8)
            )
            opaque[some] = shade(rays, ())["opaque"][:, 0] > 0.5
        if not opaque.all():
            is_cut[axis.samples["triangle"][~opaque, 0]] = True
        masks.append(opaque)
    if not is_cut.any():
        return is_cut, None
    elements = []
    for face, axis, opaque in zip(FACES[::2], axes, masks, strict=True):
        neighbors = link(axis.surfels, geometry.grid.face_size(face))
        axis.surfels["porous"] = is_cut[axis.samples["triangle"][:, 0]]
        soften_cut_outs(axis.surfels, opaque, neighbors)
        is_own = axis.surfels["own_area"] > 0
        own = take(axis.surfels, is_own)
        # What is cut away leaves a trace, by which a ray can tell that Cycles took it to be blocked.
        areas = own["own_area"] * np.where(opaque[is_own], np.float32(1), np.float32(1e-4))
        elements.append((centroids(own, face.axis), areas, own["porous"] != 0))
        is_needed = (axis.surfels["soft"] == 0) | (axis.surfels["own_area"] > 0)
        axis.surfels = take(axis.surfels, is_needed & spread(opaque, neighbors, _CUT_MARGIN))
    return is_cut, fog_of(geometry.grid, *map(np.concatenate, zip(*elements, strict=True)))


def _visible_sides(geometry: Geometry, axes: list[_Axis], is_cut: Array, see: Sight) -> Job[Candidates]:
    """What each face could store."""
    is_open = is_cut if geometry.sides is None else is_cut | (geometry.sides != 0)
    occluders = geometry.triangles[~is_open] if is_open.any() else geometry.triangles
    seen = yield from see(occluders, geometry.grid, [axis.surfels for axis in axes])
    faces = []
    for face in FACES:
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
    geometry: Geometry, axes: list[_Axis], candidates: Candidates, kept: Array, shade: Shader, settings: BakeSettings
) -> Job[tuple[dict[str, Array], Array]]:
    """The kept surfels' attributes, and the share of each that is left by alpha."""
    sources = [candidates.surfels["source"][candidates.span(k)][kept[candidates.span(k)]] for k in range(6)]
    samples = join([np.take(axes[face.axis].samples, rows, axis=0) for face, rows in zip(FACES, sources, strict=True)])
    faces = np.repeat(np.arange(6, dtype=np.uint8), list(map(len, sources)))
    may_cut = geometry.may_cut[samples["triangle"][:, 0]]
    renumbered = np.append(np.where(kept, np.cumsum(kept, dtype=np.int32) - 1, -1), np.int32(-1))
    neighbors = renumbered[np.compress(kept, candidates.neighbors, axis=0)]
    attributes, share = yield from shade_texels(
        geometry.triangles, Texels(samples, faces, neighbors, may_cut), shade, settings
    )
    return attributes, np.where(may_cut, share, share > 0)
