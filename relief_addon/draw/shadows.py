"""One shadow map from the sun, round all instances."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core.geometry.vectors import Array, transform
from ...core.geometry.views import View
from ...core.kinds.table import kind_of
from ...core.relief.on_screen import clip_corners
from .canvas import Canvas
from .instances import Visible
from .uniforms import Display, Frame, Shadow, studio_lights

SIZE = 2048
NBYTES = 20 * SIZE**2


def shadow_digest(casters: list[Visible], sun: Array) -> bytes:
    """Changes when the map must be drawn again."""
    return b"".join([sun.tobytes(), *(each.digest.encode() + each.models[which].tobytes() for each, which in casters)])


def draw_shadow(casters: list[Visible], sun: Array, draw: Callable[[Frame, list[Visible]], object]) -> Shadow:
    """`sun` is the direction towards it."""
    corners = np.concatenate([clip_corners(each.relief, each.models[which]) for each, which in casters])
    corners = corners.reshape(-1, 4)[:, :3]
    centre, diagonal = (corners.min(0) + corners.max(0)) / 2, float(np.linalg.norm(np.ptp(corners, axis=0)))
    camera = View(centre + sun * diagonal, centre, size=(SIZE, SIZE))
    width = 2.02 * float(np.abs(transform(camera.view_matrix(), corners)[:, :2]).max())
    camera = replace(camera, ortho_height=width)
    lit = Frame(
        camera.view_matrix(), camera.projection(centre, diagonal), camera.size, studio_lights(), Display.GEOMETRY
    )
    lit = replace(lit, is_shadow_map=True)
    pinned, bias = [], width / SIZE
    for each, which in casters:
        relief = each.relief
        # Whole levels, since a dither between two would speckle the shadow's edge.
        levels = kind_of(relief).levels_on_screen(relief, lit.clip_from_world @ each.models, lit.size, each.pinned)
        pinned.append(Visible(replace(each, pinned=levels.round().astype(int)), which))
        bias = max(bias, relief.grid.texel * float(np.linalg.norm(each.models[which, :3, 0], axis=1).max()))
    canvas = Canvas(lit.size)
    with canvas.painting(lit.display):
        draw(lit, pinned)
    return Shadow(canvas.color, lit.view, width, bias, 1.0)
