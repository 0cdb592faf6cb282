"""Go through an animation without rendering it: where the camera is, and in which frames anything else changes."""

import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import bpy
import numpy as np

from ...core.errors import ReliefError
from ...core.post.camera import Camera
from ...core.post.schedule import Shot
from ...core.progress import Job, Progress
from ..capture.framing import rigid
from ..dependencies import rendered_blocks, rendered_objects
from ..meshes import read_array
from .studio import Studio, compositor_of, picture_size

_NAMED = 3  # things in a message


class Survey(NamedTuple):
    shots: list[Shot]
    cameras: dict[int, Any]  # the camera object at each frame
    notes: list[str]
    digest: int  # of all that was seen


def _camera_at(scene: Any, frame: int) -> Any:
    bound = sorted((marker for marker in scene.timeline_markers if marker.camera), key=lambda marker: marker.frame)
    camera = next((m for m in reversed(bound) if m.frame <= frame), bound[0]).camera if bound else scene.camera
    if not camera or camera.type != "CAMERA":
        raise ReliefError(f"Scene {scene.name!r} has no camera. Add one, and make it the scene's.")
    return camera


def _curves_of(action: Any, slot: Any) -> list[Any]:
    if not hasattr(action, "layers"):
        return list(action.fcurves) if action else []
    bags = [strip.channelbag(slot) for layer in action.layers for strip in layer.strips if slot]
    return [curve for bag in bags if bag for curve in bag.fcurves]


def _animated_values(block: Any, frame: int, depsgraph: Any) -> Iterator[Any]:
    """Keyframes are read from their curves, which also serves what the viewport hides and so does not evaluate."""
    evaluated = block.evaluated_get(depsgraph)
    owners = [evaluated]
    if block.id_type != "SCENE" or bpy.app.version < (5, 0):  # later, a scene's compositor is a block of its own
        owners.append(getattr(evaluated, "node_tree", None))
    for owner in owners:
        if data := getattr(owner, "animation_data", None):
            keyed = _curves_of(data.action, getattr(data, "action_slot", None))
            yield from (
                curve.evaluate(frame) for curve in keyed if not curve.mute and "view_settings" not in curve.data_path
            )
            strips = [strip for track in data.nla_tracks for strip in track.strips]
            mixed = [
                curve for strip in strips for curve in _curves_of(strip.action, getattr(strip, "action_slot", None))
            ]
            for curve in (*data.drivers, *mixed):
                with suppress(ValueError):  # a path that leads nowhere
                    yield np.array(owner.path_resolve(curve.data_path)).tolist()


def _shape_digest(obj: Any) -> int:
    attributes = getattr(obj.data, "attributes", {})
    if "position" not in attributes or not (obj.modifiers or obj.data.is_evaluated):
        return 0
    return zlib.crc32(read_array(attributes["position"].data, "vector", np.float32, 3).data)


def _state(blocks: list[Any], objects: set[Any], frame: int, depsgraph: Any) -> dict[str, int]:
    """A checksum of each thing that shows, by a name for it."""
    state: dict[str, int] = defaultdict(int)
    shapes: dict[int, int] = {}
    for instance in depsgraph.object_instances:
        obj, owner = instance.object, instance.parent if instance.is_instance else instance.object
        if owner.original in objects and obj.data and not owner.hide_render:
            if obj.data.as_pointer() not in shapes:
                shapes[obj.data.as_pointer()] = _shape_digest(obj)
            state[f"object {owner.name!r}"] += zlib.crc32(
                np.array(instance.matrix_world).tobytes(), shapes[obj.data.as_pointer()]
            )
    for block in blocks:
        plays = block.id_type == "IMAGE" and block.source in ("SEQUENCE", "MOVIE")
        if values := [frame] if plays else list(_animated_values(block, frame, depsgraph)):
            name = "the scene's settings" if block.id_type == "SCENE" else f"{block.id_type.lower()} {block.name!r}"
            state[name] += zlib.crc32(repr(values).encode())
    return dict(state)


def _ranges(frames: list[int], step: int) -> str:
    runs = np.split(frames, np.flatnonzero(np.diff(frames) > step) + 1)
    words = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    return ", ".join(words[:6]) + ", ..." * (len(words) > 6)


def survey(scene: Any, studio: Studio) -> Job[Survey]:
    frames, objects = range(scene.frame_start, scene.frame_end + 1, scene.frame_step), rendered_objects(scene)
    compositor = compositor_of(studio.scene)
    blocks = [*rendered_blocks(scene), studio.scene, *[compositor] * bool(compositor and bpy.app.version >= (5, 0))]
    aspect = {"scale_x": scene.render.pixel_aspect_x, "scale_y": scene.render.pixel_aspect_y}
    shots, cameras, before, digest = list[Shot](), {}, dict[str, int](), 0
    causes: dict[str, list[int]] = defaultdict(list)
    for number, frame in enumerate(frames):
        yield Progress(number / len(frames), "Looking through the animation")
        obj = cameras[frame] = _camera_at(scene, frame)
        if studio.scene.camera != obj:
            studio.scene.camera = obj  # which has it evaluated even if it is hidden
        depsgraph, (width, height) = studio.go_to(frame), picture_size(scene)
        evaluated = obj.evaluated_get(depsgraph)
        projection = np.array(evaluated.calc_matrix_camera(depsgraph, x=width, y=height, **aspect), np.float64)
        view = np.linalg.inv(rigid(np.array(evaluated.matrix_world, np.float64)))
        state = _state(blocks, set(objects), frame, depsgraph)
        changed = sorted(name for name in state | before if shots and state.get(name) != before.get(name))
        cause = ", ".join(changed[:_NAMED]) + " and more" * (len(changed) > _NAMED) + " changed" * bool(changed)
        if evaluated.data.type not in ("PERSP", "ORTHO"):
            cause = "a panoramic or custom camera cannot be warped"
        if cause:
            causes[cause].append(frame)
        camera = Camera(view, projection, (width, height))
        is_cut = bool(shots) and (
            cameras[shots[-1].frame] != obj or shots[-1].camera.is_perspective != camera.is_perspective
        )
        shots.append(Shot(frame, camera, bool(cause) or is_cut))
        before, digest = state, zlib.crc32(repr(sorted(state.items())).encode() + camera.matrix.tobytes(), digest)
    notes = [
        f"Rendered in full, as {cause}: frame {_ranges(some, scene.frame_step)}." for cause, some in causes.items()
    ]
    return Survey(shots, cameras, notes, digest)
