"""Write a set for one target."""

from pathlib import Path

from ..files.folders import Output, record_of, slug
from ..files.set_folder import write_set
from ..progress import Job, Progress, part
from ..relief.model import ReliefSet
from ..settings import ExportSettings
from ..units import megabytes
from .chain import chain_files, lods_of, relief_part
from .godot import godot_files
from .hlsl import hlsl_files
from .lod_files import Workshop, lod_files
from .lods import estimated_bytes, plan_lods
from .packed import Packed, expected_bytes, finest_level, pack
from .threejs import threejs_files

_FILES = {"threejs": threejs_files, "godot": godot_files, "hlsl": hlsl_files}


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


def _for_shader(relief: ReliefSet, settings: ExportSettings, workshop: Workshop) -> Job[tuple[dict[str, bytes], str]]:
    meshes, start = dict[str, bytes](), 0.4 * settings.chain
    if settings.chain:
        relief, settings = relief_part(relief, settings)
        meshes, entries = yield from part(chain_files(relief, workshop), 0, start)
    packed = yield from part(pack(relief, settings), start, 0.8)
    if settings.chain:
        packed.manifest["chain"] = entries
    yield Progress(0.8, "Writing images")
    made = f"{_contents(relief, packed)}, which takes {megabytes(packed.nbytes)} of video memory,"
    made += f" and {len(meshes)} of the mesh LODs" * bool(meshes)
    return _FILES[settings.target](packed) | meshes, made


def export(relief: ReliefSet, settings: ExportSettings, folder: Path, workshop: Workshop) -> Job[str]:
    """Returns a line that says what was written. An earlier export of the same relief there is replaced."""
    if settings.target == "exr":
        return f"Wrote {(yield from write_set(relief, folder, exr=True))}"
    if settings.target == "mesh":
        lods = plan_lods(relief, finest_level(relief, settings), settings.triangles)
        files, counts = yield from part(lod_files(relief, lods, workshop), 0, 0.95)
        made = "the source, and " * settings.with_source + f"{len(counts)} LOD" + "s" * (len(counts) > 1)
        made += f" of {' / '.join(f'{count:,}' for count in counts)} triangles"
    else:
        files, made = yield from _for_shader(relief, settings, workshop)
    output = Output(folder, files, relief.name)
    for name, data in files.items():
        output.write(name, data)
    output.prune()
    return f"Wrote {made} into {folder}"
