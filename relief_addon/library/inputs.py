"""The files that a model is made from, beside its own."""

import json
import os
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import bpy

from ..blender.dependencies import blocks_behind, files_behind


def _of_gltf(path: Path) -> Iterator[Path]:
    """Blender packs a glTF file's images, and forgets its buffers."""
    with path.open("rb") as file:
        is_binary = path.suffix.lower() == ".glb"
        root = json.loads(file.read(struct.unpack("<12xI4x", file.read(20))[0] if is_binary else -1))
    for entry in (*root.get("buffers", ()), *root.get("images", ())):
        if not entry.get("uri", "data:").startswith("data:"):
            yield path.parent / unquote(entry["uri"])


def _of_obj(path: Path) -> Iterator[Path]:
    yield path.with_suffix(".mtl")  # which Blender reads even if it is not named
    with path.open("rb") as file:
        for line in file:
            if found := re.match(rb'(?:\xef\xbb\xbf)?\s*mtllib\s+"?([^"\r\n]*[^"\s])', line):
                yield path.parent / os.fsdecode(found[1])


def _of_usd(path: Path) -> Iterator[Path]:
    if hasattr(bpy.utils, "expose_bundled_modules"):
        bpy.utils.expose_bundled_modules()
    from pxr import UsdUtils

    layers, assets, missing = UsdUtils.ComputeAllDependencies(str(path))
    yield from (Path(name) for name in (*(layer.realPath for layer in layers), *assets, *missing) if name)


_READERS = {".gltf": _of_gltf, ".glb": _of_gltf, ".obj": _of_obj} | dict.fromkeys((".usd", ".usda", ".usdc"), _of_usd)


def inputs_of(model: Path, objects: list[Any]) -> list[str]:
    """`objects` are those of the model, which is open."""
    names = set(files_behind(blocks_behind(objects)))
    if reader := _READERS.get(model.suffix.lower()):
        with suppress(ImportError):  # a Blender built without USD's Python modules
            names.update(map(str, reader(model)))
    return sorted({os.path.abspath(name) for name in names} - {str(model)})
