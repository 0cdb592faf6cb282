"""An asset's numbers as JSON, and its images and meshes as files. docs/format.md describes both."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..asset import derived
from ..asset.blocks import compressed
from ..asset.model import Asset
from ..files.images import encode_compactly, encode_png
from ..files.ktx import encode_ktx
from ..geometry.vectors import Array
from ..progress import Job, Progress, part

FORMAT, VERSION = "relief-engine", 3
_ENCODERS: dict[str, Callable[[Array], bytes]] = {"webp": encode_compactly, "png": encode_png}


class FileNames(NamedTuple):
    images: dict[str, str]  # by the asset's names for them
    compressed: dict[str, dict[str, str]]  # the same for each family of compression, for the far levels' pictures
    meshes: list[str | None]  # for each step of its chain


def names_for(asset: Asset, extension: str, suffix: str = "", families: tuple[str, ...] = ()) -> FileNames:
    """`suffix` sets them apart from those of another target in the same folder."""
    numbers, pictures = iter(range(len(asset.chain))), asset.far.mipmaps if asset.far else {}
    return FileNames(
        {name: f"{name}{suffix}.{extension}" for name in asset.images},
        {family: {name: f"{name}{suffix}_{family}.ktx2" for name in pictures} for family in families if pictures},
        [f"lod{next(numbers)}{suffix}.glb" if step.mesh else None for step in asset.chain],
    )


def _encoded(pixels: Array, extension: str) -> bytes:
    key = derived.key_of(extension, pixels)
    kept = derived.look_up(key) or derived.keep(key, {"data": np.frombuffer(_ENCODERS[extension](pixels), np.uint8)})
    return kept["data"].tobytes()


def _spare_halvings(asset: Asset, names: FileNames) -> int:
    """A device that cannot read compressed images gets smaller plain ones, so that it keeps within the budget too."""
    return int(asset.is_budgeted and bool(names.compressed))


def data_files(asset: Asset, names: FileNames) -> Job[dict[str, bytes]]:
    files = {name: step.mesh for name, step in zip(names.meshes, asset.chain, strict=True) if name and step.mesh}
    pictures = asset.far.mipmaps if asset.far else {}
    blocks = [(family, image, name) for family, own in names.compressed.items() for image, name in own.items()]
    count = len(blocks) + len(names.images)
    for done, (family, image, name) in enumerate(blocks):
        mipmaps = yield from part(compressed(pictures[image], family), done / count, (done + 1) / count)
        height, width, _ = pictures[image][0].shape
        files[name] = encode_ktx(family, width, height, mipmaps)
    for done, (image, name) in enumerate(names.images.items(), len(blocks)):
        yield Progress(done / count, "Writing images")
        pixels = pictures[image][_spare_halvings(asset, names)] if image in pictures else asset.images[image]
        files[name] = _encoded(pixels, name.rpartition(".")[2])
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
            "pixels": far.plan.pixels,
            "handover": far.handover,
            "size": far.size,
            "distance": asset.far_distance,
            "alignment": far.plan.alignment,
            "unit": far.plan.unit,
            "coverage_in": "far_shape" if far.plan.halved == "color" else "far_color",
            "spread": far.spread,
        },
        "material": asset.factors._asdict(),
        "images": names.images,
        "compressed": names.compressed,
        **({"chain": chain} if chain else {}),
    }
