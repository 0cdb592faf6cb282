"""Bake objects into a relief set. The scene is left as it was found, whether this ends, fails or is cancelled."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...core.geometry.vectors import rigid
from ...core.kinds.table import KINDS
from ...core.progress import Job, Progress, part
from ...core.quality.worth import drawbacks
from ...core.settings import BakeSettings
from ..blender.scenes import metres_per_unit
from ..blender.scratch import scratch_data
from ..blender.standing import world_of
from ..scene.recipe import Baked
from ..scene.selection import anchor_of
from .check import QUICK, check
from .evaluation import thinned_out
from .large_images import smaller_images
from .reading import take_snapshot
from .shader import CyclesShader
from .snapshot import Snapshot
from .survey import survey
from .swatches import swatches_of


def _coarse_coordinates(snapshot: Snapshot, texel: float) -> list[str]:
    """Blender holds vertices as 32-bit floats."""
    reach = {id(shape): np.spacing(np.abs(shape.points).max()) for shape in snapshot.shapes}
    return [
        f"The vertices of {each.original.name!r} lie so far from its origin that Blender rounds them by more than a "
        "texel. Move it near the origin in the program that made it."
        for each in snapshot.parts
        if reach[id(each.shape)] * np.abs(each.matrix[:3, :3]).max() > texel
    ][:1]


def bake(context: Any, objects: list[Any], settings: BakeSettings, name: str, is_trial: bool = False) -> Job[Baked]:
    """A trial is not checked against Cycles."""
    yield Progress(0, "Reading the meshes")
    with scratch_data() as scratch:
        snapshot = take_snapshot(context, objects, scratch, settings.as_rendered)
        kept = [obj for obj in objects if obj not in snapshot.left_out]
        anchor, kind = anchor_of(kept), KINDS[settings.kind]
        framing = kind.frame(snapshot, rigid(np.array(world_of(anchor), np.float64)) if anchor else None, settings)
        snapshot.images = smaller_images(snapshot, framing[0].texel, scratch)
        shader = CyclesShader(context, kept, snapshot, framing, settings.channels, scratch)
        survey(snapshot, shader, kind.has_far_levels)
        if kind.samples_triangles:
            snapshot.swatches = yield from swatches_of(context, snapshot, framing, settings.channels)
        relief = yield from part(kind.capture(name, snapshot, framing, shader, settings), 0, 0.92)
        if not settings.as_rendered and (thinned := thinned_out(context.scene, kept)):
            snapshot.warnings.append(
                f"The viewport shows less of {thinned[0].name!r} than a render would. "
                "To bake all of it, turn on Use Render Settings and press Rebake."
            )
        if not is_trial:
            yield from part(check(context, objects, snapshot, shader, relief, QUICK), 0.92, 1)
        warnings = snapshot.warnings + _coarse_coordinates(snapshot, relief.grid.texel)
        worth = drawbacks(relief, snapshot.triangle_count, snapshot.nbytes)
    relief = replace(relief, unit=metres_per_unit(context.scene), source_triangles=snapshot.triangle_count)
    return Baked(relief, warnings, worth, kept, snapshot.shape(*framing))
