"""Render an animation by rendering some frames and warping the rest."""

import hashlib
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import bpy

from ...core.errors import ReliefError
from ...core.files.documents import read_json, to_json
from ...core.files.folders import Output
from ...core.post.camera import Margins
from ...core.post.reference_frame import ReferenceFrame, reference_of
from ...core.post.schedule import Director, Outcome, Shot, WarpSettings
from ...core.progress import Job, part
from ...core.settings import MAX_FRAMES, MAX_IMAGE_SIZE
from ..blender.dependencies import files_behind, rendered_blocks
from ..blender.renders import set_format
from ..blender.scratch import scratch_data
from ..scene.fingerprint import render_fingerprint
from .hazards import hazards
from .studio import Studio, keeping_place, picture_size
from .survey import survey

RECORD = "inbetween.json"
VERSION = 1


@dataclass
class Summary:
    rendered: list[int] = field(default_factory=list)
    holes: dict[int, float] = field(default_factory=dict)  # of each warped frame
    kept: int = 0  # frames from an earlier run
    added: int = 0
    render_seconds: list[float] = field(default_factory=list)  # for each render, as if it had not been widened
    seconds: float = 0.0

    def __str__(self) -> str:
        text = f"Rendered {len(self.rendered)} frames"
        text += f" ({self.added} added where a warp would have been poor)" * bool(self.added)
        text += f", warped {len(self.holes)}" + f", kept {self.kept} from before" * bool(self.kept)
        if not self.render_seconds:
            return text
        in_full = sum(self.render_seconds) / len(self.render_seconds) * (len(self.rendered) + len(self.holes))
        saved = f"saved about {in_full - self.seconds:,.0f} s" if in_full > self.seconds else "saved no time"
        return f"{text}; took {self.seconds:,.0f} s and {saved}"


def _check(scene: Any) -> None:
    if not 2 <= min(picture_size(scene)) <= max(picture_size(scene)) <= MAX_IMAGE_SIZE:
        raise ReliefError(f"Frames can be warped at 2 to {MAX_IMAGE_SIZE} pixels a side. Change the resolution.")
    if (scene.frame_end - scene.frame_start) // scene.frame_step >= MAX_FRAMES:
        raise ReliefError(f"An animation can have {MAX_FRAMES:,} frames. Render it in parts.")
    if scene.render.use_multiview:
        raise ReliefError("A stereoscopic scene cannot be warped. Turn Stereoscopy off, and render each eye by itself.")


def _paths(scene: Any, darkroom: Any, folder: Path | None) -> dict[int, Path]:
    """PNGs by number in `folder`, or else where the scene's own output goes. Sets the darkroom's format to match."""
    settings, frames = darkroom.render.image_settings, range(scene.frame_start, scene.frame_end + 1, scene.frame_step)
    if (folder or darkroom.render.is_movie_format) and settings.file_format != "PNG":
        set_format(settings, "IMAGE", "PNG")
        settings.color_mode, settings.color_depth = "RGBA", "8"
    elif settings.file_format == "OPEN_EXR_MULTILAYER":
        set_format(settings, "IMAGE", "OPEN_EXR")
    if folder:
        return {frame: folder / f"{frame:04}.png" for frame in frames}
    if not bpy.data.filepath and scene.render.filepath.startswith("//"):
        raise ReliefError("The output path is relative to a file that has not been saved. Save it first.")
    paths = {frame: Path(darkroom.render.frame_path(frame=frame)) for frame in frames}
    if len({path.parent for path in paths.values()}) > 1:
        raise ReliefError("The output path has a folder for each frame. Put the frame's number in the file's name.")
    return paths


def _key(scene: Any, blocks: set[Any], *more: object) -> str:
    """Changes with all that the frames depend on."""
    files = [(path, path.stat().st_mtime_ns) for path in map(Path, sorted(files_behind(blocks))) if path.is_file()]
    painted = time.time() * any(getattr(block, "is_dirty", False) for block in blocks)
    return hashlib.sha256(repr((render_fingerprint(scene, blocks), files, painted, more)).encode()).hexdigest()


def _earlier_frames(folder: Path, key: str, paths: dict[int, Path]) -> dict[int, float | None]:
    with suppress(ReliefError):
        root = read_json(folder / RECORD, "")
        root["version"].must_be(VERSION, "")
        root["key"].must_be(key, "")
        listed = {
            entry["frame"].integer(-(2**31), 2**31): entry["holes"] for entry in root["frames"].items(0, MAX_FRAMES)
        }
        there = {frame: holes for frame, holes in listed.items() if frame in paths and paths[frame].is_file()}
        return {frame: None if holes.value is None else holes.number() for frame, holes in there.items()}
    return {}


def render_animation(
    scene: Any, settings: WarpSettings, folder: Path | None, warnings: list[str], is_modal: bool = False
) -> Job[Summary]:
    """`warnings` are added to before the first frame is rendered. `is_modal` if it runs between a window's events."""
    _check(scene)
    summary, start = Summary(), time.perf_counter()
    with keeping_place(scene), scratch_data() as scratch:
        studio = Studio(scene, scratch)
        paths = _paths(scene, studio.darkroom, folder)
        output = Output(paths[scene.frame_start].parent, [RECORD, *(path.name for path in paths.values())])
        found = yield from part(survey(studio, scratch), 0, 0.02)
        studio.go_to(scene.frame_start)  # so that the key does not depend on where the artist had stopped
        blocks = rendered_blocks(scene)
        warnings += found.notes + hazards(scene, set(found.cameras.values()))
        key = _key(scene, blocks | {camera.data for camera in found.cameras.values()}, settings, found.digest)
        written = _earlier_frames(output.folder, key, paths)
        done, summary.kept = set(written), len(written)

        def write_record() -> None:
            frames = [{"frame": frame, "holes": holes} for frame, holes in sorted(written.items())]
            output.write(RECORD, to_json({"version": VERSION, "key": key, "frames": frames}))

        def render(shot: Shot, margins: Margins) -> Job[ReferenceFrame]:
            began, camera = time.perf_counter(), shot.camera.widened(margins)
            studio.go_to(shot.frame)
            studio.aim(camera, found.cameras[shot.frame])
            color, depth = yield from studio.render(f"Rendering frame {shot.frame}" * is_modal)
            summary.render_seconds.append(
                (time.perf_counter() - began) * shot.camera.size[0] * shot.camera.size[1] / depth.size
            )
            return reference_of(camera, color, depth)

        def deliver(outcome: Outcome) -> None:
            if scene.animation_data:  # which may be of its colour management
                studio.go_to(outcome.frame)
            output.write(paths[outcome.frame].name, studio.develop(outcome.color))
            done.add(outcome.frame)
            written[outcome.frame] = outcome.holes
            write_record()
            if outcome.holes is None:
                summary.rendered.append(outcome.frame)
            else:
                summary.holes[outcome.frame] = outcome.holes

        write_record()  # so that an older one cannot vouch for frames that are about to be replaced
        director = Director(settings, render, deliver, done)
        yield from part(director.run(found.shots), 0.02, 1)
    summary.added, summary.seconds = director.added, time.perf_counter() - start
    return summary
