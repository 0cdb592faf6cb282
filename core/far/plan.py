"""How large the far levels' pictures are, how many there are, and where each lies in the images.

All of that follows from a set's outline, so what a plan takes is known to the byte before any picture is made.
"""

import math
from typing import NamedTuple

import numpy as np

from ..geometry.packing import shelves
from ..geometry.vectors import Array, rigid, transform
from ..geometry.views import sphere_directions
from ..relief.model import ReliefSet, level_near
from ..relief.payload import RMO_CHANNELS
from .rings import Ring, rings, view_axes

LIST_WIDTH = 256
RINGS_AT, VIEWS_AT = 192, 256  # in the list, after an entry for each degree of elevation
CLOSEST, WIDEST = 8.0, 60.0  # degrees between viewpoints. No closer is worth its bytes
FEWEST_PIXELS, MOST_PIXELS = 8, 500
BLOCK = 4  # pixels along a side of what is compressed into 16 bytes
_LARGEST_IMAGE = 4096  # which every phone can hold
_OUTLINE_DIRECTIONS = 300


class Plan(NamedTuple):
    pixels: int  # across the bounding sphere
    spacing: float  # between viewpoints, in degrees
    whole_sphere: bool = True
    halved: str = ""  # "color" or "shape", if that image has half the size of the other
    is_crisp: bool = False  # for a forest
    gains: tuple[float, ...] = (1.0, 1.0, 1.0)  # of the colour

    @property
    def alignment(self) -> int:
        """Pictures start on multiples of this, so mipmaps keep them apart until they are about a dozen pixels."""
        return 16 if self.pixels > 128 else 8

    @property
    def unit(self) -> int:
        """The pixels in which the list counts a picture's size, so that it fits a byte."""
        return 1 if self.pixels <= 246 else 2

    @property
    def side(self) -> int:
        """Of a picture before it is cropped."""
        return (self.pixels + 7) // 4 * 4


class Layout(NamedTuple):
    rings: list[Ring]
    axes: Array  # (views, 3, 3), as `view_axes` gives them
    starts: Array  # (views, 2): the first column and row that are kept of each picture
    sizes: Array  # (views, 2)
    corners: Array  # (views, 2), in the images
    size: tuple[int, int]  # of the images that are not halved


def far_space(relief: ReliefSet) -> Array:
    """From the finest level's grid. Its axes are the world's as it was baked, so that Z is up."""
    matrix = np.eye(4)
    matrix[:3, :3] = rigid(relief.placement)[:3, :3] / relief.radius
    matrix[:3, 3] = -matrix[:3, :3] @ relief.grid.shape / 2
    return matrix


def halvings(relief: ReliefSet, plan: Plan) -> dict[str, int]:
    """For each image that a set's far levels have: 1 if it is of half the size, or else 0."""
    found = {name: int(name == plan.halved) for name in ("color", "shape")}
    if not set(RMO_CHANNELS).isdisjoint(relief.scales):
        found["finish"] = 1
    if relief.scales.get("lighting", relief.scales.get("emission")):
        found["glow"] = found["color"]
    return found


def mipmap_sizes(width: int, height: int) -> list[tuple[int, int]]:
    return [(max(width >> k, 1), max(height >> k, 1)) for k in range(max(width, height).bit_length())]


def compressed_bytes(width: int, height: int) -> int:
    """With all mipmaps."""
    return sum(16 * -(-columns // BLOCK) * -(-rows // BLOCK) for columns, rows in mipmap_sizes(width, height))


def list_rows(views: int) -> int:
    return -(-(VIEWS_AT + 2 * views) // LIST_WIDTH)


def _packed(cells: Array) -> tuple[Array, Array]:
    """Corners for rectangles (n, 2), and the image's size, whose sides are even: the least of several nearly square."""
    side, best = math.sqrt(cells.prod(1).sum()), None
    for width in {max(round(side * share / 2) * 2, cells[:, 0].max()) for share in np.linspace(0.9, 1.25, 8)}:
        corners = shelves(cells, width)
        size = ((corners + cells).max(0) + 1) // 2 * 2
        if not best or size.prod() < best[1].prod():
            best = corners, size
    assert best
    return best


class Planner:
    """For one set."""

    def __init__(self, relief: ReliefSet) -> None:
        self._relief, level = relief, level_near(relief, 96)
        points = np.concatenate([texture.points for texture in relief.levels[level]]) * 2**level
        points = transform(far_space(relief), points).astype(np.float32) if len(points) else np.zeros((1, 3))
        ways = np.array_split(sphere_directions(_OUTLINE_DIRECTIONS).astype(np.float32), 10)
        self._outermost = points[np.unique(np.concatenate([(some @ points.T).argmax(1) for some in ways]))]
        self._margin = 0.8 * 2**level / relief.radius  # by which a texel reaches beyond its centre

    def layout(self, plan: Plan) -> Layout:
        table = rings(plan.spacing, plan.whole_sphere)
        axes = view_axes(table)
        seen, margin = axes[:, :2] @ self._outermost.T * plan.pixels / 2, self._margin * plan.pixels / 2
        low, high = ((plan.side / 2 + ends) / plan.unit for ends in (seen.min(2) - margin, seen.max(2) + margin))
        starts, ends = ((ends * plan.unit).clip(0, plan.side).astype(int) for ends in (np.floor(low), np.ceil(high)))
        corners, size = _packed(-(-(ends - starts) // plan.alignment))
        width, height = (size * plan.alignment).tolist()
        return Layout(table, axes, starts, ends - starts, corners * plan.alignment, (width, height))

    def nbytes(self, plan: Plan) -> float:
        """Of video memory. Infinite if the images would be too large."""
        layout = self.layout(plan)
        if max(layout.size) > min(_LARGEST_IMAGE, 256 * plan.alignment):
            return math.inf
        sizes = ([side >> halving for side in layout.size] for halving in halvings(self._relief, plan).values())
        return sum(compressed_bytes(*size) for size in sizes) + 4 * LIST_WIDTH * list_rows(len(layout.axes))

    def within(self, plan: Plan, budget: float) -> Plan | None:
        """With the closest viewpoints that fit into so many bytes."""
        low, high = CLOSEST, WIDEST
        if self.nbytes(plan._replace(spacing=high)) > budget:
            return None
        guess = self.nbytes(plan._replace(spacing=20.0))
        if math.isfinite(guess):  # bytes go with the inverse square of the spacing
            low = max(low, min(0.8 * 20 * math.sqrt(guess / budget), high))
        if self.nbytes(plan._replace(spacing=low)) <= budget:
            return plan._replace(spacing=low)
        while high > 1.01 * low:
            middle = round(math.sqrt(low * high), 2)
            low, high = (low, middle) if self.nbytes(plan._replace(spacing=middle)) <= budget else (middle, high)
        return plan._replace(spacing=high)
