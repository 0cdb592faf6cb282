"""The pictures of all viewpoints, packed into 8-bit images with mipmaps, and an image that lists them.

docs/format.md gives the layout.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..geometry.packing import in_bytes
from ..geometry.vectors import Array, normalized
from ..geometry.views import basis, sphere_directions
from ..progress import Job, Progress
from ..warp.levels import WarpLevels
from .pictures import ALPHA, HEIGHT, LOW, Photographer
from .plan import LIST_WIDTH, RINGS_AT, VIEWS_AT, Layout, Plan, Planner, halvings, list_rows, mipmap_sizes
from .texels import smooth_heights, texels_of

_SOLID_TO_LEAFY = 0.016, 0.028  # spreads. A solid's edges give it one too: a ship has 0.013, and trees about 0.04
_READ_WITHIN = 1.4  # spacings from the eye, within which the three viewpoints that are blended lie


@dataclass(frozen=True)
class FarTable:
    listing: Array  # uint8 (height, LIST_WIDTH, 4)
    mipmaps: dict[str, list[Array]]  # uint8 (height, width, 4), down to one pixel. `halvings` has their names


def _listing(plan: Plan, layout: Layout) -> Array:
    def words(*fields: tuple[ArrayLike, int, str]) -> Array:
        return np.column_stack([byte for field in fields for byte in in_bytes(*field)]).reshape(-1, 4)

    def padded(listed: Array, length: int) -> Array:
        return np.pad(listed, ((0, length - len(listed)), (0, 0)))

    rises, counts = np.array(layout.rings).T
    lower = np.clip(np.searchsorted(rises, np.arange(-90, 91), "right") - 1, 0, len(rises) - 2)
    in_bytes(RINGS_AT + len(rises) - 1, 1, "a ring's address")  # the rings must end before the views begin
    by_rise = np.outer(lower, (1, 0, 0, 0))
    by_ring = words(
        (rises + 90, 1, "a ring's rise"),
        (counts, 1, "a ring's viewpoints"),
        (np.cumsum(counts) - counts, 2, "a viewpoint's number"),
    )
    by_view = words(
        (layout.corners // plan.alignment, 1, "a far picture's place"),
        (layout.sizes // plan.unit, 1, "a far picture's size"),
        ((layout.starts - plan.side // 2) // plan.unit + 128, 1, "a far picture's offset"),
        (np.full(len(layout.axes), 255), 2, "an opaque pixel"),
    )
    listed = np.vstack([padded(by_rise, RINGS_AT), padded(by_ring, VIEWS_AT - RINGS_AT), by_view]).astype(np.uint8)
    return padded(listed, list_rows(len(layout.axes)) * LIST_WIDTH).reshape(-1, LIST_WIDTH, 4)


def _smaller(image: Array, width: int, height: int) -> Array:
    """A plain mean, for the mipmaps in which the pictures have run together."""
    rows, columns = len(image) // height, image.shape[1] // width
    blocks = image[: height * rows, : width * columns].reshape(height, rows, width, columns, 4)
    return np.rint(blocks.mean((1, 3))).astype(np.uint8)


def build_table(levels: WarpLevels, plan: Plan, toward: Array | None = None) -> Job[FarTable]:
    """With `toward` (n, 3), it has only the pictures that are read from those directions."""
    layout, wanted = Planner(levels.relief).layout(plan), halvings(levels.relief, plan)
    listing, photographer = _listing(plan, layout), Photographer(levels, plan.pixels, plan.side)
    sizes, apart = mipmap_sizes(*layout.size), plan.alignment.bit_length()
    mipmaps = {name: [np.zeros((*size[::-1], 4), np.uint8) for size in sizes[wanted[name] : apart]] for name in wanted}
    for done, (axes, start, size, corner) in enumerate(zip(*layout[1:-1], strict=True)):
        yield Progress(done / len(layout.axes), "Pre-warping the far levels")
        if toward is not None and (normalized(toward) @ axes[2]).max() < np.cos(
            np.radians(_READ_WITHIN * plan.spacing)
        ):
            continue
        for name, own in texels_of(photographer, plan, axes, start, size).items():
            for mip, (image, cell) in enumerate(zip(mipmaps[name], own, strict=True), wanted[name]):
                x, y = corner >> mip
                image[y : y + len(cell), x : x + cell.shape[1]] = cell
    for chain in mipmaps.values():
        for width, height in sizes[apart:]:
            chain.append(_smaller(chain[-1], width, height))
    return FarTable(listing, mipmaps)


def color_from(levels: WarpLevels, ways: Array) -> Array:
    """The mean of what is seen from those directions, (n, 3)."""
    photographer = Photographer(levels, 128, 132)
    sums = np.sum([photographer.take(basis(way).T, "surface").sum((0, 1), float) for way in ways], 0)
    return np.asarray(sums[LOW] / max(sums[ALPHA], 1e-9))


def spread_of(levels: WarpLevels) -> float:
    """In radii: how far what one sees typically lies from a smooth sheet. It is 0 for a solid."""
    photographer, misses = Photographer(levels, 96, 100), [np.zeros(1)]
    for direction in sphere_directions(8)[:5]:
        picture = photographer.take(basis(direction).T, "surface")
        is_seen = picture[..., ALPHA] > 0.6 * picture[..., ALPHA].max()
        misses.append(picture[is_seen, HEIGHT] / picture[is_seen, ALPHA] - smooth_heights(picture, 1.5)[is_seen])
    spread = float(np.median(np.abs(np.concatenate(misses))))
    return spread * float(np.interp(spread, _SOLID_TO_LEAFY, (0, 1)))
