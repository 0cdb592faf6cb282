"""The pre-warp and whole frames, against meshes drawn by the gpu module."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from relief_textures.core.geometry.vectors import Array
from relief_textures.core.geometry.views import View, turntable
from relief_textures.core.kinds.table import kind_of
from relief_textures.core.progress import run
from relief_textures.core.relief.color import to_bytes
from relief_textures.core.relief.model import ReliefSet
from relief_textures.core.surface.heights import SurfaceSettings, panel_from_images
from relief_textures.core.warp.levels import WarpLevel
from relief_textures.core.warp.prewarp import Prewarper
from relief_textures.core.warp.targets import Detail, plan_targets
from relief_textures.relief_addon.draw.canvas import Canvas
from relief_textures.relief_addon.draw.instances import placed
from relief_textures.relief_addon.draw.offscreen import drawer
from relief_textures.relief_addon.draw.renderer import Renderer
from relief_textures.relief_addon.draw.uniforms import Frame, frame_for

from .common import Figures, bake_object, knot_relief, only_a_knot, process_memory, seconds
from .meshes import PlainMesh
from .threads import thread_speedups
from .tree import add_tree

HD = (1280, 720)
_ROUNDS = 30  # so that the medians span several of the spells in which a shared host is busy or quiet


def _panel(size: int = 512) -> ReliefSet:
    """One face with every texel covered: hills and ripples, 5% as deep as it is wide."""
    y, x = np.mgrid[:size, :size] / size
    height = 0.5 + 0.35 * np.sin(19 * x) * np.cos(15 * y) + 0.1 * np.sin(47 * x + 31 * y)
    colors = to_bytes(np.dstack([x, y, height, np.ones_like(x)]))
    return run(panel_from_images("Panel", height.astype(np.float32), colors, SurfaceSettings(1, 0.05), []))


def _filling_view(relief: ReliefSet, direction: tuple[float, float, float]) -> Frame:
    """From 1.5 diagonals, in a picture in which a texel at the box's centre is one pixel wide."""
    centre, diagonal = relief.bounds
    side = round(2 * 1.5 * diagonal * np.tan(np.radians(20)) / relief.grid.texel)
    return frame_for(
        View(centre + 1.5 * diagonal * np.array(direction) / np.linalg.norm(direction), centre, size=(side, side)),
        relief,
    )


def finished(frame: Frame, draw: Callable[[], object]) -> Callable[[], None]:
    """Drawing into a buffer like the viewport's, and waiting until it is done."""
    canvas = Canvas(frame.size, "RGBA8")

    def action() -> None:
        with canvas.painting(frame.display):
            draw()
        canvas.read((1, 1))

    action()
    return action


def parallax() -> Figures:
    relief, view = _panel(), View(np.array([0.3, -0.6, 0.7]), np.zeros(3), size=HD)
    frame, draws = frame_for(view, relief), [drawer(relief, method) for method in ("flat", "parallax")]
    flat, shifted = seconds(*(finished(frame, partial(draw, frame)) for draw in draws), rounds=15)
    return {"parallax_vs_flat": flat / shifted}


def _warp_and_mesh(relief: ReliefSet, frame: Frame) -> tuple[WarpLevel, Callable[[], list[Array]], Callable[[], None]]:
    is_panel, prewarper = kind_of(relief).is_height_field, Prewarper()
    level, mesh = WarpLevel(relief.levels[0], is_panel=is_panel), PlainMesh.of_texels(relief.levels[0])
    clip_from_object = frame.clip_from_world @ relief.placement
    targets = plan_targets(relief.grid, clip_from_object @ relief.grid.to_object, frame.size, Detail.QUICK)
    source = (level.clusters,) if is_panel else (level.clusters, level.payload("surface"))
    warp_onto = partial(prewarper.warp_depths if is_panel else prewarper.warp, *source)

    def warp() -> list[Array]:
        return [warp_onto(target)[1] for target in targets]

    warp()
    return level, warp, finished(frame, lambda: mesh.draw(clip_from_object))


def _whole_frame(relief: ReliefSet, frame: Frame) -> Callable[[], None]:
    """Warp, upload and draw."""
    renderer = Renderer()
    return finished(frame, lambda: renderer.draw_afresh(frame, [placed(relief, relief.placement[None])], "auto"))


def prewarp() -> Figures:
    panel, box = _panel(), knot_relief()
    from_above = _filling_view(panel, (0.35, -0.3, 1))
    level, warp_panel, draw_panel = _warp_and_mesh(panel, from_above)
    _, warp_box, draw_box = _warp_and_mesh(box, _filling_view(box, (1, -1, 1)))
    touched = level.clusters.depths.nbytes + warp_panel()[0].nbytes
    source, copy = np.ones((2, touched), np.uint8)

    panel_time, panel_mesh, copying, panel_frame = seconds(
        warp_panel, draw_panel, lambda: np.copyto(copy, source), _whole_frame(panel, from_above), rounds=_ROUNDS
    )
    box_time, box_mesh = seconds(warp_box, draw_box, rounds=_ROUNDS)
    tree = bake_object(add_tree(2000), 256)
    tree_time, tree_mesh = seconds(*_warp_and_mesh(tree, _filling_view(tree, (1, -1, 0.4)))[1:])
    return {
        "panel_vs_mesh": panel_mesh / panel_time,
        "panel_frame_vs_mesh": panel_mesh / panel_frame,
        "box_vs_mesh": box_mesh / box_time,
        "tree_vs_mesh": tree_mesh / tree_time,
        "panel_vs_copy": panel_time / copying,
        **thread_speedups(warp_box, _ROUNDS),
        "panel_milliseconds": panel_time * 1000,
        "box_milliseconds": box_time * 1000,
        "tree_milliseconds": tree_time * 1000,
    }


def frames() -> Figures:
    knot = only_a_knot(1_000_000)
    relief, million = bake_object(knot), PlainMesh.of_object(knot)
    centre, diagonal = relief.bounds
    close = frame_for(View(centre + 1.5 * diagonal * np.array([0.6, -0.7, 0.39]), centre, size=HD), relief)
    frame_time, million_time = seconds(
        _whole_frame(relief, close),
        finished(close, lambda: million.draw(close.clip_from_world, closed=True)),
        rounds=_ROUNDS,
    )
    return {"frame_vs_million": million_time / frame_time, "frame_milliseconds": frame_time * 1000}


def orbit() -> Figures:
    """How much the process grows over a thousand frames, after a first turn has made its buffers. Needs Linux."""
    if not Path("/proc/self/status").exists():
        return {}
    relief, renderer, canvas = knot_relief(), Renderer(), Canvas((400, 400), "RGBA8")
    sizes = []
    for _ in range(11):
        for number, view in enumerate(turntable(*relief.bounds, frames=100, size=400)):
            frame = frame_for(view, relief)
            with canvas.painting(frame.display):
                renderer.draw(
                    0, frame, [placed(relief, relief.placement[None])], "prewarp" if number % 10 else "raymarch"
                )
            canvas.read((1, 1))
        sizes.append(process_memory("VmRSS"))
    return {"orbit_growth_megabytes": (sizes[-1] - sizes[0]) / 2**20}
