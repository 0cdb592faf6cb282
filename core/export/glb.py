"""Plain meshes as binary glTF: one for each file, or all under one parent."""

import json
import struct
from typing import Any

import numpy as np

from ..asset.model import DEFAULT_ROUGHNESS
from ..asset.space import Y_UP
from ..files.images import encode_png
from ..geometry.vectors import Array, normalized
from ..meshes.model import CUTOFF, Part
from ..relief.model import ReliefSet
from .tangents import Framed

_VERTICES, _INDICES, _FLOAT, _UINT32, _CLAMP = 34962, 34963, 5126, 5125, 33071
_HEAD = struct.Struct("<4sII I4s")


class Document:
    def __init__(self, start: bytes | None = None) -> None:
        """`start` is a .glb to add to, whose nodes are dropped."""
        self.root: dict[str, Any] = {}
        self._binary = bytearray()
        if start:
            end = _HEAD.size + _HEAD.unpack_from(start)[3]
            self.root, self._binary = json.loads(start[_HEAD.size : end]), bytearray(start[end + 8 :])
            self.root = {kind: entries for kind, entries in self.root.items() if kind not in ("nodes", "scenes")}
        self.root["asset"] = {"version": "2.0", "generator": "Relief Textures"}

    def _once(self, kind: str, entry: Any) -> int:
        return self.root[kind].index(entry) if entry in self.root.get(kind, ()) else self.add(kind, entry)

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
        sampler = self._once("samplers", {"wrapS": _CLAMP, "wrapT": _CLAMP})
        image = self.add("images", {"bufferView": self._view(encode_png(pixels)), "mimeType": "image/png"})
        return {"index": self.add("textures", {"source": image, "sampler": sampler})}

    def extension(self, name: str, **values: Any) -> dict[str, Any]:
        self._once("extensionsUsed", name)
        return {name: values}

    def to_bytes(self, root: dict[str, Any], children: list[dict[str, Any]] | None = None) -> bytes:
        """With one node in its scene, and that node's children."""
        nodes = [root | {"children": list(range(1, len(children) + 1))}, *children] if children else [root]
        scene = {"scene": 0, "scenes": [{"nodes": [0]}], "nodes": nodes, "buffers": [{"byteLength": len(self._binary)}]}
        text = json.dumps(self.root | scene, allow_nan=False).encode()
        text += b" " * (-len(text) % 4)
        body = struct.pack("<I4s", len(text), b"JSON") + text + struct.pack("<I4s", len(self._binary), b"BIN\0")
        return struct.pack("<4sII", b"glTF", 2, 12 + len(body) + len(self._binary)) + body + self._binary


def material_name(name: str, part: Part) -> str:
    return f"{name}_cards" if part.is_cards else name


def _material(document: Document, relief: ReliefSet, part: Part, name: str) -> dict[str, Any]:
    images = part.images
    emissive = "lighting" if "lighting" in images else "emission"
    surface: dict[str, Any] = {
        "roughnessFactor": 1.0 if "roughness" in images else DEFAULT_ROUGHNESS,
        "metallicFactor": float("metallic" in images),
    }
    material: dict[str, Any] = {"name": name, "pbrMetallicRoughness": surface, "doubleSided": part.is_two_sided}
    if part.is_cards:
        material |= {"alphaMode": "MASK", "alphaCutoff": CUTOFF}
    material["normalTexture"] = document.texture(images["normal"])
    if emissive == "lighting":
        surface["baseColorFactor"] = [0, 0, 0, 1]
    if emissive != "lighting" or part.is_cards:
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


def _primitive(document: Document, relief: ReliefSet, framed: Framed, name: str) -> dict[str, Any]:
    """A point becomes one vertex for each frame and each UV that it has."""
    part, normals, tangents = framed
    corners = np.dstack([part.points[part.triangles], normals, tangents, part.uvs]).reshape(-1, 12)
    keys = np.column_stack([part.triangles.ravel(), np.rint(corners[:, 3:] * 2**16)]).astype(np.int64)
    _, first, indices = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    points, normals, along, signs, uvs = np.split(corners[first], [3, 6, 9, 10], axis=1)
    attributes = {
        "POSITION": points @ Y_UP.T,
        "NORMAL": normalized(normals @ Y_UP.T),
        "TANGENT": np.hstack([normalized(along @ Y_UP.T), signs]),
        "TEXCOORD_0": uvs * (1, -1) + (0, 1),
    }
    return {
        "attributes": {kind: document.attribute(values) for kind, values in attributes.items()},
        "indices": document.indices(indices),
        "material": document.add("materials", _material(document, relief, part, material_name(name, part))),
    }


def add_mesh(document: Document, relief: ReliefSet, parts: list[Framed], name: str) -> int:
    """The parts are Z up."""
    primitives = [_primitive(document, relief, framed, name) for framed in parts]
    return document.add("meshes", {"name": name, "primitives": primitives})


def bare_glb(name: str, points: Array, triangles: Array) -> bytes:
    """A mesh with no material, whose points are in the model's space."""
    document = Document()
    primitive = {"attributes": {"POSITION": document.attribute(points)}, "indices": document.indices(triangles)}
    return document.to_bytes({"name": name, "mesh": document.add("meshes", {"name": name, "primitives": [primitive]})})
