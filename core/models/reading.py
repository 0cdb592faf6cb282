"""The one mesh of a .glb that Blender's exporter has written."""

import io
import json
import struct
from dataclasses import replace
from typing import Any

import numpy as np
from PIL import Image

from ..geometry.vectors import Array, normalized
from .model import SRGB_ROLES, Material, Model, Primitive, Texture, with_tangents

MAX_TEXTURE_SIDE = 4096  # which every phone can hold
_TYPES = {5121: "u1", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_REPEAT = 10497
_KEYS = {
    "color": "baseColorTexture",
    "normal": "normalTexture",
    "finish": "metallicRoughnessTexture",
    "glow": "emissiveTexture",
    "occlusion": "occlusionTexture",
}


def _mapping(reference: dict[str, Any]) -> tuple[int, list[list[float]]]:
    """The number of a texture's UVs, and the matrix (2, 3) that they go through."""
    given = reference.get("extensions", {}).get("KHR_texture_transform", {})
    cos, sin = np.cos(given.get("rotation", 0)), np.sin(given.get("rotation", 0))
    turned = np.array([(cos, sin), (-sin, cos)]) * given.get("scale", (1, 1))
    return reference.get("texCoord", 0), np.column_stack([turned, given.get("offset", (0, 0))]).tolist()


class _Glb:
    def __init__(self, data: bytes) -> None:
        end = 20 + struct.unpack_from("<I", data, 12)[0]
        self.root, self._binary = json.loads(data[20:end]), data[end + 8 :]
        self._textures: dict[tuple[int, bool, bool], Texture] = {}

    def _view(self, number: int) -> bytes:
        view = self.root["bufferViews"][number]
        return self._binary[view.get("byteOffset", 0) : view.get("byteOffset", 0) + view["byteLength"]]

    def _array(self, number: int) -> Array:
        entry = self.root["accessors"][number]
        values = np.frombuffer(self._view(entry["bufferView"]), _TYPES[entry["componentType"]])
        width = 1 if entry["type"] == "SCALAR" else int(entry["type"][-1])
        values = values[: entry["count"] * width].reshape(-1, width)
        return values / np.float32(np.iinfo(values.dtype).max) if entry.get("normalized") else values

    def _texture(self, number: int, is_srgb: bool) -> Texture:
        entry = self.root["textures"][number]
        image = entry["source"] if "source" in entry else entry["extensions"]["EXT_texture_webp"]["source"]
        repeats = self.root["samplers"][entry["sampler"]].get("wrapS", _REPEAT) == _REPEAT
        if (key := (image, is_srgb, repeats)) not in self._textures:
            data = self._view(self.root["images"][image]["bufferView"])
            with Image.open(io.BytesIO(data)) as opened:
                is_deep = opened.mode.startswith("I")  # which `convert` would clip
                shown = Image.fromarray((np.asarray(opened) >> 8).astype(np.uint8)) if is_deep else opened
                pixels = np.asarray(shown.convert("RGBA").reduce(max(max(opened.size) // MAX_TEXTURE_SIDE, 1)))
                is_whole = opened.format in ("PNG", "JPEG") and pixels.shape[1::-1] == opened.size
            self._textures[key] = Texture(pixels, is_srgb, repeats, data if is_whole else None).within(MAX_TEXTURE_SIDE)
        return self._textures[key]

    def primitive(self, entry: dict[str, Any]) -> Primitive:
        """It has one set of UVs, so textures that use another are left out."""
        given = self.root["materials"][entry["material"]] if "material" in entry else {}
        given = given | given.get("pbrMetallicRoughness", {})
        values = {name: self._array(number) for name, number in entry["attributes"].items()}
        references = {role: given[key] for role, key in _KEYS.items() if key in given}
        mapping, uvs, textures = _mapping(next(iter(references.values()), {})), None, {}
        if (own := values.get(f"TEXCOORD_{mapping[0]}")) is not None:
            uvs = (np.column_stack([own, np.ones(len(own))]) @ np.transpose(mapping[1])).astype(np.float32)
            textures = {
                role: self._texture(reference["index"], role in SRGB_ROLES)
                for role, reference in references.items()
                if _mapping(reference) == mapping
            }
        colors = values.get("COLOR_0", np.ones((1, 3)))[:, :3]
        primitive = Primitive(
            _material(given, textures),
            self._array(entry["indices"]).reshape(-1, 3).astype(np.int64),
            values["POSITION"],
            normalized(values["NORMAL"]).astype(np.float32),
            uvs,
            colors=None if (colors == 1).all() else colors.astype(np.float32),
        )
        if "normal" not in textures:
            return primitive
        is_sound = "TANGENT" in values and np.abs(np.linalg.norm(values["TANGENT"][:, :3], axis=1) - 1).max() < 1e-3
        return replace(primitive, tangents=values["TANGENT"]) if is_sound else with_tangents(primitive)


def _material(given: dict[str, Any], textures: dict[str, Texture]) -> Material:
    extensions = {name: each for name, each in given.get("extensions", {}).items() if "Texture" not in json.dumps(each)}
    strength = extensions.pop("KHR_materials_emissive_strength", {}).get("emissiveStrength", 1)
    *color, opacity = given.get("baseColorFactor", (1, 1, 1, 1))
    return Material(
        given.get("name", ""),
        (color[0], color[1], color[2]),
        given.get("roughnessFactor", 1),
        given.get("metallicFactor", 1),
        tuple(strength * each for each in given.get("emissiveFactor", (0, 0, 0))),
        textures,
        given.get("normalTexture", {}).get("scale", 1),
        (given.get("alphaCutoff", 0.5),) * (given.get("alphaMode") == "MASK" and "color" in textures),
        opacity if given.get("alphaMode") == "BLEND" else None,
        given.get("doubleSided", False),
        extensions,
    )


def read_model(data: bytes) -> Model:
    glb = _Glb(data)
    return [glb.primitive(entry) for entry in glb.root["meshes"][0]["primitives"]]
