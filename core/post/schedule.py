"""Which frames of an animation are rendered, how wide, and which are warped between them (3.1)."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..errors import ReliefError
from ..geometry.vectors import Array
from ..progress import Job, Progress, part
from ..settings import DEFAULT_EVERY, DEFAULT_MAX_HOLES, MAX_EVERY
from .camera import Camera, Margins
from .holes import hole_bound
from .reference_frame import ReferenceFrame
from .warper import Warper

_CUT_TURN = np.radians(20)  # from one frame to the next
_CUT_LEAP = 10.0  # times the steps before and after
_GUARD, _WIDEST = 0.006, 0.3  # of the picture's size: the least and the most that a side is widened by
_MAX_BOUND = 0.15  # of the picture's height. The bound takes the nearest thing to stand before the farthest
_LEAST_SAMPLING = 0.7
_NO_MARGINS = (0, 0, 0, 0)


@dataclass(frozen=True)
class WarpSettings:
    every: int = DEFAULT_EVERY
    max_holes: float = DEFAULT_MAX_HOLES  # percent of a frame
    oversampling: int = 1

    def __post_init__(self) -> None:
        if not 1 <= self.every <= MAX_EVERY:
            raise ReliefError(f"Every {self.every} frames is out of range: choose 1 to {MAX_EVERY}.")
        if not 0 <= self.max_holes <= 100:
            raise ReliefError(f"Holes cannot be {self.max_holes:g}% of a frame: choose 0 to 100.")
        if not 1 <= self.oversampling <= 3:
            raise ReliefError(f"Oversampling {self.oversampling} is out of range: choose 1 to 3.")


class Shot(NamedTuple):
    frame: int
    camera: Camera
    is_new: bool  # nothing before it may be warped to it


class Outcome(NamedTuple):
    frame: int
    color: Array
    holes: float | None  # None if it was rendered


Render = Callable[[Shot, Margins], Job[ReferenceFrame]]


def _leaps(shots: list[Shot]) -> Array:
    """For each shot, whether the camera has jumped to it, as with constant keyframes."""
    steps = np.array([0, *(np.linalg.norm(b.camera.eye - a.camera.eye) for a, b in pairwise(shots)), 0])
    turns = np.array([0, *(a.camera.turn_to(b.camera) for a, b in pairwise(shots))])
    return (steps[:-1] > _CUT_LEAP * np.maximum(np.append(0, steps[:-2]), steps[1:]) + 1e-4) | (turns > _CUT_TURN)


def takes(shots: list[Shot]) -> list[list[Shot]]:
    """Runs of shots without a cut or a change in the scene."""
    starts = [
        k for k, (shot, leap) in enumerate(zip(shots, _leaps(shots), strict=True)) if not k or shot.is_new or leap
    ]
    return [shots[first:end] for first, end in pairwise([*starts, len(shots)])]


def _overhang(camera: Camera, other: Camera, disparity: tuple[float, ...]) -> Array:
    """How far the edge of `other`'s picture lies beyond each side of this one's, in pixels, (points, 4)."""
    x, y, n = (axis.ravel() for axis in np.meshgrid(*(np.linspace(0, side - 1, 9) for side in other.size), disparity))
    seen = np.column_stack([x, y, n, np.ones(len(x))]) @ other.warp_to(camera).T
    places = seen[:, :2] / np.maximum(seen[:, 3:], 1e-6)
    return np.hstack([-places, places - np.subtract(camera.size, 1)]).clip(0)


def margins_for(take: list[Shot], own: int, neighbors: list[int], disparity: tuple[float, ...]) -> Margins:
    """Enough to cover, at the given disparities, the nearest third of the frames up to each neighbour, and what the
    neighbour would miss by more in the rest."""
    camera, needed = take[own].camera, np.zeros(4)
    between = [(k, other) for other in neighbors for k in range(min(own, other) + 1, max(own, other))]
    for k, other in between:
        mine, theirs = (_overhang(take[index].camera, take[k].camera, disparity) for index in (own, other))
        is_mine = (mine.max(1) <= theirs.max(1)) | (3 * abs(k - own) <= abs(other - own))
        needed = np.maximum(needed, mine[is_mine].max(0, initial=0))
    size = np.tile(camera.size, 2)
    left, bottom, right, top = np.ceil(np.minimum(needed + _GUARD * size, _WIDEST * size)).astype(int).tolist()
    return (left, bottom, right, top) if between else _NO_MARGINS


class Director:
    """Works through an animation in order, with at most a few reference frames in memory."""

    def __init__(
        self, settings: WarpSettings, render: Render, deliver: Callable[[Outcome], None], done: set[int]
    ) -> None:
        """Frames that are in `done` are not delivered. `deliver` adds to it."""
        self._settings, self._render, self._deliver, self._done = settings, render, deliver, done
        self._warper, self._disparity, self._count = Warper(), (0.0, 0.0), 1
        self.added = 0  # references beyond every Nth

    def _progress(self, label: str) -> Progress:
        return Progress(len(self._done) / self._count, label)

    def run(self, shots: list[Shot]) -> Job[None]:
        self._count = len(shots)
        for take in takes(shots):
            planned = [*range(0, len(take) - 1, self._settings.every), len(take) - 1]
            kept: dict[int, ReferenceFrame] = {}
            for number, (first, last) in enumerate(list(pairwise(planned)) or [(0, 0)]):
                kept = {first: kept[first]} if first in kept else {}
                between = any(shot.frame not in self._done for shot in take[first + 1 : last])
                for place, end in enumerate((first, last), number):
                    if end not in kept and (between or take[end].frame not in self._done):
                        kept[end] = yield from self._reference(take, end, planned[max(place - 1, 0) : place + 2])
                if between:
                    yield from self._fill(take, first, last, kept[first], kept[last])

    def _reference(self, take: list[Shot], index: int, neighbors: list[int]) -> Job[ReferenceFrame]:
        shot = take[index]
        yield self._progress(f"Rendering frame {shot.frame}")
        left, bottom, _, _ = margins = margins_for(take, index, neighbors, self._disparity)
        done = len(self._done) / self._count
        reference = yield from part(self._render(shot, margins), done, done)
        self._disparity = reference.typical
        if shot.frame not in self._done:
            width, height = shot.camera.size
            self._deliver(Outcome(shot.frame, reference.color[bottom : bottom + height, left : left + width], None))
        return reference

    def _fill(self, take: list[Shot], first: int, last: int, a: ReferenceFrame, b: ReferenceFrame) -> Job[None]:
        """The frames between two references. From the middle out, one that would warp badly becomes a third."""
        middle = (first + last) // 2
        for index in sorted(range(first + 1, last), key=lambda index: abs(index - middle)):
            frame, camera, _ = take[index]
            if frame in self._done:
                continue
            yield self._progress(f"Warping frame {frame}")
            spread = max(a.typical[1], b.typical[1]) - min(a.typical[0], b.typical[0])
            bound = hole_bound(a.camera.eye, b.camera.eye, camera.eye, spread) * camera.is_perspective
            if bound <= _MAX_BOUND * camera.pixel * camera.size[1]:
                warped = self._warper.warp(a, b, (index - first) / (last - first), camera, self._settings.oversampling)
                if 100 * warped.holes <= self._settings.max_holes and warped.sampling >= _LEAST_SAMPLING:
                    self._deliver(Outcome(frame, warped.color, warped.holes))
                    continue
            self.added += 1
            extra = yield from self._reference(take, index, [first, last])
            yield from self._fill(take, first, index, a, extra)
            yield from self._fill(take, index, last, extra, b)
            return
