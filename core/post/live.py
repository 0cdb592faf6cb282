"""A live view's choices: which viewpoint to ask for next (3.1.4), and which two reference frames to warp."""

from collections import deque

import numpy as np

from ..geometry.inverses import inverse
from ..geometry.vectors import Array
from ..relief.color import LINEAR_OF_BYTE
from .camera import Camera
from .reference_frame import ReferenceFrame, reference_of
from .warper import Warper
from .wire import Picture

MAX_PIXELS = 400_000  # of what is warped. A larger viewport shows it magnified
_KEPT = 6  # reference frames
_MEMORY = 0.25  # seconds of motion that a prediction goes by
_FARTHEST = 4  # times that, at most: hands change their minds
_MARGIN = 0.12  # of the picture's size, on each side, while the view moves


def fitted(view: Array, projection: Array, size: tuple[int, int]) -> Camera:
    """A viewport's camera, as one that can be rendered. An orthographic viewport sees behind its eye."""
    scale = min(np.sqrt(MAX_PIXELS / (size[0] * size[1])), 1600 / max(size), 1)
    camera = Camera(view, projection, (max(round(size[0] * scale), 2), max(round(size[1] * scale), 2)))
    back = np.eye(4)
    back[2, 3] = 0 if camera.is_perspective else min(camera.clipping[0] - 0.01, 0)
    return Camera(back @ view, projection @ inverse(back), camera.size)


def _is_same(a: Camera, b: Camera) -> bool:
    return a.size == b.size and np.allclose(a.view, b.view, atol=1e-6) and np.allclose(a.projection, b.projection)


def _mismatch(reference: ReferenceFrame, camera: Camera) -> float:
    """How far a few points of the camera's picture, at the reference's depths, lie from the same place in that one."""
    x, y, disparity = (axis.ravel() for axis in np.meshgrid((-0.5, 0.5), (-0.5, 0.5), reference.typical))
    places = np.column_stack([x, y])
    samples = np.column_stack([(places + 1) * camera.size / 2, disparity, np.ones(len(x))])
    seen = samples @ camera.warp_to(reference.camera).T
    moved = seen[:, :2] / np.maximum(seen[:, 3:], 1e-6) - np.array(reference.camera.size) / 2
    return float(np.linalg.norm(moved * 2 / camera.size - places, axis=1).mean())


class LiveView:
    def __init__(self) -> None:
        self._references: deque[ReferenceFrame] = deque(maxlen=_KEPT)
        self._path: deque[tuple[float, Camera]] = deque(maxlen=256)
        self._settled: Camera | None = None  # the last view that was asked for at rest
        self._warper = Warper()

    def look(self, camera: Camera, now: float) -> None:
        if not (self._path and _is_same(self._path[-1][1], camera)):
            self._path.append((now, camera))

    def wanted(self, now: float, latency: float) -> tuple[Camera, bool] | None:
        """Where the view will be when a frame that is asked for now arrives, and whether it is at rest there."""
        if not self._path:
            return None
        (moved, camera), recent = self._path[-1], [entry for entry in self._path if entry[0] > now - _MEMORY]
        if not recent and self._references:
            if self._settled and _is_same(self._settled, camera):
                return None
            self._settled = camera
            return camera, True
        view = camera.view
        if len(recent) > 1 and recent[0][1].is_perspective == camera.is_perspective:
            # Repeating the last stretch of motion carries an orbit on round its centre.
            (then, before), span = recent[0], max(moved - recent[0][0], _MEMORY / 2)
            repeats = min(round(latency / span), _FARTHEST) if moved > then else 0
            view = np.linalg.matrix_power(view @ inverse(before.view), repeats) @ view
        x, y = (round(_MARGIN * side) for side in camera.size)
        return Camera(view, camera.projection, camera.size).widened((x, y, x, y)), False

    def receive(self, picture: Picture) -> None:
        colors = np.dstack([LINEAR_OF_BYTE[picture.colors[..., :3]], np.ones(picture.depths.shape, np.float32)])
        self._references.append(reference_of(picture.camera, colors, picture.depths))

    def picture(self, camera: Camera) -> Array | None:
        """Linear RGBA for this very camera, from the best two references; None while there is none of its kind."""
        usable = [each for each in reversed(self._references) if each.camera.is_perspective == camera.is_perspective]
        if not usable:
            return None
        if exact := next((each for each in usable if _is_same(each.camera, camera)), None):
            return np.ascontiguousarray(exact.color)
        ranked = sorted(((_mismatch(each, camera), each) for each in usable), key=lambda pair: pair[0])
        (near, a), (far, b) = ranked[0], ranked[min(1, len(ranked) - 1)]
        return self._warper.warp(a, b, near / max(near + far, 1e-12), camera).color
