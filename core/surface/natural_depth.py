"""The depth that suits a height image, of which only the shades are known."""

import numpy as np

from ..geometry.vectors import Array

_DEEPEST = 0.025  # of the longer side
_LOWEST, _MAY_HIDE = 5, 0.25  # the percent of the image that is its grooves, and the share of those that may be hidden
_LINES, _TRIES, _STEP = 256, 24, 0.8


def _hidden_share(lines: Array, is_low: Array, length: float, depth: float) -> float:
    """Of the low texels, for an eye at 45 degrees before the lines' starts."""
    above_ray = lines * depth + np.linspace(0, length, lines.shape[1], endpoint=False)
    return float((np.maximum.accumulate(above_ray, axis=1) > above_ray)[is_low].sum() / max(is_low.sum(), 1))


def natural_depth(heights: Array, width: float, height: float) -> float:
    """The greatest at which its grooves still show from 45 degrees. `heights` run from 0 to 1, over that size."""
    rows, columns = (each[:: len(each) // _LINES + 1].astype(np.float64) for each in (heights, heights.T))
    level, depth = np.percentile(rows, _LOWEST), _DEEPEST * max(width, height)
    ways = (rows, rows <= level, width), (columns, columns <= level, height)
    for _ in range(_TRIES):
        if all(_hidden_share(*way, depth) <= _MAY_HIDE for way in ways):
            break
        depth *= _STEP
    return depth
