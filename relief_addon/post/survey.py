"""Go through an animation without rendering it: where the camera is, and in which frames anything else changes.

Only a render engine is shown a scene as it will render, so one that draws nothing does the looking.
"""

import zlib
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import bpy
import numpy as np

from ...core.errors import ReliefError, reason
from ...core.geometry.vectors import rigid
from ...core.post.camera import Camera
from ...core.post.schedule import Shot
from ...core.progress import Job, Progress
from ..blender.dependencies import rendered_blocks
from ..blender.overrides import overriding
from ..blender.scratch import Scratch, owning_results
from .changes import state_of
from .studio import Studio, active, compositor_of, picture_size

_NAMED = 3  # things in a message
_BATCH = 60  # frames for each start of the engine, which evaluates the whole scene anew


class Survey(NamedTuple):
    shots: list[Shot]
    cameras: dict[int, Any]  # the camera object at each frame
    notes: list[str]
    digest: int  # of all that was seen


class _Sight(NamedTuple):
    obj: Any
    camera: Camera
    obstacle: str  # why it cannot be warped, if it cannot
    state: Counter[str]


def _visit(scene: Any, frames: range, look: Callable[[int, Any], None], scratch: Scratch) -> None:
    """Call `look` with each frame and the render's depsgraph there, for each view layer."""
    errors: list[Exception] = []

    class Surveyor(bpy.types.RenderEngine):
        bl_idname, bl_label = "RELIEF_SURVEY", "Relief Survey"

        def render(self, depsgraph: Any) -> None:  # type: ignore[override]
            try:
                for frame in frames:
                    self.frame_set(frame, 0.0)
                    look(frame, depsgraph)
            except Exception as error:  # Blender would only print it
                errors.append(error)

    off = dict.fromkeys(("use_compositing", "use_sequencer", "use_single_layer", "use_border", "use_freestyle"), False)
    small = {"resolution_x": 16, "resolution_y": 16, "resolution_percentage": 100}
    bpy.utils.register_class(Surveyor)
    try:
        with (
            overriding(scene.render, engine=Surveyor.bl_idname, **off, **small),
            owning_results(scratch),
            active(scene),
        ):
            bpy.ops.render.render()
    except RuntimeError as error:
        raise ReliefError(f"The scene does not render ({reason(error)}). Try Render Image on it.") from None
    finally:
        bpy.utils.unregister_class(Surveyor)
    if errors:
        raise errors[0]


def _sight(scene: Any, size: tuple[int, int], depsgraph: Any) -> _Sight:
    if not scene.camera or scene.camera.type != "CAMERA":
        raise _no_camera(scene)
    evaluated, render = scene.camera.evaluated_get(depsgraph), scene.render
    aspect = {"scale_x": render.pixel_aspect_x, "scale_y": render.pixel_aspect_y}
    projection = np.array(evaluated.calc_matrix_camera(depsgraph, x=size[0], y=size[1], **aspect), np.float64)
    placement, obstacle = np.array(evaluated.matrix_world, np.float64), ""
    if evaluated.data.type not in ("PERSP", "ORTHO") or np.linalg.det(placement) <= 0:
        obstacle = "a panoramic or mirrored camera cannot be warped"
    return _Sight(scene.camera, Camera(np.linalg.inv(rigid(placement)), projection, size), obstacle, Counter())


def _no_camera(scene: Any) -> ReliefError:
    return ReliefError(f"Scene {scene.name!r} has no camera. Add one, and make it the scene's.")


def _ranges(frames: list[int], step: int) -> str:
    runs = np.split(frames, np.flatnonzero(np.diff(frames) > step) + 1)
    words = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    return ", ".join(words[:6]) + ", ..." * (len(words) > 6)


def _cause(before: _Sight, now: _Sight) -> str:
    changed = sorted(name for name in {*before.state, *now.state} if before.state[name] != now.state[name])
    return now.obstacle or ", ".join(changed[:_NAMED]) + " and more" * (len(changed) > _NAMED) + " changed" * bool(
        changed
    )


def survey(studio: Studio, scratch: Scratch) -> Job[Survey]:
    """Leaves the scene at another frame."""
    scene, size, sights = studio.scene, picture_size(studio.scene), dict[int, _Sight]()
    if not (scene.camera or any(marker.camera for marker in scene.timeline_markers)):
        raise _no_camera(scene)
    frames, compositor = range(scene.frame_start, scene.frame_end + 1, scene.frame_step), compositor_of(scene)
    blocks = [*rendered_blocks(scene), scene, *[compositor] * bool(compositor and bpy.app.version >= (5, 0))]

    def look(frame: int, depsgraph: Any) -> None:
        if frame not in sights:
            sights[frame] = _sight(scene, size, depsgraph)
        sights[frame].state.update(state_of(depsgraph, blocks, frame))

    shots, digest, before = list[Shot](), 0, None
    cameras, causes = {}, defaultdict[str, list[int]](list)
    for first in range(0, len(frames), _BATCH):
        batch = frames[first : first + _BATCH]
        for frame in range(
            batch.start, min(batch.stop, frames.stop)
        ):  # in order, which fills the caches of simulations
            yield Progress((frame - frames.start) / (frames.stop - frames.start), "Looking through the animation")
            studio.go_to(frame)
        _visit(scene, batch, look, scratch)
        for frame in batch:
            now = sights.pop(frame)
            before, cameras[frame] = before or now, now.obj
            if cause := _cause(before, now):
                causes[cause].append(frame)
            is_cut = before.obj != now.obj or before.camera.is_perspective != now.camera.is_perspective
            shots.append(Shot(frame, now.camera, bool(cause) or is_cut))
            before, digest = (
                now,
                zlib.crc32(repr(sorted(now.state.items())).encode() + now.camera.matrix.tobytes(), digest),
            )
    notes = [f"Rendered in full, as {cause}: frame {_ranges(some, frames.step)}." for cause, some in causes.items()]
    return Survey(shots, cameras, notes, digest)
