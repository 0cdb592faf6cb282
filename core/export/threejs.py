"""The three.js export: an ES module, a manifest and its images."""

from ..files.documents import to_json
from .packed import ENGINES, Packed, engine_source

MANIFEST = "relief.three.json"


def module_source() -> str:
    revision = (ENGINES / "three-version.txt").read_text("utf-8").split(".")[1]
    return engine_source("relief.js", REVISION=revision)


def threejs_files(packed: Packed) -> dict[str, bytes]:
    return {**packed.files(), "relief.js": module_source().encode(), MANIFEST: to_json(packed.manifest)}
