"""What both stored forms of a set say about it as a whole: the folder's `relief.json`, and the data in a .blend."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import ReliefError
from ..geometry.vectors import Array
from ..kinds.table import KINDS, kind_of
from ..relief.model import WAYS, Grid, Level, ReliefSet, Step
from ..settings import CHANNELS, FAR_PIXELS, MAX_HANDOVER, MAX_PIXELS, MAX_RESOLUTION, MIN_PIXELS
from .documents import JsonValue

FORMAT = "relief-set"
VERSION = 4  # the latest. A set is written as the earliest that can hold it, so that older add-ons read what they can
MAX_LEVELS = 13


@dataclass(frozen=True)
class Header:
    name: str
    placement: Array
    grids: list[Grid]
    scales: dict[str, float]
    switch_distances: tuple[float, ...]
    handover: int
    unit: float
    kind: str
    source_triangles: int
    chain: tuple[Step, ...]

    def with_levels(self, levels: list[Level]) -> ReliefSet:
        """ValueError if they do not suit its kind."""
        KINDS[self.kind].check(levels)
        return ReliefSet(
            self.name,
            self.placement,
            tuple(levels),
            self.scales,
            self.switch_distances,
            self.handover,
            self.unit,
            self.kind,
            self.source_triangles,
            self.chain,
        )


def _version(relief: ReliefSet) -> int:
    if any(step.way == "far" and step.pixels > MAX_HANDOVER for step in relief.chain):
        return 4
    return 3 if relief.has_soft_texels or "translucency" in relief.scales else kind_of(relief).format_version


def describe(relief: ReliefSet) -> dict[str, Any]:
    grid, distances = relief.grid, relief.switch_distances or (None,) * len(relief.levels)
    return {
        "format": FORMAT,
        "version": _version(relief),
        "kind": relief.kind,
        "name": relief.name,
        "unit": relief.unit,
        "handover": relief.handover or None,
        "source_triangles": relief.source_triangles or None,
        "chain": [step._asdict() for step in relief.chain] or None,
        "placement": relief.placement.tolist(),
        "box": {"origin": grid.origin.tolist(), "texel": grid.texel, "shape": list(grid.shape)},
        "channels": {name: {"scale": relief.scales[name]} for name in relief.channels},
        "levels": [{"switch_distance": distance} for distance in distances],
    }


def _step(entry: JsonValue, levels: int) -> Step:
    if (way := entry["way"].text()) not in WAYS:
        raise entry["way"].refuse(f"must be one of {', '.join(WAYS)}")
    pixels = entry["pixels"].integer(MIN_PIXELS, FAR_PIXELS if way == "far" else MAX_PIXELS)
    level, triangles = entry["level"].integer(0, levels - 1), entry["triangles"].integer(way == "mesh", 2**31)
    return Step(
        pixels, way, level, triangles, 0 if entry["nbytes"].value is None else entry["nbytes"].integer(0, 2**50)
    )


def parse_header(root: JsonValue, source: str) -> Header:
    root["format"].must_be(FORMAT, "in a relief set")
    version = root["version"].integer(1, 2**31)
    if version > VERSION:
        raise ReliefError(
            f"{source} has format version {version}, and this add-on reads up to {VERSION}. Update Relief Textures."
        )
    placement = np.array([row.vector(4) for row in root["placement"].items(4, 4)])
    if (placement[3] != (0, 0, 0, 1)).any() or np.linalg.cond(placement[:3, :3]) > 1e9:
        raise root["placement"].refuse("must be an affine matrix that can be inverted")
    box = root["box"]
    x, y, z = (side.integer(1, MAX_RESOLUTION) for side in box["shape"].items(3, 3))
    grids = [Grid(box["origin"].vector(3), box["texel"].number(1e-12, 1e12), (x, y, z))]
    levels = root["levels"].items(1, MAX_LEVELS)
    while len(grids) < len(levels):
        grids.append(grids[-1].coarser())
    for name in root["channels"].names():
        if name not in CHANNELS:
            raise root["channels"][name].refuse("is not a known channel")
    scales = {name: root["channels"][name]["scale"].number(0) for name in CHANNELS if name in root["channels"].names()}
    distances = [level["switch_distance"] for level in levels]
    measured = any(distance.value is not None for distance in distances)
    unit = 1.0 if root["unit"].value is None else root["unit"].number(1e-12, 1e12)
    switches = tuple(distance.number(0) for distance in distances if measured)
    kind = ReliefSet.kind if root["kind"].value is None else root["kind"].text()
    if kind not in KINDS:
        raise root["kind"].refuse(f"must be one of {', '.join(KINDS)}")
    handover = 0 if root["handover"].value is None else root["handover"].integer(MIN_PIXELS, MAX_HANDOVER)
    triangles = 0 if root["source_triangles"].value is None else root["source_triangles"].integer(1, 2**40)
    chain = (
        () if root["chain"].value is None else tuple(_step(step, len(levels)) for step in root["chain"].items(1, 16))
    )
    return Header(root["name"].text(), placement, grids, scales, switches, handover, unit, kind, triangles, chain)
