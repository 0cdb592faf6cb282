"""The list of cameras that `relief render --views` reads."""

from pathlib import Path

import numpy as np

from ..geometry.views import View
from ..settings import MAX_IMAGE_SIZE, gigabytes
from .documents import JsonValue, read_json

MAX_VIEWS = 10_000
_BYTES_PER_PIXEL = 120
_REMEDY = 'Each view is like {"eye": [4, -4, 2], "target": [0, 0, 0], "fov": 40, "size": [512, 512]}.'


def read_views(path: Path) -> list[View]:
    return [_view(entry) for entry in read_json(path, _REMEDY).items(1, MAX_VIEWS)]


def _view(entry: JsonValue) -> View:
    eye, target = entry["eye"].vector(3), entry["target"].vector(3)
    if np.array_equal(eye, target):
        raise entry["target"].refuse("is where the eye is")
    width, height = View.size
    if entry["size"].value is not None:
        width, height = (side.integer(1, 2**31) for side in entry["size"].items(2, 2))
    if max(width, height) > MAX_IMAGE_SIZE:
        need = gigabytes(width * height * _BYTES_PER_PIXEL)
        raise entry["size"].refuse(
            f"is over the limit of {MAX_IMAGE_SIZE} pixels a side, and would need {need} of memory"
        )
    fov = View.fov if entry["fov"].value is None else entry["fov"].number(0.01, 175)
    ortho_height = None if entry["ortho_height"].value is None else entry["ortho_height"].number(1e-12)
    return View(eye, target, fov, (width, height), ortho_height)
