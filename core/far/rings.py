"""The viewpoints: rings of directions at whole degrees of elevation, each ring evenly divided."""

import math
from typing import NamedTuple

import numpy as np

from ..geometry.vectors import Array

_STEEP = 0.9  # the spacing is this share wider from straight above, where games seldom look from
_BELOW = 2.4  # times as wide, under _UNDERSIDE
_UNDERSIDE = 12  # degrees below the horizon. What stands on a hill is seen from down to here


class Ring(NamedTuple):
    rise: int  # degrees above the horizon
    views: int


def rings(spacing: float, whole_sphere: bool) -> list[Ring]:
    """From the lowest up, about `spacing` degrees apart near the horizon."""

    def step(rise: float) -> float:
        return spacing * (_BELOW if rise < -_UNDERSIDE else 1 + _STEEP * max(rise / 90, 0) ** 3)

    def spread(end: int) -> list[int]:
        """From the horizon to `end`, at even shares of the way as `step` measures it."""
        degrees = np.arange(0, end + np.sign(end), np.sign(end))
        way = np.append(0, np.cumsum([1 / step(rise) for rise in degrees[1:]]))
        return (
            np.rint(np.interp(np.linspace(0, way[-1], max(round(way[-1]), 1) + 1), way, degrees)).astype(int).tolist()
        )

    rises = sorted({*spread(-90 if whole_sphere else -_UNDERSIDE), *spread(90)})
    return [
        Ring(rise, 1 if abs(rise) == 90 else max(round(360 * np.cos(np.radians(rise)) / step(rise)), 4))
        for rise in rises
    ]


def view_axes(table: list[Ring]) -> Array:
    """(views, 3, 3), ring by ring. Rows: right, up, and towards the viewer."""
    turn = np.concatenate([np.arange(ring.views) * math.tau / ring.views for ring in table])
    rise = np.radians(np.repeat(*np.transpose(table)))
    x, y, outward, upward = np.cos(turn), np.sin(turn), np.cos(rise), np.sin(rise)
    rows = (-y, x, 0 * x), (-x * upward, -y * upward, outward), (x * outward, y * outward, upward)
    return np.array(rows).transpose(2, 0, 1).copy()
