"""The pictures of all viewpoints, cropped and packed into 8-bit images, with an image that lists them.

Values are linear and premultiplied by coverage, so that any engine's filtering and mipmaps average them rightly.
docs/format.md gives the layout.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..geometry.packing import in_bytes, shelves
from ..geometry.vectors import Array, rigid, transform
from ..progress import Job, Progress
from ..relief.color import to_bytes
from ..relief.model import ReliefSet, level_near
from ..settings import MAX_HANDOVER
from .pictures import ALPHA, HEIGHT, HIGH, LOW, Photographer
from .rings import Ring, rings, view_axes

ALIGNMENT = 16  # pixels. Pictures start on multiples of this, so four mipmaps keep them apart
LIST_WIDTH = 256
RINGS_AT, VIEWS_AT = 192, 256  # in the list, after an entry for each degree of elevation
_BUDGET = 2.08e6  # pixels in all pictures, at the largest handover. Two images with mipmaps then take under 24 MB
_CLOSEST, _WIDEST = 8.0, 12.0  # degrees between viewpoints: no closer is worth its bytes, and no wider its pixels
_WASTE = 1.08  # by which the images are larger than their pictures
_FAINTEST = 1.5 / 255  # the coverage that is worth a pixel
_HEIGHT_BLUR = 0.8  # pixels
_SHARPENING = 0.14  # which makes up for some of the blur that filtering and blending three pictures add


@dataclass(frozen=True)
class FarTable:
    color_scale: float  # the linear colour that 255 stands for
    images: dict[str, Array]  # uint8 (height, width, 4): list, color and shape; rmo and emissive if there are channels


class Plan(NamedTuple):
    pixels: int  # across the bounding sphere
    spacing: float  # between viewpoints, in degrees
    whole_sphere: bool = True


def far_space(relief: ReliefSet) -> Array:
    """From the finest level's grid. Its axes are the world's as it was baked, so that Z is up."""
    matrix = np.eye(4)
    matrix[:3, :3] = rigid(relief.placement)[:3, :3] / relief.radius
    matrix[:3, 3] = -matrix[:3, :3] @ relief.grid.shape / 2
    return matrix


def _smooth_heights(picture: Array) -> Array:
    """Everywhere, also where nothing is: the shader looks a height up before it knows where the surface lies."""
    distance = np.abs(np.subtract.outer(*[np.arange(len(picture))] * 2)) / _HEIGHT_BLUR
    blur = (np.exp(-(distance**2) / 2) + 1e-2 / (1 + distance) ** 4).astype(np.float32)
    return blur @ picture[..., HEIGHT] @ blur / np.maximum(blur @ picture[..., ALPHA] @ blur, 1e-30)


def _sharpened(picture: Array) -> Array:
    """Its coverage stays within 0 to 1, and the other values within their coverage."""
    around = np.pad(picture, ((1, 1), (1, 1), (0, 0)))
    edges = 4 * picture - around[:-2, 1:-1] - around[2:, 1:-1] - around[1:-1, :-2] - around[1:-1, 2:]
    sharp = picture + np.float32(_SHARPENING) * edges
    alpha = sharp[..., ALPHA:].clip(0, 1)
    return (sharp * alpha / np.maximum(sharp[..., ALPHA:], 1e-6)).clip(0, alpha)


def _layers(photographer: Photographer, axes: Array, channels: tuple[str, ...]) -> dict[str, Array]:
    """One view's part of each image, as float32 from 0 to 1."""
    surface = photographer.take(axes, "surface")
    heights = _smooth_heights(surface)
    surface = _sharpened(surface)
    alpha = surface[..., ALPHA:]
    layers = {
        "color": np.dstack([surface[..., LOW], alpha]),
        "shape": np.dstack([surface[..., HIGH], heights / 2 + 0.5]),
    }
    if channels:
        material = _sharpened(photographer.take(axes, "material"))
        behind = (
            _sharpened(photographer.take(axes, "translucency"))[..., HIGH.start]
            if "translucency" in channels
            else 0 * heights
        )
        layers |= {"rmo": np.dstack([material[..., HIGH], behind]), "emissive": np.dstack([material[..., LOW], alpha])}
    return layers


def _covered(alpha: Array) -> tuple[slice, slice]:
    """The rows and the columns that hold anything, or else the middle one."""
    lines = (np.flatnonzero((alpha > _FAINTEST).any(axis)) for axis in (1, 0))
    rows, columns = (
        slice(at[0], at[-1] + 1) if len(at) else slice(len(alpha) // 2, len(alpha) // 2 + 1) for at in lines
    )
    return rows, columns


def _listing(table: list[Ring], crops: list[tuple[slice, slice]], corners: Array, side: int) -> Array:
    def words(*fields: tuple[ArrayLike, int, str]) -> Array:
        return np.column_stack([byte for field in fields for byte in in_bytes(*field)]).reshape(-1, 4)

    def padded(listed: Array, length: int) -> Array:
        return np.pad(listed, ((0, length - len(listed)), (0, 0)))

    rises, counts = np.array(table).T
    lower = np.clip(np.searchsorted(rises, np.arange(-90, 91), "right") - 1, 0, len(table) - 2)
    in_bytes(RINGS_AT + len(table) - 1, 1, "a ring's address")  # the rings must end before the views begin
    by_rise = np.outer(lower, (1, 0, 0, 0))
    by_ring = words(
        (rises + 90, 1, "a ring's rise"),
        (counts, 1, "a ring's viewpoints"),
        (np.cumsum(counts) - counts, 2, "a viewpoint's number"),
    )
    starts, ends = np.array(
        [[(columns.start, rows.start), (columns.stop, rows.stop)] for rows, columns in crops]
    ).swapaxes(0, 1)
    by_view = words(
        (corners // ALIGNMENT, 1, "a far picture's place"),
        (ends - starts, 1, "a far picture's size"),
        (starts - side // 2 + 128, 1, "a far picture's offset"),
        (np.full(len(crops), 255), 2, "an opaque pixel"),
    )
    parts = padded(by_rise, RINGS_AT), padded(by_ring, VIEWS_AT - RINGS_AT), by_view
    listed = np.vstack(parts).astype(np.uint8)
    return padded(listed, -(-len(listed) // LIST_WIDTH) * LIST_WIDTH).reshape(-1, LIST_WIDTH, 4)


def _area(relief: ReliefSet) -> Callable[[Plan], float]:
    """Gives about how many pixels a plan's pictures will take, by a coarse level's outlines."""
    level = level_near(relief, 64)
    points = np.concatenate([texture.points for texture in relief.levels[level]]) * 2**level
    points = transform(far_space(relief), points[:: len(points) // 1500 + 1]) if len(points) else np.eye(3)

    def area(plan: Plan) -> float:
        table = rings(plan.spacing, plan.whole_sphere)
        axes = np.array([view_axes(ring, k) for ring in table for k in range(ring.views)])
        sizes = np.ptp(axes[:, :2] @ points.T, axis=2) * plan.pixels / 2 + 2
        return float((np.ceil(sizes / ALIGNMENT) * ALIGNMENT).prod(1).sum())

    return area


def planned_bytes(relief: ReliefSet, plan: Plan) -> float:
    """About what one of the table's images will take with its mipmaps, without making it."""
    return _area(relief)(plan) * _WASTE * 4 * 4 / 3


def within_budget(relief: ReliefSet, handover: int, whole_sphere: bool) -> Plan:
    """Viewpoints as close as the budget allows. Bulky things get smaller pictures."""
    area = _area(relief)
    shares = [(share, spacing) for share in (1, 7 / 8) for spacing in np.linspace(_CLOSEST, _WIDEST, 17)]
    for share, spacing in [*shares, *((13 / 16, spacing) for spacing in np.linspace(_CLOSEST, 2 * _WIDEST, 65))]:
        if area(Plan(round(share * MAX_HANDOVER), spacing, whole_sphere)) <= _BUDGET:
            break
    return Plan(round(share * handover), float(spacing), whole_sphere)


def build_table(relief: ReliefSet, plan: Plan) -> Job[FarTable]:
    pixels, spacing, whole_sphere = plan
    far_from_grid, table, side = far_space(relief), rings(spacing, whole_sphere), pixels // 2 * 2 + 4
    photographer, views = Photographer(relief, far_from_grid, pixels, side), sum(ring.views for ring in table)
    crops, pictures = list[tuple[slice, slice]](), []
    for ring in table:
        for number in range(ring.views):
            yield Progress(len(crops) / views, "Pre-warping the far levels")
            layers = _layers(photographer, view_axes(ring, number), relief.channels)
            crops.append(_covered(layers["color"][..., 3]))
            pictures.append({name: layer[crops[-1]].copy() for name, layer in layers.items()})
    blocks = -(-np.array([each["color"].shape[1::-1] for each in pictures]) // ALIGNMENT)
    corners = np.array(shelves(blocks.tolist())) * ALIGNMENT
    width, height = -(-(corners + blocks * ALIGNMENT).max(0) // (2 * ALIGNMENT)) * 2 * ALIGNMENT
    brightest = max(max(float(each["color"][..., :3].max()) for each in pictures), 0.01)
    images = {name: np.zeros((height, width, 4), np.uint8) for name in pictures[0]}
    for layers, (x, y), (columns, rows) in zip(pictures, corners, blocks * ALIGNMENT, strict=True):
        layers["color"][..., :3] /= brightest
        for name, layer in layers.items():
            images[name][y : y + len(layer), x : x + layer.shape[1]] = to_bytes(layer)
        heights = to_bytes(layers["shape"][..., 3])
        spare = (0, rows - len(heights)), (0, columns - heights.shape[1])
        images["shape"][y : y + rows, x : x + columns, 3] = np.pad(heights, spare, "edge")
    return FarTable(brightest, {"list": _listing(table, crops, corners, side), **images})
