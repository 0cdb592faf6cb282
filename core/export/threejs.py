"""The three.js export: an ES module, a manifest and its images."""

from ..files.documents import to_json
from .packed import ENGINES, Packed, engine_source

MANIFEST = "relief.three.json"


def module_source() -> str:
    """One file, so that an export has only one to serve."""
    revision = (ENGINES / "three-version.txt").read_text("utf-8").split(".")[1]
    parts = {part.upper(): engine_source(f"relief_{part}.js", REVISION=revision) for part in ("shaders", "sorting")}
    return engine_source("relief.js", **parts)


def threejs_files(packed: Packed) -> dict[str, bytes]:
    return {**packed.files(), "relief.js": module_source().encode(), MANIFEST: to_json(packed.manifest)}
