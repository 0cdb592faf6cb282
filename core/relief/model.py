"""Relief textures and sets.

Three spaces are used throughout:

* world: the scene that was baked;
* object: the proxy's own space, in scene units. `ReliefSet.placement` takes it to the world;
* grid: object space measured in one level's texels from the box's low corner.

A face looks along one grid axis. Its *dexel* (i, j) is the shaft that spans [i, i + 1] x [j, j + 1] on the other two,
and holds a texel for each layer. A texel's *depth* is the grid coordinate along the direction in which the face looks.
"""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..errors import ReliefError
from ..geometry.vectors import BOX_CORNERS, Array, transform
from ..settings import MAX_HANDOVER, MIN_PIXELS
from ..units import megabytes

NO_LINK = 255
COARSEST = 8  # texels along the longest edge. A level is added while it would have at least as many
# A texel's depth is taken at its centre, which for a steep sliver lies up to this many texels outside the box.
DEPTH_MARGIN = 3
# A solid surface is drawn where its interpolated coverage reaches this. Under one half, so that two faces that meet
# at a crease overlap by a tenth of a texel: interpolation alone misplaces an edge by up to 0.086.
COVERAGE_THRESHOLD = 0.4
# Switch distances are stated for a picture 1080 pixels high, with a vertical field of view of 40 degrees.
REFERENCE_FOCAL_LENGTH = float(540 / np.tan(np.radians(20)))


class Face(NamedTuple):
    name: str
    axis: int
    sign: int  # of the outward normal
    u_axis: int
    v_axis: int


U_AXIS, V_AXIS = (1, 0, 0), (2, 2, 1)
FACES = tuple(
    Face(prefix + "xyz"[axis], axis, sign, U_AXIS[axis], V_AXIS[axis])
    for axis in range(3)
    for prefix, sign in (("+", 1), ("-", -1))
)


@dataclass(frozen=True, eq=False)
class Grid:
    """A box divided into cubic texels."""

    origin: Array  # the low corner, in object space
    texel: float
    shape: tuple[int, int, int]

    def coarser(self) -> "Grid":
        x, y, z = ((n + 1) // 2 for n in self.shape)
        return Grid(self.origin, self.texel * 2, (x, y, z))

    def face_size(self, face: Face) -> tuple[int, int]:
        return self.shape[face.u_axis], self.shape[face.v_axis]

    def depth_range(self, face: Face) -> tuple[int, int]:
        """The depths that displacements 0 and 65535 stand for."""
        length = self.shape[face.axis]
        front = -length if face.sign > 0 else 0
        return front - DEPTH_MARGIN, front + length + DEPTH_MARGIN

    @property
    def size(self) -> Array:
        return np.array(self.shape) * self.texel

    @cached_property
    def corners(self) -> Array:
        """In homogeneous grid space, (8, 4)."""
        return np.column_stack([BOX_CORNERS * self.shape, np.ones(8)])

    @cached_property
    def object_corners(self) -> Array:
        """The same in object space."""
        return self.corners @ self.to_object.T

    @cached_property
    def centre(self) -> Array:
        """In homogeneous object space."""
        return np.append(self.origin + self.size / 2, 1)

    @cached_property
    def to_object(self) -> Array:
        matrix = np.diag([self.texel, self.texel, self.texel, 1.0])
        matrix[:3, 3] = self.origin
        return matrix


@dataclass(frozen=True, eq=False)
class ReliefTexture:
    """All layers of one face at one level. Only texels that exist are held, by dexel and then from front to back."""

    face: Face
    grid: Grid
    dexel: Array  # int32 (n,): j * width + i
    displacement: Array  # uint16 (n,)
    # uint8 (n, 2): the layer in which the surface goes on at i + 1, and at j + 1. NO_LINK marks a discontinuity.
    links: Array
    color: Array  # uint8 (n, 4): sRGB base colour, then coverage, which is never 0
    normal: Array  # uint8 (n, 3): object space. The mean over the texel, so the shorter, the more they differ
    # bool (n,). A soft texel is as opaque as its coverage. A solid one is opaque within an outline, which that places.
    soft: Array
    channels: dict[str, Array] = field(default_factory=dict)  # uint8 (n, components)

    def __len__(self) -> int:
        return len(self.dexel)

    @property
    def size(self) -> tuple[int, int]:
        return self.grid.face_size(self.face)

    @cached_property
    def is_full(self) -> bool:
        """Whether there is one texel in every dexel, so that its arrays are images."""
        return len(self) == self.size[0] * self.size[1] and bool((self.dexel[1:] > self.dexel[:-1]).all())

    @property
    def depth(self) -> Array:
        front, back = self.grid.depth_range(self.face)
        return (front + self.displacement * ((back - front) / 65535)).astype(np.float32)

    @property
    def layer(self) -> Array:
        return layers_of(self.dexel)

    @property
    def layer_count(self) -> int:
        return 1 if self.is_full else int(self.layer.max(initial=-1)) + 1

    @property
    def points(self) -> Array:
        """Texel centres in grid space, (n, 3)."""
        points = np.empty((len(self), 3), np.float32)
        j, i = np.divmod(self.dexel, self.size[0])
        points[:, self.face.u_axis], points[:, self.face.v_axis] = i + 0.5, j + 0.5
        points[:, self.face.axis] = -self.face.sign * self.depth
        return points

    @property
    def neighbors(self) -> Array:
        """Indices of the texels that each is joined to at i + 1, j + 1, i - 1 and j - 1, or -1; int32 (n, 4)."""
        return follow_links(self.dexel, self.links, self.size[0])

    @property
    def arrays(self) -> tuple[Array, ...]:
        return (self.dexel, self.displacement, self.links, self.color, self.normal, self.soft, *self.channels.values())

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self.arrays)


Level = tuple[ReliefTexture, ...]
WAYS = ("source", "mesh", "near", "far")


class Step(NamedTuple):
    """Of a chain: what draws an object from so many pixels across, down to the next step."""

    pixels: int
    way: str  # one of WAYS
    level: int = 0  # of a mesh, as its `Lod` has them
    triangles: int = 0
    nbytes: int = 0  # of video memory, beside the steps before it. 0 if that is not known


@dataclass(frozen=True, eq=False)
class ReliefSet:
    name: str
    placement: Array  # (4, 4), object to world
    levels: tuple[Level, ...]  # finest first
    scales: dict[str, float] = field(default_factory=dict)  # for each channel, the value that 255 stands for
    # For each level, the distance in object units beyond which its error is under a pixel. Empty until measured.
    switch_distances: tuple[float, ...] = ()
    handover: int = 0  # pixels across, up to which the far levels draw it. 0 until measured
    unit: float = 1.0  # metres in one scene unit
    kind: str = "box"  # a name in `kinds.table`
    source_triangles: int = 0  # 0 if that is not known
    chain: tuple[Step, ...] = ()  # what Measure recommends, from the largest size down
    is_tile: bool = False  # cut from a panel, for drawing
    first_level: int = 0  # the level that it was cut from

    @property
    def grid(self) -> Grid:
        return self.levels[0][0].grid

    @property
    def resolution(self) -> int:
        return max(self.grid.shape)

    @property
    def layer_count(self) -> int:
        return max(texture.layer_count for texture in self.levels[0])

    @property
    def channels(self) -> tuple[str, ...]:
        return tuple(self.scales)

    @property
    def nbytes(self) -> int:
        return sum(texture.nbytes for level in self.levels for texture in level)

    @cached_property
    def digest(self) -> str:
        """Of its texels, whatever it is called and wherever it stands."""
        digest = hashlib.sha256(repr((self.kind, self.grid.shape, self.channels)).encode())
        for texture in (texture for level in self.levels for texture in level):
            digest.update(len(texture).to_bytes(8))
            for array in texture.arrays:
                digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()

    @property
    def has_soft_texels(self) -> bool:
        return any(texture.soft.any() for level in self.levels for texture in level)

    @property
    def bounds(self) -> tuple[Array, float]:
        """The box's centre and diagonal, in the world."""
        diagonal = float(np.linalg.norm(self.placement[:3, :3] @ self.grid.size))
        return transform(self.placement, self.grid.centre[:3]), diagonal

    @property
    def summary(self) -> str:
        layers = f"{self.layer_count} layer" + "s" * (self.layer_count > 1)
        return f"{' x '.join(map(str, self.grid.shape))} texels, {layers}, {megabytes(self.nbytes)}"

    @property
    def distances(self) -> tuple[float, ...]:
        """The switch distances. Until they are measured, each level's error is taken to be one texel."""
        return self.switch_distances or tuple(level[0].grid.texel * REFERENCE_FOCAL_LENGTH for level in self.levels)

    @cached_property
    def radius(self) -> float:
        """Of the sphere round its texels from the box's centre, in texels of the finest level."""
        centre = np.array(self.grid.shape, np.float32) / 2
        squared = (((texture.points - centre) ** 2).sum(1).max(initial=0) for texture in self.levels[0])
        return float(np.sqrt(max(squared))) + 0.5

    @property
    def far_pixels(self) -> int:
        """The handover. Until it is measured, that at which a pixel has two texels to average."""
        return self.handover or int(np.clip(self.radius, MIN_PIXELS, MAX_HANDOVER))

    def require_level(self, level: int) -> None:
        if not 0 <= level < len(self.levels):
            raise ReliefError(f"{self.name!r} has no level {level}: choose 0 to {len(self.levels) - 1}.")

    def measured(
        self, switch_distances: tuple[float, ...], handover: int = 0, chain: tuple[Step, ...] = ()
    ) -> "ReliefSet":
        return replace(self, switch_distances=switch_distances, handover=handover, chain=chain)

    def measured_as(self, earlier: "ReliefSet | None") -> "ReliefSet":
        """With the measurement of an earlier bake, if that came out the same and this has none."""
        is_same = earlier and earlier.digest == self.digest and np.isclose(earlier.grid.texel, self.grid.texel)
        if not earlier or not is_same or self.switch_distances:
            return self
        return self.measured(earlier.switch_distances, earlier.handover, earlier.chain)


def layers_of(dexel: Array) -> Array:
    """The place of each entry among those of its dexel, given sorted dexels."""
    index = np.arange(len(dexel), dtype=np.int32)
    first = np.where(np.diff(dexel, prepend=-1) != 0, index, 0)
    return index - np.maximum.accumulate(first)


def follow_links(dexel: Array, links: Array, width: int) -> Array:
    """Links as indices, both ways. ValueError if one leads nowhere, or two lead to the same texel."""
    neighbors = np.full((len(dexel), 4), -1, np.int32)
    for direction, (stride, layer) in enumerate(zip((1, width), links.T, strict=True)):
        linked = np.flatnonzero(layer != NO_LINK)
        beside = dexel[linked] + stride
        others = np.searchsorted(dexel, beside) + layer[linked]
        if (np.append(dexel, [-1] * NO_LINK)[others] != beside).any() or (
            direction == 0 and not (beside % width).all()
        ):
            raise ValueError("a link leads to a texel that does not exist")
        neighbors[linked, direction], neighbors[others, direction + 2] = others, linked
        if (neighbors[others, direction + 2] != linked).any():
            raise ValueError("two links lead to one texel")
    return neighbors


def pack_links(dexel: Array, neighbors: Array) -> Array:
    """The inverse of `follow_links`."""
    layer = np.append(layers_of(dexel), NO_LINK)
    return layer.astype(np.uint8)[neighbors[:, :2]]


def level_near(relief: ReliefSet, resolution: int) -> int:
    """The finest level that is no finer than `resolution`."""
    sizes = [max(level[0].grid.shape) for level in relief.levels]
    return next((number for number, size in enumerate(sizes) if size <= resolution), len(sizes) - 1)


def level_to_average(relief: ReliefSet, texels: float) -> int:
    """For pixels that span so many texels of the finest level: the coarsest that has about two texels to a pixel."""
    return int(np.clip(np.floor(np.log2(texels / 1.9)), 0, len(relief.levels) - 1))
