"""Round images to fewer steps where nobody can tell, which makes their files much smaller.

Leaves differ so much from one pixel to the next that they hide steps that would show as bands on a wall.
"""

import numpy as np

from ..geometry.vectors import Array

# Each step divides 255, so that the ends of the range stay exact.
_LEAF_COLOR, _LEAF_NORMAL, _COVERAGE = 5, 17, 17
_OPACITIES = 12  # steps, closer together at the faint end, where ropes are
_HAZE = 16  # in 255ths. Fainter opacities are kept, as steps would make a haze of twigs cover up to a sixth too much


def _stepped(values: Array, size: int) -> Array:
    return ((values.astype(np.uint16) + size // 2) // size * size).astype(np.uint8)


def rounded_near(images: dict[str, Array]) -> dict[str, Array]:
    """An atlas's images. If it is mostly leaves, all is rounded but for solid surfaces of some breadth."""
    color, is_solid = images["color"].copy(), images["shape"][..., 2] > 0
    if np.count_nonzero(color[..., 3] < 255) <= np.count_nonzero(is_solid):
        return images
    around = np.pad(is_solid, ((1, 1 + len(color) - len(is_solid)), (1, 1)))
    is_rough = ~(around[1:-1, 1:-1] & around[2:, 1:-1] & around[:-2, 1:-1] & around[1:-1, 2:] & around[1:-1, :-2])
    roots = np.rint(np.sqrt(np.linspace(1, 0, 256)) * _OPACITIES) / _OPACITIES
    stepped = np.where(np.arange(256) > 255 - _HAZE, np.arange(256), np.rint(255 - 255 * roots**2))
    color[..., 3] = stepped.astype(np.uint8)[color[..., 3]]
    color[is_rough, :3] = _stepped(color[is_rough, :3], _LEAF_COLOR)
    if "normal" in images:
        normal = images["normal"]
        images = images | {"normal": np.where(is_rough[..., None], _stepped(normal, _LEAF_NORMAL), normal)}
    shape = images["shape"].copy()
    shape[..., 2] = _stepped(shape[..., 2], _COVERAGE)
    return images | {"color": color, "shape": shape}
