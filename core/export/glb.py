"""Plain meshes, for any engine: one binary glTF file for each of a few levels."""

import json
import struct
from typing import Any

import numpy as np

from ..files.folders import slug
from ..files.images import encode_png
from ..geometry.vectors import Array, normalized, transform
from ..kinds.table import kind_of
from ..meshes.build import Simplify, StandIn
from ..progress import Job, Progress
from ..relief.model import ReliefSet, level_near
from . import space
from .packed import DEFAULT_ROUGHNESS
from .tangents import tangent_normals, vertices_of

_FINEST, _COARSEST = 128, 16  # texels. A mesh of more is as heavy as most sources, and one of fewer is a blob
_FINER = 2  # the textures come from this many levels finer than the shape
_VERTICES, _INDICES, _FLOAT, _UINT32, _CLAMP = 34962, 34963, 5126, 5125, 33071
_PIXELS_PER_TEXEL = 2.6  # what charts and gutters take in a mesh's textures, for each texel that they are painted from


class _Document:
    def __init__(self) -> None:
        self.root: dict[str, Any] = {"asset": {"version": "2.0", "generator": "Relief Textures"}}
        self._binary = bytearray()

    def add(self, kind: str, entry: Any) -> int:
        self.root.setdefault(kind, []).append(entry)
        return len(self.root[kind]) - 1

    def _view(self, data: bytes, **more: int) -> int:
        view = {"buffer": 0, "byteOffset": len(self._binary), "byteLength": len(data), **more}
        self._binary += data + bytes(-len(data) % 4)
        return self.add("bufferViews", view)

    def attribute(self, values: Array) -> int:
        values = values.astype("<f4")
        entry = {"componentType": _FLOAT, "count": len(values), "type": f"VEC{values.shape[1]}"}
        limits = {"min": values.min(0).tolist(), "max": values.max(0).tolist()}
        return self.add("accessors", {"bufferView": self._view(values.tobytes(), target=_VERTICES), **entry, **limits})

    def indices(self, triangles: Array) -> int:
        view = self._view(triangles.astype("<u4").tobytes(), target=_INDICES)
        entry = {"bufferView": view, "componentType": _UINT32, "count": triangles.size, "type": "SCALAR"}
        return self.add("accessors", entry)

    def texture(self, pixels: Array) -> dict[str, int]:
        self.root["samplers"] = [{"wrapS": _CLAMP, "wrapT": _CLAMP}]
        image = self.add("images", {"bufferView": self._view(encode_png(pixels)), "mimeType": "image/png"})
        return {"index": self.add("textures", {"source": image, "sampler": 0})}

    def extension(self, name: str, **values: Any) -> dict[str, Any]:
        self.add("extensionsUsed", name)
        return {name: values}

    def to_bytes(self) -> bytes:
        text = json.dumps({**self.root, "buffers": [{"byteLength": len(self._binary)}]}, allow_nan=False).encode()
        text += b" " * (-len(text) % 4)
        body = struct.pack("<I4s", len(text), b"JSON") + text + struct.pack("<I4s", len(self._binary), b"BIN\0")
        return struct.pack("<4sII", b"glTF", 2, 12 + len(body) + len(self._binary)) + body + self._binary


def _material(document: _Document, relief: ReliefSet, images: dict[str, Array]) -> dict[str, Any]:
    emissive = "lighting" if "lighting" in images else "emission"
    surface: dict[str, Any] = {
        "roughnessFactor": 1.0 if "roughness" in images else DEFAULT_ROUGHNESS,
        "metallicFactor": float("metallic" in images),
    }
    material: dict[str, Any] = {"name": relief.name, "pbrMetallicRoughness": surface}
    material["normalTexture"] = document.texture(images["normal"])
    if emissive == "lighting":
        surface["baseColorFactor"] = [0, 0, 0, 1]
    else:
        surface["baseColorTexture"] = document.texture(images["color"])
    if any(name in images for name in ("occlusion", "roughness", "metallic")):
        white = np.full((*images["color"].shape[:2], 1), 255, np.uint8)
        orm = np.dstack([images.get(name, white) for name in ("occlusion", "roughness", "metallic")])
        surface["metallicRoughnessTexture"] = material["occlusionTexture"] = document.texture(orm)
    if emissive in images:
        material |= {"emissiveTexture": document.texture(images[emissive]), "emissiveFactor": [1, 1, 1]}
        if (strength := relief.scales[emissive]) != 1:
            material["extensions"] = document.extension("KHR_materials_emissive_strength", emissiveStrength=strength)
    return material


def to_glb(relief: ReliefSet, mesh: StandIn, name: str, distance: float) -> bytes:
    document, vertices, turn = _Document(), vertices_of(mesh), space.model_from_object(relief)
    handedness = np.sign(np.linalg.det(turn))
    tangents = np.hstack([normalized(transform(turn, vertices.tangents[:, :3])), vertices.tangents[:, 3:] * handedness])
    attributes = {
        "POSITION": transform(turn, vertices.points),
        "NORMAL": normalized(vertices.normals @ np.linalg.inv(turn[:3, :3])),
        "TANGENT": tangents,
        "TEXCOORD_0": vertices.uvs * (1, -1) + (0, 1),
    }
    images = mesh.images | {"normal": tangent_normals(mesh, vertices)}
    primitive = {
        "attributes": {kind: document.attribute(values) for kind, values in attributes.items()},
        "indices": document.indices(vertices.triangles[:, :: int(handedness)]),
        "material": document.add("materials", _material(document, relief, images)),
    }
    node = {
        "name": name,
        "mesh": document.add("meshes", {"name": name, "primitives": [primitive]}),
        "translation": space.position(relief).tolist(),
        "extras": {"switch_distance": distance},
    }
    document.root["scene"] = document.add("scenes", {"nodes": [document.add("nodes", node)]})
    return document.to_bytes()


def _levels(relief: ReliefSet, finest: int) -> range:
    first = max(finest, level_near(relief, _FINEST))
    return range(first, max(level_near(relief, 2 * _COARSEST - 1), first) + 1)


def estimated_bytes(relief: ReliefSet, finest: int) -> int:
    """Of the meshes' textures, uncompressed and with mipmaps."""
    images = 2 + bool(set(relief.scales) - {"emission", "lighting"}) + ("emission" in relief.scales)
    texels = sum(len(face) for number in _levels(relief, finest) for face in relief.levels[max(number - _FINER, 0)])
    return round(texels * _PIXELS_PER_TEXEL * images * 4 * 4 / 3)


def mesh_files(relief: ReliefSet, finest: int, simplify: Simplify) -> Job[dict[str, bytes]]:
    files, distances = {}, space.distances(relief)
    for lod, number in enumerate(_levels(relief, finest)):
        yield Progress(1 - 0.3**lod, f"Making LOD {lod}")
        mesh = kind_of(relief).stand_in(relief, number, simplify, _FINER)
        files[f"{slug(relief.name)}_LOD{lod}.glb"] = to_glb(relief, mesh, f"{relief.name}_LOD{lod}", distances[number])
    return files
