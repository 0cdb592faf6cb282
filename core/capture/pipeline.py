"""From triangles to a relief set: find every surface, choose the texels, have them shaded, build the pyramid."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..errors import ReliefError
from ..jit import kernel
from ..model import FACES, Array, Grid, ReliefSet, layers_of
from ..progress import Job, Progress, part
from ..settings import AUTO_LAYERS, MAX_LAYERS, BakeSettings
from . import pyramid
from .raster import rasterize, sample_rays
from .selection import Candidates, select
from .surfels import link, spread, take
from .visibility import count_views

RAYS_PER_CALL = 1 << 20  # about a second's work, which is how long a cancel can take
_LAYER_WORTH = 2e-4  # an automatic layer must hold this share of what is seen: a few pixels of a typical view
_SEEN_MARGIN = 3  # texels around what the sampled directions saw, for the directions between them


class Shader(Protocol):
    def __call__(self, rays: Array, channels: tuple[str, ...]) -> dict[str, Array]:
        """Evaluate materials at float32 (n, 2, 3) points and outward normals in grid space.

        Returns float32 (n, components) under each of `channels`, and under "opaque" 1 where a surface exists.
        """


@dataclass
class Geometry:
    triangles: Array  # float32 (n, 3, 3) in grid space
    may_cut: Array  # bool (n,): the material's alpha may fall under one half
    grid: Grid
    placement: Array


@dataclass
class _Axis:
    """All surfels along one axis. Their `source` is a row of `samples`."""

    surfels: Array
    samples: Array


def capture(name: str, geometry: Geometry, shade: Shader, settings: BakeSettings) -> Job[ReliefSet]:
    axes = yield from part(_find_surfaces(geometry), 0, 0.15)
    is_cut = yield from part(_cut_out(geometry, axes, shade), 0.15, 0.25)
    candidates, views = yield from part(_visible_sides(geometry, axes, is_cut), 0.25, 0.4)
    yield Progress(0.4, "Choosing texels")
    layers = settings.layers or MAX_LAYERS
    kept, holder = select(candidates, layers)
    if settings.layers == AUTO_LAYERS and (layers := _useful_layers(candidates, kept, views)) < MAX_LAYERS:
        kept, holder = select(candidates, layers)
    shaded, kept = yield from part(_shade(geometry, axes, candidates, kept, holder, shade, settings), 0.45, 0.9)
    if not kept.any():
        raise ReliefError(f"{name!r} has no surface to capture: it is fully transparent or has no area. Check its alpha.")
    del axes, candidates

    scales = {name: _scale_for(name, shaded.attributes[name]) for name in settings.channels}
    for channel, scale in scales.items():
        shaded.attributes[channel] /= scale
    levels = [pyramid.encode(shaded, kept)]
    while max(shaded.candidates.grid.coarser().shape) >= pyramid.COARSEST:
        yield Progress(1 - 0.1 / len(levels), "Building the pyramid")
        shaded = pyramid.coarser(shaded)
        levels.append(pyramid.encode(shaded, select(shaded.candidates, layers)[0]))
    return ReliefSet(name, geometry.placement, tuple(levels), scales)


def _scale_for(channel: str, values: Array) -> float:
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
        surfels, samples = (np.concatenate(parts) for parts in zip(*bands, strict=True))
        surfels["source"] = np.arange(len(surfels))
        axes.append(_Axis(surfels, samples))
    return axes


def _cut_out(geometry: Geometry, axes: list[_Axis], shade: Shader) -> Job[Array]:
    """Drop what alpha cuts away, but for a rim that shading measures finely. Returns which triangles have holes."""
    is_cut = np.zeros(len(geometry.triangles), bool)
    for face, axis in zip(FACES[::2], axes, strict=True):
        doubtful = np.flatnonzero(geometry.may_cut[axis.samples["triangle"][:, 0]])
        opaque = np.ones(len(axis.surfels), bool)
        for first in range(0, len(doubtful), RAYS_PER_CALL):
            yield Progress((face.axis + first / len(doubtful)) / 3, "Cutting out alpha")
            some = doubtful[first : first + RAYS_PER_CALL]
            rays = sample_rays(geometry.triangles, axis.samples[some, 0], face.axis, face.sign)
            opaque[some] = shade(rays, ())["opaque"][:, 0] > 0.5
        if not opaque.all():
            is_cut[axis.samples["triangle"][~opaque, 0]] = True
            axis.surfels = take(axis.surfels, spread(opaque, link(axis.surfels, geometry.grid.face_size(face))))
    return is_cut


def _visible_sides(geometry: Geometry, axes: list[_Axis], is_cut: Array) -> Job[tuple[Candidates, Array]]:
    """What each face could store, and from how many directions each candidate is seen."""
    opaque = [~is_cut[axis.samples["triangle"][axis.surfels["source"], 0]] for axis in axes]
    solid = [whole & (axis.surfels["area"] > 0.99) for whole, axis in zip(opaque, axes, strict=True)]
    occluders = geometry.triangles[~is_cut] if is_cut.any() else geometry.triangles
    seen = yield from count_views(occluders, geometry.grid, [axis.surfels for axis in axes], solid)
    faces, views = [], []
    for face in FACES:
        surfels, counts = axes[face.axis].surfels, seen[face.axis][:, int(face.sign < 0)]
        if face.sign > 0:
            neighbors = link(surfels, geometry.grid.face_size(face))
        order = np.argsort(surfels["cell"] * 16384.0 - face.sign * surfels["depth"], kind="stable")
        visible = counts > 0
        visible[order[layers_of(surfels["cell"]) == 0]] = True
        for _ in range(_SEEN_MARGIN):
            visible = spread(visible, neighbors)
        order = order[visible[order]]
        side = take(surfels, order)
        for name in ("depth", "slope_u", "slope_v"):
            side[name] *= -face.sign
        side["winding"] = 1
        # What may have holes must not hide the surface under it.
        side["area"] = np.where(opaque[face.axis][order], side["area"], np.minimum(side["area"], 0.985))
        faces.append(side)
        views.append(counts[order])
    return Candidates.of(geometry.grid, faces), np.concatenate(views)


def _useful_layers(candidates: Candidates, kept: Array, views: Array) -> int:
    worth = np.zeros(MAX_LAYERS)
    for k in range(6):
        chosen = np.flatnonzero(kept[candidates.span(k)]) + candidates.bounds[k]
        weights = candidates.surfels["area"][chosen] * views[chosen]
        worth += np.bincount(layers_of(candidates.surfels["cell"][chosen]), weights, MAX_LAYERS)
    from_here_on = np.cumsum(worth[::-1])[::-1]
    return max(int(np.count_nonzero(from_here_on > _LAYER_WORTH * from_here_on[0])), 1)


@kernel
def _mean_of_hits(values: Array, opaque: Array, samples: int) -> Array:
    means = np.zeros((len(values) // samples, values.shape[1]), np.float32)
    for texel in range(len(means)):
        hits = 0
        for index in range(texel * samples, (texel + 1) * samples):
            if opaque[index, 0] > 0.5:
                hits += 1
                for k in range(values.shape[1]):
                    means[texel, k] += (values[index, k] - means[texel, k]) / hits
    return means


def _shade(
    geometry: Geometry,
    axes: list[_Axis],
    candidates: Candidates,
    kept: Array,
    holder: Array,
    shade: Shader,
    settings: BakeSettings,
) -> Job[tuple[pyramid.Shaded, Array]]:
    """Evaluate the kept surfels' materials. The others borrow those of the surfel that stands for them."""
    chosen = np.flatnonzero(kept)
    channels = ("color", "normal", *settings.channels)
    means: dict[str, list[Array]] = {name: [] for name in channels}
    share, may_cut = np.zeros(len(chosen), np.float32), np.zeros(len(chosen), bool)
    step = RAYS_PER_CALL // settings.samples
    for first in range(0, len(chosen), step):
        yield Progress(first / len(chosen), "Evaluating materials")
        some, rays, triangles = chosen[first : first + step], [], []
        for face, own in zip(FACES, np.split(some, np.searchsorted(some, candidates.bounds[1:-1])), strict=True):
            samples = np.take(axes[face.axis].samples, candidates.surfels["source"][own], axis=0)[:, : settings.samples]
            rays.append(sample_rays(geometry.triangles, samples.ravel(), face.axis, face.sign))
            triangles.append(samples["triangle"])
        values = shade(np.concatenate(rays), channels)
        share[first : first + step] = values["opaque"].reshape(-1, settings.samples).mean(1)
        may_cut[first : first + step] = geometry.may_cut[np.concatenate(triangles)].any(1)
        for name in channels:
            means[name].append(_mean_of_hits(values[name], values["opaque"], settings.samples))
    if not len(chosen):
        return pyramid.Shaded(candidates, {}), kept

    row = (np.cumsum(kept, dtype=np.int32) - 1)[holder]
    surfels = candidates.surfels
    surfels["source"] = row
    surfels["area"] *= np.where(may_cut, share, share > 0)[row]
    alive = (holder >= 0) & (surfels["area"] > 0)
    bounds = np.searchsorted(np.flatnonzero(alive), candidates.bounds)
    attributes = {name: np.concatenate(parts) for name, parts in means.items()}
    return pyramid.Shaded(replace(candidates, surfels=take(surfels, alive), bounds=bounds), attributes), kept[alive]
