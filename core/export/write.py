"""Write a set for one target."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ..asset import budget
from ..asset.budget import finest_level
from ..asset.build import build_asset
from ..asset.encoder import FAMILIES
from ..asset.model import Asset
from ..errors import ReliefError
from ..far.rings import rings
from ..files.folders import record_of, slug
from ..files.locks import holding
from ..files.origin import Origin, Warn
from ..files.set_folder import write_set
from ..progress import Job, Progress, part
from ..relief.model import ReliefSet
from ..settings import ExportSettings
from ..units import megabytes
from .chain import chain_asset, relief_part
from .godot import godot_files
from .hlsl import hlsl_files
from .lod_files import lod_files
from .lod_models import Workshop
from .lods import estimated_bytes, plan_lods
from .manifest import data_files, names_for
from .record import read_entries
from .threejs import threejs_files
from .unity import unity_files
from .update import Update

_PACKED = 0.3  # of their video memory, what the files of near levels and of meshes take


def foretold(relief: ReliefSet, settings: ExportSettings) -> tuple[str, str] | None:
    """An export's video memory and its download, without making anything. None for a target that no engine loads."""
    relief.require_level(settings.level)
    if settings.target == "exr":
        return None
    if settings.target == "mesh":
        meshes = estimated_bytes(relief, plan_lods(relief, finest_level(relief, settings), settings.triangles))
        return f"about {megabytes(meshes)}", f"about {megabytes(meshes * _PACKED)}"
    most, meshes = settings.video_memory * 2**20, 0
    if settings.chain:
        if not relief.chain:
            return f"at most {megabytes(most)}" if most else "known once it is measured", "known once it is measured"
        ways = ("mesh",) if settings.without_source else ("mesh", "source")
        meshes = sum(step.nbytes for step in relief.chain if step.way in ways)
        relief, settings = relief_part(relief, replace(settings, video_memory=0), meshes)
    near, far = budget.foretold_bytes(relief, settings)
    memory = f"at most {megabytes(most)}" if most else f"about {megabytes(meshes + near + far)}"
    return memory, f"about {megabytes(min(meshes + near * _PACKED + far, most or math.inf))}"


def _holds_export_of(folder: Path, name: str) -> bool:
    with suppress(ReliefError):
        return record_of(folder, name).exists() or any(entry.name == slug(name) for entry in read_entries(folder))
    return False


def folder_within(folder: Path, name: str, target: str) -> Path:
    """Where an export goes when a browser was left in `folder`: into a folder of its own, which may be that one."""
    if target in ("set", "exr"):
        is_own = (folder / "relief.json").exists() and folder.name.startswith(slug(name))
    else:
        is_own = _holds_export_of(folder, name)
    is_new = folder.name == slug(name) and not any(folder.glob("*"))
    return folder if is_own or is_new else folder / (f"{slug(name)}_set" if target in ("set", "exr") else slug(name))


def needs_meshes(settings: ExportSettings) -> bool:
    """Only then does an export need Blender, and the source."""
    return settings.target == "mesh" or settings.chain


def _contents(relief: ReliefSet, asset: Asset) -> str:
    parts = []
    if near := asset.near:
        parts.append(
            "compact " * bool(near.depth_step)
            + f"near levels from resolution {max(relief.levels[near.numbers[0]][0].grid.shape)}"
        )
    if far := asset.far:
        plan, halved = far.plan, {"color": "colour", "shape": "shape"}.get(far.plan.halved)
        views = sum(ring.views for ring in rings(plan.spacing, plan.whole_sphere))
        pictures = f"{views} pictures of {plan.pixels} pixels, {plan.spacing:.0f} degrees apart"
        are_spare = bool(asset.chain) and asset.chain[-1].name != "relief"
        parts.append(
            "far levels for instanced meshes only"
            if are_spare
            else f"far levels up to {far.handover} pixels ({pictures}{f', with {halved} at half size' * bool(halved)})"
        )
    if meshes := sum(step.name.startswith("lod") for step in asset.chain):
        parts.insert(0, f"{meshes} mesh LOD" + "s" * (meshes > 1))
    return " and ".join(["the source"] * any(step.name == "source" for step in asset.chain) + parts)


def asset_files(
    asset: Asset, settings: ExportSettings, suffix: str, existing: Callable[[str], bytes | None] = lambda _: None
) -> Job[tuple[dict[str, bytes], set[str]]]:
    """With the names of those that a desktop does not load. Unity and Unreal compress the images themselves."""
    target = settings.target
    names = names_for(asset, *(("png", suffix) if target in ("hlsl", "unity") else ("webp", suffix, FAMILIES)))
    pictures = names.compressed.get("bc7", {})
    if target == "godot":  # which unpacks what a device cannot read
        names = names._replace(images={name: file for name, file in names.images.items() if name not in pictures})
    data = yield from data_files(asset, names)
    if target == "godot":
        own = godot_files(asset, names, settings.lens)
    elif target == "unity":
        own = unity_files(asset, names, existing)
    else:
        own = (hlsl_files if target == "hlsl" else threejs_files)(asset, names)
    return own | data, {*names.compressed.get("astc", {}).values(), *(names.images.get(name, "") for name in pictures)}


def _write_asset(asset: Asset, settings: ExportSettings, update: Update, warn: Warn) -> Job[int]:
    """Returns the bytes that a desktop downloads."""
    files, spare = yield from asset_files(asset, settings, update.suffix, update.existing)
    update.write(files, warn)
    return sum(len(data) for name, data in files.items() if name not in spare)


def _write_meshes(files: dict[str, bytes], update: Update, warn: Warn) -> Job[None]:
    yield Progress(0, "Writing meshes")
    update.write(files, warn)


def export(
    relief: ReliefSet,
    settings: ExportSettings,
    folder: Path,
    origin: Origin,
    warn: Warn,
    workshop: Workshop | None = None,
) -> Job[str]:
    """Returns a line that says what was written. `workshop` must be given if `needs_meshes`."""
    relief.require_level(settings.level)
    if changed := origin.changed_file():
        warn(f"{changed} has changed since {relief.name!r} was baked. Bake it again to export the change.")
    if settings.target == "exr":
        return f"Wrote {(yield from write_set(relief, folder, exr=True, origin=origin, warn=warn))}"

    def update() -> Update:
        return Update(folder, relief.name, settings.target, replace(origin, digests={}))

    if settings.target == "mesh":
        assert workshop
        lods = plan_lods(relief, finest_level(relief, settings), settings.triangles)
        group = yield from part(lod_files(relief, lods, settings, workshop), 0, 0.95)
        yield from part(holding(folder, lambda: _write_meshes(group.files, update(), warn)), 0.95, 1)
        counts = [f"{count:,}" for count in group.triangles]
        made = "the source, and " * settings.with_source + f"{len(counts)} LOD" + "s" * (len(counts) > 1)
        costs = f"Uncompressed, that takes {megabytes(group.nbytes)} of video memory"
        return f"Wrote {made} of {' / '.join(counts)} triangles into {folder}. {costs}"
    building = chain_asset(relief, settings, workshop) if settings.chain else build_asset(relief, settings)
    asset = yield from part(building, 0, 0.6)
    size = yield from part(holding(folder, lambda: _write_asset(asset, settings, update(), warn)), 0.6, 1)
    costs = f"{megabytes(asset.nbytes)} of video memory, and its download {megabytes(size)}"
    return f"Wrote {_contents(relief, asset)} into {folder}. The {'chain' if asset.chain else 'relief'} takes {costs}."
