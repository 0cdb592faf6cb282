"""An asset's numbers as JSON, and its images and meshes as files. docs/format.md describes both."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..asset import derived
from ..asset.model import Asset
from ..files.images import encode_compactly, encode_png
from ..geometry.vectors import Array
from ..progress import Job, Progress

FORMAT, VERSION = "relief-engine", 2
_ENCODERS: dict[str, Callable[[Array], bytes]] = {"webp": encode_compactly, "png": encode_png}


class FileNames(NamedTuple):
    images: dict[str, str]  # by the asset's names for them
    meshes: list[str | None]  # for each step of its chain


def names_for(asset: Asset, extension: str, suffix: str = "") -> FileNames:
    """`suffix` sets them apart from those of another target in the same folder."""
    numbers = iter(range(len(asset.chain)))
    meshes = [f"lod{next(numbers)}{suffix}.glb" if step.mesh else None for step in asset.chain]
    return FileNames({name: f"{name}{suffix}.{extension}" for name in asset.images}, meshes)


def _encoded(pixels: Array, extension: str) -> bytes:
    key = derived.key_of(extension, pixels)
    kept = derived.look_up(key) or derived.keep(key, {"data": np.frombuffer(_ENCODERS[extension](pixels), np.uint8)})
    return kept["data"].tobytes()


def data_files(asset: Asset, names: FileNames) -> Job[dict[str, bytes]]:
    files = {name: step.mesh for name, step in zip(names.meshes, asset.chain, strict=True) if name and step.mesh}
    for done, (image, name) in enumerate(names.images.items()):
        yield Progress(done / len(names.images), "Writing images")
        files[name] = _encoded(asset.images[image], name.rpartition(".")[2])
    return files


def manifest_of(asset: Asset, names: FileNames) -> dict[str, Any]:
    near, far = asset.near, asset.far
    chain = [{"distance": step.distance, "mesh": name} for step, name in zip(asset.chain, names.meshes, strict=True)]
    return {
        "format": FORMAT,
        "version": VERSION,
        "name": asset.name,
        "kind": asset.kind,
        "position": asset.position.tolist(),
        "model_from_grid": asset.model_from_grid.tolist(),
        "box": {"shape": asset.shape, "low": [-asset.margin] * 3, "high": [n + asset.margin for n in asset.shape]},
        "depth_step": near.depth_step if near else 0.0,
        "levels": [{"level": number, "distance": asset.distances[number]} for number in (near.numbers if near else ())],
        "far": far
        and {
            "far_from_grid": far.far_from_grid.tolist(),
            "pixels": far.pixels,
            "handover": far.handover,
            "size": far.size,
            "distance": asset.far_distance,
            "color_scale": far.color_scale,
        },
        "material": asset.factors._asdict(),
        "images": names.images,
        **({"chain": chain} if chain else {}),
    }
