"""From a set's space to that of glTF, three.js and Godot, which agree: right-handed, Y up, in metres."""

import numpy as np

from ..geometry.vectors import Array, transform
from ..relief.model import REFERENCE_FOCAL_LENGTH, ReliefSet

Y_UP = np.array([(1.0, 0, 0), (0, 0, 1), (0, -1, 0)])


def upright_from_object(relief: ReliefSet) -> Array:
    """The model's space, but with Z up."""
    matrix = np.eye(4)
    matrix[:3, :3] = relief.unit * relief.placement[:3, :3]
    return matrix


def model_from_object(relief: ReliefSet) -> Array:
    """An engine's model is turned as the set was baked, about the proxy's origin; (4, 4)."""
    matrix = upright_from_object(relief)
    matrix[:3] = Y_UP @ matrix[:3]
    return matrix


def position(relief: ReliefSet) -> Array:
    """Where that origin stood in the scene."""
    return relief.unit * Y_UP @ relief.placement[:3, 3]


def _scale(relief: ReliefSet) -> float:
    return float(np.linalg.norm(model_from_object(relief)[:3, :3], axis=0).max())


def distances(relief: ReliefSet) -> list[float]:
    """The switch distances, in metres."""
    return (np.maximum.accumulate(relief.distances) * _scale(relief)).tolist()


def sphere(relief: ReliefSet) -> tuple[Array, float]:
    """The centre and the radius of its bounding sphere, in the model's space."""
    return transform(model_from_object(relief), relief.grid.centre[:3]), relief.radius * relief.grid.texel * _scale(
        relief
    )


def far_distance(relief: ReliefSet, pixels: float) -> float:
    """In metres, from where its bounding sphere looks so many pixels across, as switch distances are stated."""
    return 2 * sphere(relief)[1] * REFERENCE_FOCAL_LENGTH / pixels
