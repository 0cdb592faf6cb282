"""Hand a copy of the scene to a second Blender, and wait for what it makes of some objects."""

import hashlib
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import bpy

from ...core.errors import ReliefError, reason
from ...core.progress import Job, Progress, run
from ...core.runtime.telling import TASK, tell
from ..blender.scenes import in_object_mode, revealed
from ..blender.scratch import scratch_data
from ..capture.reading import take_snapshot
from ..runtime.errands import Errand
from ..scene.fingerprint import fingerprint

_SCENE, _ENDING = "scene.blend", "ending.json"
_DIFFERS = "a copy of the scene lacks something, such as unsaved paint, a simulation's cache or a driver's script"


class NotApartError(Exception):
    """Why the work must be done in the artist's own Blender."""


class Ensemble(NamedTuple):
    """Objects that are read together."""

    objects: list[Any]
    as_rendered: bool


Work = Callable[[Any, list[Ensemble], Any, Path], Job[None]]  # with the context, the groups, the orders and the folder


def _state_of(context: Any, group: Ensemble) -> str:
    """It differs in a copy that lacks something."""
    digest = hashlib.sha256(fingerprint(group.objects).encode())
    with scratch_data() as scratch:
        try:
            snapshot = take_snapshot(context, group.objects, scratch, group.as_rendered)
        except ReliefError:  # which the work will meet again, and tell of
            return digest.hexdigest()
        for array in (*(shape.points for shape in snapshot.shapes), *(each.matrix for each in snapshot.parts)):
            digest.update((array.round(4) + 0.0).tobytes())
    return digest.hexdigest()


@contextmanager
def _or_here() -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError) as error:
        raise NotApartError(f"a second one cannot start ({reason(error)})") from None


@contextmanager
def new_errand() -> Iterator[Errand]:
    with _or_here():
        errand = Errand("")
    with errand:
        yield errand


def hand_over(
    errand: Errand, context: Any, module: str, groups: list[Ensemble], orders: object, **files: bytes
) -> Job[None]:
    """Start that module's `main`, which calls `serve`. Afterwards, the scene may be edited."""
    listed = []
    with in_object_mode(context):
        with revealed(context, [obj for group in groups for obj in group.objects]):
            for group in groups:
                yield Progress(0, "Reading the meshes")
                listed.append(([obj.name for obj in group.objects], group.as_rendered, _state_of(context, group)))
        yield Progress(0, "Starting")
        with _or_here():
            bpy.data.libraries.write(str(errand.folder / _SCENE), {context.scene}, path_remap="ABSOLUTE")
    task = {"scene": context.scene.name, "layer": context.view_layer.name, "groups": listed, "orders": orders}
    with _or_here():
        for name, data in (files | {TASK: json.dumps(task).encode()}).items():
            (errand.folder / name).write_bytes(data)
        errand.start(module)


def outcome_of(errand: Errand) -> Job[None]:
    """Wait until its files are there. What it refuses is refused here."""
    while errand.poll() is None:
        yield errand.progress
    if not (errand.folder / _ENDING).exists():
        raise NotApartError(f"a second one has failed ({errand.ending()})")
    differs, refusal = json.loads((errand.folder / _ENDING).read_bytes())
    if differs:
        raise NotApartError(_DIFFERS)
    if refusal:
        raise ReliefError(refusal)


def _tell_or_end(folder: Path, progress: Progress) -> None:
    """Only Linux ends a process with its parent. Elsewhere, a helper's helper notices that its folder was removed."""
    if not (folder / TASK).exists():
        raise SystemExit
    tell(folder, progress)


def serve(scratch: str, work: Work) -> None:
    """In the second Blender."""
    context: Any = bpy.context
    folder, refusal = Path(scratch), ""
    task = json.loads((folder / TASK).read_bytes())
    bpy.ops.wm.open_mainfile(filepath=str(folder / _SCENE), load_ui=False, use_scripts=False)
    scene = bpy.data.scenes[task["scene"]]
    layer = scene.view_layers[task["layer"]]
    with context.temp_override(scene=scene, view_layer=layer):
        layer.update()
        groups = [Ensemble([layer.objects[name] for name in names], rendered) for names, rendered, _ in task["groups"]]
        differs = [_state_of(context, group) for group in groups] != [state for *_, state in task["groups"]]
        try:
            if not differs:
                run(work(context, groups, task["orders"], folder), partial(_tell_or_end, folder))
        except ReliefError as error:
            refusal = str(error)
    (folder / _ENDING).write_text(json.dumps([differs, refusal]))
