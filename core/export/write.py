"""Write a set for one target."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ..asset.build import build_asset, expected_bytes, finest_level
from ..asset.model import Asset
from ..errors import ReliefError
from ..files.folders import record_of, slug
from ..files.locks import holding
from ..files.origin import Origin, Warn
from ..files.set_folder import write_set
from ..progress import Job, Progress, part
from ..relief.model import ReliefSet
from ..settings import ExportSettings
from ..units import megabytes
from .chain import lods_of, relief_part, switches_of
from .godot import default_settings, godot_files
from .godot_edits import MATERIAL, changed_settings
from .hlsl import hlsl_files
from .lod_files import Workshop, lod_files
from .lods import estimated_bytes, plan_lods
from .manifest import data_files, names_for
from .record import read_entries
from .sources import licence
from .threejs import threejs_files
from .update import LICENCE, Update


def engine_memory(relief: ReliefSet, settings: ExportSettings) -> str:
    """What the export's textures will take on a GPU. Nothing for a target that no engine loads."""
    relief.require_level(settings.level)
    if settings.target == "mesh":
        lods = plan_lods(relief, finest_level(relief, settings), settings.triangles)
        return f"about {megabytes(estimated_bytes(relief, lods))}"
    if settings.chain:
        meshes = estimated_bytes(relief, lods_of(relief))
        return f"about {megabytes(meshes + expected_bytes(*relief_part(relief, settings)))}"
    return "" if settings.target == "exr" else f"about {megabytes(expected_bytes(relief, settings))}"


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


def needs_meshes(relief: ReliefSet, settings: ExportSettings) -> bool:
    """Only then does an export need Blender, and the source."""
    return settings.target == "mesh" or (settings.chain and bool(lods_of(relief)))


def _contents(relief: ReliefSet, asset: Asset) -> str:
    near = [f"resolution {max(relief.levels[asset.near.numbers[0]][0].grid.shape)}"] if asset.near else []
    far = [f"far levels up to {asset.far.handover} pixels"] if asset.far else []
    meshes = sum(bool(step.mesh) for step in asset.chain)
    made = f"{' with '.join(near + far)}, which takes {megabytes(asset.nbytes)} of video memory,"
    return made + f" and {meshes} of the mesh LODs" * bool(meshes)


def _asset_for(relief: ReliefSet, settings: ExportSettings, workshop: Workshop | None) -> Job[Asset]:
    if not settings.chain:
        return (yield from build_asset(relief, settings))
    relief, settings = relief_part(relief, settings)
    chain = yield from part(switches_of(relief, workshop), 0, 0.5)
    return replace((yield from part(build_asset(relief, settings), 0.5, 1)), chain=chain)


def _write_asset(asset: Asset, target: str, update: Update, warn: Warn) -> Job[None]:
    names, defaults = names_for(asset, "png" if target == "hlsl" else "webp", update.suffix), dict[str, str]()
    data = yield from data_files(asset, names)
    if target == "godot":
        defaults = default_settings(asset)
        settings = changed_settings(update.existing(MATERIAL), update.earlier_defaults or defaults)
        own = godot_files(asset, names, settings, update.existing)
    else:
        own = (hlsl_files if target == "hlsl" else threejs_files)(asset, names)
    update.write(own | data | {LICENCE: licence()}, defaults, warn)


def _write_meshes(files: dict[str, bytes], update: Update, warn: Warn) -> Job[None]:
    yield Progress(0, "Writing meshes")
    update.write(files | {LICENCE: licence()}, {}, warn)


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
        files, counts = yield from part(lod_files(relief, lods, workshop), 0, 0.95)
        yield from part(holding(folder, lambda: _write_meshes(files, update(), warn)), 0.95, 1)
        made = "the source, and " * settings.with_source + f"{len(counts)} LOD" + "s" * (len(counts) > 1)
        return f"Wrote {made} of {' / '.join(f'{count:,}' for count in counts)} triangles into {folder}"
    asset = yield from part(_asset_for(relief, settings, workshop), 0, 0.8)
    yield from part(holding(folder, lambda: _write_asset(asset, settings.target, update(), warn)), 0.8, 1)
    return f"Wrote {_contents(relief, asset)} into {folder}"
