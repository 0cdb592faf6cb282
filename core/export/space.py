"""From a set's space to that of glTF, three.js and Godot, which agree: right-handed, Y up, in metres."""

import numpy as np

from ..geometry.vectors import Array
from ..relief.model import ReliefSet

_Y_UP = np.array([(1.0, 0, 0), (0, 0, 1), (0, -1, 0)])


def model_from_object(relief: ReliefSet) -> Array:
    """An engine's model is turned as the set was baked, about the proxy's origin; (4, 4)."""
    matrix = np.eye(4)
    matrix[:3, :3] = relief.unit * _Y_UP @ relief.placement[:3, :3]
    return matrix


def position(relief: ReliefSet) -> Array:
    """Where that origin stood in the scene."""
    return relief.unit * _Y_UP @ relief.placement[:3, 3]


def distances(relief: ReliefSet) -> list[float]:
    """The switch distances, in metres."""
    scale = float(np.linalg.norm(model_from_object(relief)[:3, :3], axis=0).max())
    return (np.maximum.accumulate(relief.distances) * scale).tolist()
