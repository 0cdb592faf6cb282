"""Relief texture pyramids (Oliveira 2000, 6.1).

A coarser level is merged from everything that the finer one could have stored, and then makes its own selection. So
it has the same overlap between faces, in its own texels, and no cracks open as the texels grow.
"""

from dataclasses import dataclass

import numpy as np

from ..geometry.vectors import Array
from ..relief.color import encode_mean_normals, srgb_bytes, to_bytes
from ..relief.model import FACES, Level, ReliefTexture, pack_links
from ..runtime.jit import kernel
from ..settings import CHANNELS
from .candidates import Candidates
from .coverage import soften_thin_parts, stored_coverage
from .surfels import join, merge, slant, sort_surfels

# Leaves grow in clumps, which hide less of the sky than the same leaves spread evenly over larger texels would.
_CLUMPING = 0.88


@dataclass
class Shaded:
    """Candidates whose `source` is a row of each attribute: linear float32 (rows, components)."""

    candidates: Candidates
    attributes: dict[str, Array]


@kernel
def _average(values: Array, pieces: Array, owner: Array, sheets: int) -> Array:
    sums, areas = np.zeros((sheets, values.shape[1]), np.float32), np.zeros((sheets, 1), np.float32)
    for index in range(len(pieces)):
        piece = pieces[index]
        areas[owner[index], 0] += piece.area
        for k in range(values.shape[1]):
            sums[owner[index], k] += values[piece.source, k] * piece.area
    for sheet in range(sheets):
        for k in range(values.shape[1]):
            sums[sheet, k] /= areas[sheet, 0]
    return sums


@kernel
def _unshadowed_share(pieces: Array, coverage: Array, owner: Array, sheets: int) -> Array:
    """For each sheet, how much of its pieces' coverage is left once those of one finer dexel hide each other."""
    clear = np.ones((sheets, 2, 2), np.float32)
    total = np.full(sheets, 1e-20, np.float32)
    for index in range(len(pieces)):
        column, row = int(2 * pieces[index].u) & 1, int(2 * pieces[index].v) & 1
        clear[owner[index], row, column] *= 1 - coverage[index]
        total[owner[index]] += coverage[index]
    for sheet in range(sheets):
        total[sheet] = (4 - clear[sheet].sum()) / total[sheet] if total[sheet] > 1e-3 else 1
    return total


def coarser(fine: Shaded) -> Shaded:
    """Merge blocks of 2 x 2 texels, weighted by area. Separate surfaces in a block stay separate layers."""
    grid = fine.candidates.grid.coarser()
    faces: list[Array] = []
    averages: dict[str, list[Array]] = {name: [] for name in fine.attributes}
    for k, face in enumerate(FACES):
        width, height = grid.face_size(face)
        pieces = join([fine.candidates.surfels[fine.candidates.span(k)]])
        j, i = np.divmod(pieces["dexel"], fine.candidates.grid.face_size(face)[0])
        pieces["dexel"] = j // 2 * width + i // 2
        for name, factor in (("u", 0.5), ("v", 0.5), ("depth", 0.5), ("area", 0.25), ("own_area", 0.25)):
            pieces[name] *= factor
        pieces, start = sort_surfels(pieces, 0, width * height)
        sheets, owner = merge(pieces, start)
        coverage = np.minimum(4 * pieces["own_area"] / slant(pieces), 1)
        summed = np.bincount(owner, pieces["own_area"], len(sheets))
        sheets["own_area"] = summed * _unshadowed_share(pieces, coverage, owner, len(sheets))
        sheets["own_area"][sheets["porous"] != 0] *= _CLUMPING
        for name, values in fine.attributes.items():
            averages[name].append(_average(values, pieces, owner, len(sheets)))
        sheets["source"] = np.arange(len(sheets)) + sum(map(len, faces))
        faces.append(sort_surfels(sheets, 0, width * height)[0])
    candidates = soften_thin_parts(Candidates.of(grid, faces))
    return Shaded(candidates, {name: np.concatenate(parts) for name, parts in averages.items()})


def _depths_at_centres(stored: Candidates) -> Array:
    surfels = stored.surfels
    widths = np.repeat([stored.grid.face_size(face)[0] for face in FACES], np.diff(stored.bounds))
    j, i = np.divmod(surfels["dexel"], widths)
    rise = surfels["slope_u"] * (i + 0.5 - surfels["u"]) + surfels["slope_v"] * (j + 0.5 - surfels["v"])
    return surfels["depth"] + rise


def encode(shaded: Shaded, kept: Array) -> Level:
    """The kept surfels as relief textures."""
    stored, grid = shaded.candidates.only(kept), shaded.candidates.grid
    neighbors = stored.neighbors
    depth = _depths_at_centres(stored)
    coverage = np.maximum(to_bytes(stored_coverage(stored, depth)), 1)
    textures = []
    for k, face in enumerate(FACES):
        span = stored.span(k)
        surfels, dexel = stored.surfels[span], stored.surfels["dexel"][span].copy()
        values = {name: np.take(table, surfels["source"], axis=0) for name, table in shaded.attributes.items()}
        front, back = grid.depth_range(face)
        textures.append(
            ReliefTexture(
                face,
                grid,
                dexel,
                displacement=np.rint(np.clip((depth[span] - front) / (back - front), 0, 1) * 65535).astype(np.uint16),
                links=pack_links(dexel, np.where(neighbors[span] < 0, -1, neighbors[span] - span.start)),
                color=np.column_stack([srgb_bytes(values.pop("color")), coverage[span]]),
                normal=encode_mean_normals(values.pop("normal")),
                soft=surfels["soft"] != 0,
                channels={name: (srgb_bytes if CHANNELS[name].srgb else to_bytes)(v) for name, v in values.items()},
            )
        )
    return tuple(textures)
