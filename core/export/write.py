"""Write a set for one target."""

from pathlib import Path

from ..files.folders import Output, check_writable, record_of, slug
from ..files.set_folder import write_set
from ..meshes.build import Simplify
from ..progress import Job, Progress, part
from ..relief.model import ReliefSet
from ..settings import ExportSettings
from .glb import estimated_bytes, mesh_files
from .godot import godot_files
from .packed import Packed, expected_bytes, finest_level, pack
from .threejs import threejs_files


def _megabytes(count: int) -> str:
    return f"{count / 2**20:.1f} MB"


def engine_memory(relief: ReliefSet, settings: ExportSettings) -> str:
    """What the export's textures will take on a GPU. Nothing for a target that no engine loads."""
    relief.require_level(settings.level)
    if settings.target == "mesh":
        return f"about {_megabytes(estimated_bytes(relief, finest_level(relief, settings)))}"
    return "" if settings.target == "exr" else f"about {_megabytes(expected_bytes(relief, settings))}"


def folder_within(folder: Path, name: str, target: str) -> Path:
    """Where an export goes when a browser was left in `folder`: into a folder of its own, which may be that one."""
    if target in ("set", "exr"):
        is_own = (folder / "relief.json").exists() and folder.name.startswith(slug(name))
    else:
        is_own = record_of(folder, name).exists()
    is_new = folder.name == slug(name) and not any(folder.glob("*"))
    return folder if is_own or is_new else folder / (f"{slug(name)}_set" if target in ("set", "exr") else slug(name))


def _contents(relief: ReliefSet, packed: Packed) -> str:
    near = [f"resolution {max(relief.levels[each['level']][0].grid.shape)}" for each in packed.manifest["levels"][:1]]
    far = packed.manifest["far"]
    return " with ".join([*near, *([f"far levels up to {far['handover']} pixels"] if far else [])])


def export(relief: ReliefSet, settings: ExportSettings, folder: Path, simplify: Simplify) -> Job[str]:
    """Returns a line that says what was written. An earlier export of the same relief there is replaced."""
    relief.require_level(settings.level)
    check_writable(folder)
    if settings.target == "exr":
        return f"Wrote {(yield from write_set(relief, folder, exr=True))}"
    if settings.target == "mesh":
        files = yield from part(mesh_files(relief, finest_level(relief, settings), simplify), 0, 0.95)
        made = f"{len(files)} LOD" + "s" * (len(files) > 1)
    else:
        packed = yield from part(pack(relief, settings), 0, 0.8)
        yield Progress(0.8, "Writing images")
        files = threejs_files(packed) if settings.target == "threejs" else godot_files(packed)
        made = f"{_contents(relief, packed)}, which takes {_megabytes(packed.nbytes)} of video memory,"
    output = Output(folder, files, relief.name)
    for name, data in files.items():
        output.write(name, data)
    output.prune()
    return f"Wrote {made} into {folder}"
