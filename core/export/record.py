"""The hidden record of the exports in a folder: what each was made from, and what its files held."""

from dataclasses import dataclass, field
from pathlib import Path

from ..errors import ReliefError
from ..files.documents import JsonValue, read_json, to_json
from ..files.folders import record_of, slug
from ..files.origin import Origin

RECORD, VERSION = ".relief-exports", 1
UNKNOWN = ""  # in place of a digest
_MARKS = {"relief.three.json": "threejs", "material.tres": "godot", "relief.hlsl": "hlsl"}


@dataclass(frozen=True)
class Entry:
    name: str  # as `slug` gives it
    target: str
    origin: Origin
    suffix: str = ""  # of its images and meshes
    digests: dict[str, str] = field(default_factory=dict)  # by the names of its files
    defaults: dict[str, str] = field(default_factory=dict)  # of the settings that users may change


def _entry(value: JsonValue, folder: Path) -> Entry:
    digests, defaults = (
        {name: value[key][name].text() for name in value[key].names()} for key in ("digests", "defaults")
    )
    suffix = value["suffix"].text()
    if suffix not in ("", f"_{value['target'].text()}"):
        raise value["suffix"].refuse("is not that of its target")
    origin = Origin.parse(value["origin"], folder)
    return Entry(value["name"].text(), value["target"].text(), origin, suffix, digests, defaults)


def read_entries(folder: Path) -> list[Entry]:
    if not (folder / RECORD).exists():
        return []
    root = read_json(folder / RECORD, "Restore it, or export into another folder.")
    if root["version"].integer(1, 2**31) > VERSION:
        raise ReliefError(f"A newer version has exported into {folder}. Update Relief Textures.")
    return [_entry(value, folder) for value in root["exports"].items(0, 2**20)]


def listed_entry(folder: Path, name: str) -> Entry | None:
    """An export from before this record existed, which only listed its files."""
    if not record_of(folder, name).is_file():
        return None
    files = record_of(folder, name).read_text("utf-8-sig", "replace").splitlines()
    target = next((target for mark, target in _MARKS.items() if mark in files), "mesh")
    return Entry(slug(name), target, Origin(), digests=dict.fromkeys(files, UNKNOWN))


def to_record(entries: list[Entry], folder: Path) -> bytes:
    exports = [vars(entry) | {"origin": entry.origin.described(folder)} for entry in entries]
    return to_json({"version": VERSION, "exports": sorted(exports, key=lambda each: (each["name"], each["target"]))})
