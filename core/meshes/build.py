"""Make plain meshes in each way that suits, and keep what looks most like the relief."""

import numpy as np

from ..errors import ReliefError
from ..geometry.vectors import halves, normalized, transform
from ..progress import Job, Progress, part
from ..relief.model import ReliefSet, level_near
from ..relief.panes import disparity_of, in_cube, normals_in_panes
from .bodies import largest, simplified
from .charts import paint
from .cloud import PAD, cloud_of, drawn
from .cut_out import fitted_alpha
from .flakes import attributes_of
from .likeness import Album, CardAlbum
from .maker import NOTHING, Maker
from .model import MAX_RESOLUTION, Mesh, Order, Part, most_pixels
from .wrap import shrink_wrap

_FARTHEST = 1 / 400  # the disparity of a backdrop's sky, which must stay within cameras' reach
_MAX_TEXTURE_RESOLUTION = 1024
_MOST_SOFT_TEXELS = 1_500_000  # that are painted. More would not fit the cards' images
_ALBUM_PIXELS = 128
_MOSTLY_LOOSE = 0.25  # with a smaller solid share, the body's shape hardly shows
# Errors as an album gives them. Under the first, the source needs no rival. Over the second, cards alone are
# tried, as suits leaves that are modelled and not cut out.
_GOOD, _POOR = 0.04, 0.12
# The relief's pictures are a little bolder than the source, as a wrap is. So a wrap must be this much truer to them.
_WRAP_HANDICAP = 1.12


def _refusal(relief: ReliefSet) -> ReliefError:
    return ReliefError(f"{relief.name!r} has no level that a mesh can be made from. Bake it again.")


def texture_level(relief: ReliefSet, number: int, finer_by: int) -> int:
    """The level to paint a mesh of level `number` from. Refuses one that no mesh can be made of."""
    level = relief.levels[number]
    if not any(map(len, level)) or max(level[0].grid.shape) > MAX_RESOLUTION:
        raise _refusal(relief)
    finer = max(number - finer_by, level_near(relief, _MAX_TEXTURE_RESOLUTION))
    while finer < number and sum(texture.soft.sum() for texture in relief.levels[finer]) > _MOST_SOFT_TEXELS:
        finer += 1
    return finer


def _wrapped(relief: ReliefSet, order: Order, maker: Maker, from_within: bool) -> Job[Mesh]:
    """A wrap with too many holes to be simplified gives way to that of a coarser level."""
    finer = texture_level(relief, order.level, order.finer_by)
    while len((shape := maker.wrap(from_within))[1]) > maker.body_triangles and order.level + 1 < len(relief.levels):
        order = order._replace(level=order.level + 1)
        maker = Maker(relief, order, finer)
    return (yield from maker.mesh(shape, is_two_sided=False))


def _best(relief: ReliefSet, order: Order, album: Album) -> Job[Mesh]:
    yield Progress(0, "Building a mesh")
    maker, rivals = Maker(relief, order, texture_level(relief, order.level, order.finer_by)), list[tuple[float, Mesh]]()
    yield Progress(0.05, "Building a mesh")
    if order.source is not None and (mesh := (yield from part(maker.mesh(maker.source(order.source), True), 0.1, 0.6))):
        if maker.solid_share < _MOSTLY_LOOSE:
            return mesh
        rivals.append((album.error_of(mesh), mesh))
        if rivals[0][0] < _GOOD:
            return mesh
    yield Progress(0.6, "Building a mesh")
    if mesh := (yield from part(_wrapped(relief, order, maker, from_within=False), 0.6, 0.8)):
        if maker.solid_share < _MOSTLY_LOOSE:
            return mesh
        rivals.append((album.error_of(mesh) * _WRAP_HANDICAP, mesh))
    yield Progress(0.8, "Building a mesh")
    if all(error > _POOR for error, _ in rivals) and (mesh := (yield from part(maker.mesh(NOTHING, True), 0.8, 1))):
        rivals.append((album.error_of(mesh), mesh))
    if not rivals:
        raise _refusal(relief)
    return min(rivals, key=lambda rival: rival[0])[1]


def _seen_at(relief: ReliefSet, order: Order) -> int:
    """The pixels across from which a mesh is judged, and its cards are fitted."""
    return int(min(2 ** round(np.log2(2 * max(relief.levels[order.level][0].grid.shape))), _ALBUM_PIXELS))


def object_meshes(relief: ReliefSet, orders: list[Order]) -> Job[list[Mesh]]:
    """The finest comes first."""
    album, meshes = Album(relief, _seen_at(relief, orders[0])), []
    for number, order in enumerate(orders):
        start, middle, end = (1 - 0.5 ** (number + way) for way in (0, 0.5, 1))
        mesh = yield from part(_best(relief, order, album), start, middle)
        if order.for_engines and mesh[-1].is_cards:
            mesh[-1] = yield from part(fitted_alpha(mesh, album, _seen_at(relief, order)), middle, end)
            mesh[-1] = album.toned(mesh)
        meshes.append(mesh)
    return meshes


def room_mesh(relief: ReliefSet, order: Order) -> Job[Mesh]:
    """Pictures from outside cannot judge it, so its source is taken only if all of that fits."""
    finer = texture_level(relief, order.level, order.finer_by)
    maker, mesh = Maker(relief, order, finer), Mesh()
    if order.source is not None and len(order.source) <= order.triangles:
        mesh = yield from part(maker.mesh(maker.source(order.source), is_two_sided=True), 0, 0.6)
    if not (mesh := mesh or (yield from part(_wrapped(relief, order, maker, from_within=True), 0, 0.6))):
        raise _refusal(relief)
    if order.for_engines and mesh[-1].is_cards:
        pixels = 2 * _seen_at(relief, order)  # as it is seen from closer by than an object
        mesh[-1] = yield from part(fitted_alpha(mesh[-1:], CardAlbum(relief, pixels, mesh[-1]), pixels), 0.6, 1)
    return mesh


def wrapped_panes(relief: ReliefSet, order: Order) -> Part:
    level, finer = order.level, texture_level(relief, order.level, order.finer_by)
    fine = relief.levels[finer]
    cloud = cloud_of(fine, relief.levels[level][0].grid, drawn(fine))
    if not len(cloud.points):
        raise _refusal(relief)
    normals = normals_in_panes((cloud.points - PAD) * 2.0**level, cloud.normals, relief.resolution)
    cloud = cloud._replace(normals=normalized(normals).astype(np.float32))
    points, quads = shrink_wrap(cloud, from_within=True)
    points, triangles = largest(simplified((points, halves(quads)), order.triangles, order.simplify), order.triangles)
    in_grid, density = (points - PAD) * 2**level, 2.0 ** (level - finer)
    weights = 1 / np.maximum(disparity_of(in_grid, relief.resolution), _FARTHEST)
    painted = paint((points, triangles), cloud, attributes_of(fine), density, most_pixels(fine[0].grid), weights)
    return Part(transform(relief.grid.to_object, in_cube(in_grid, relief.resolution, _FARTHEST)), triangles, *painted)
