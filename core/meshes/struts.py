"""Find ropes, masts and bare twigs, and make each a pair of crossed strips as wide as it truly is.

An alpha test draws a line either a whole pixel wide or not at all. Multisampling draws a thin strip rightly.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..geometry.vectors import Array, halves
from ..geometry.views import basis
from .flakes import Flakes

TRIANGLES = 4  # of each
# All lengths are in texels.
_CELL = 8
_CROWDED = 130  # square texels in a cell. A mast three texels thick has about 75
_NEAR = 4.0  # round a seed, where its direction is found
_THICKEST, _SLACK = 2.0, 0.6  # the radius of a strut; and what a texel's centre may lie off it
_GAP, _SHORTEST = 2.5, 10.0
_ALONE = 0.55  # a strut's share of all that lies within two texels of it, at least
_ROUNDS = 5
# The search ends after so many seeds that lead to nothing, and so many more for each that did. Foliage soon ends it.
_PATIENCE, _EARNED = 20, 2


class _Strut(NamedTuple):
    ends: Array
    width: float
    members: Array


def _line(points: Array, area: Array) -> tuple[Array, Array, float]:
    """A point on it, its direction, and the radius of a tube that would spread as they do."""
    centre = area @ points / area.sum()
    spreads, axes = np.linalg.eigh((points - centre).T * area @ (points - centre) / area.sum())
    return centre.astype(np.float32), axes[:, 2].astype(np.float32), float(np.sqrt(max(spreads[:2].sum(), 0)))


def _grow(points: Array, area: Array, seed: int) -> _Strut | None:
    """Fit a line, take the unbroken run of flakes along it, and look farther for as long as that reaches the end."""
    squared = np.einsum("ij,ij->i", points - points[seed], points - points[seed])
    members, reach = np.flatnonzero(squared < _NEAR**2), 3 * _NEAR
    for _ in range(_ROUNDS):
        centre, way, radius = _line(points[members], area[members])
        near = np.flatnonzero(squared < reach**2)
        away = points[near] - centre
        along = away @ way
        off = np.einsum("ij,ij->i", away, away) - along**2
        run = np.flatnonzero(off < (radius + _SLACK) ** 2)
        if radius > _THICKEST or len(run) < 4:
            return None
        run = run[np.argsort(along[run])]
        number = np.cumsum(np.diff(along[run], prepend=-np.inf) > _GAP)
        run = run[number == number[squared[near[run]].argmin()]]
        members, first, last = near[run], along[run[0]] - 0.5, along[run[-1]] + 0.5
        reach = max(reach, 2.5 * float(np.sqrt(squared[members].max())))
    around = near[(off < (radius + _SLACK + 2) ** 2) & (along > first) & (along < last)]
    if last - first < _SHORTEST or area[members].sum() < _ALONE * area[around].sum():
        return None
    # Whatever its section, its mean width is its girth over pi.
    width = min(area[members].sum() / (last - first) / np.pi, max(2 * radius, 1))
    return _Strut(centre + np.outer((first, last), way), float(width), members)


def _strips(strut: _Strut, joint: Callable[[Array], Array]) -> Array:
    axes = basis(strut.ends[1] - strut.ends[0]).T
    outward, across = np.outer((-1, 1), axes[2]), axes[:2] * strut.width * 0.55  # from aside, a cross looks narrower
    ends = strut.ends + outward * joint(strut.ends + outward)[:, None]
    return ends[[0, 0, 1, 1]] + across[:, None] * np.array([-1, 1, 1, -1])[:, None]


def find_struts(flakes: Flakes, count: int, joint: Callable[[Array], Array]) -> tuple[Array, Array, Array]:
    """The points and triangles of at most `count`, the largest that there are; and the flakes that they stand for.

    `joint` tells how far a strut is to go on from each of its ends.
    """
    cell = np.unique((flakes.points // _CELL) @ (1, 1e4, 1e8), return_inverse=True)[1]
    index = np.flatnonzero(np.bincount(cell, flakes.area)[cell] < _CROWDED)
    points, area = flakes.points[index], flakes.area[index]
    random, struts, failures = np.random.default_rng(0), list[_Strut](), 0
    while len(index) and failures < _PATIENCE + _EARNED * len(struts) and len(struts) < 2 * count:
        strut = _grow(points, area, int(random.integers(len(index))))
        failures += not strut
        if strut:
            struts.append(strut._replace(members=index[strut.members]))
            index, points, area = (np.delete(each, strut.members, axis=0) for each in (index, points, area))
    struts = sorted(struts, key=lambda strut: -flakes.area[strut.members].sum())[:count]
    triangles = halves(np.arange(8 * len(struts)).reshape(-1, 4))
    members = np.concatenate([np.empty(0, np.int64), *(strut.members for strut in struts)])
    return np.reshape([_strips(strut, joint) for strut in struts], (-1, 3)), triangles, members
