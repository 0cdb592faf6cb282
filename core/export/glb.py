"""Plain meshes as binary glTF: one for each file, or all under one parent."""

import json
import struct
from typing import Any

from ..files.images import encode_png
from ..geometry.vectors import Array
from ..models.model import Material, Model, Primitive, Texture

_VERTICES, _INDICES, _FLOAT, _CLAMP, _REPEAT = 34962, 34963, 5126, 33071, 10497
_INTEGERS = {2: 5123, 4: 5125}  # by their bytes
_ATTRIBUTES = {
    "points": "POSITION",
    "normals": "NORMAL",
    "uvs": "TEXCOORD_0",
    "tangents": "TANGENT",
    "colors": "COLOR_0",
}


class Document:
    def __init__(self) -> None:
        self.root: dict[str, Any] = {"asset": {"version": "2.0", "generator": "Relief Textures"}}
        self._binary, self._numbers = bytearray(), dict[Texture | Material, int]()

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
        entry = {"componentType": _INTEGERS[triangles.itemsize], "count": triangles.size, "type": "SCALAR"}
        return self.add("accessors", {"bufferView": self._view(triangles.tobytes(), target=_INDICES), **entry})

    def _texture(self, texture: Texture) -> dict[str, Any]:
        if texture not in self._numbers:
            wrap, has_alpha = _REPEAT if texture.repeats else _CLAMP, texture.pixels[..., 3].min() < 255
            data = texture.file or encode_png(texture.pixels[..., : 3 + has_alpha])
            kind = "image/jpeg" if data.startswith(b"\xff\xd8") else "image/png"
            image = self.add("images", {"bufferView": self._view(data), "mimeType": kind})
            sampler = self._once("samplers", {"wrapS": wrap, "wrapT": wrap})
            self._numbers[texture] = self.add("textures", {"source": image, "sampler": sampler})
        return {"index": self._numbers[texture]}

    def _material(self, material: Material) -> dict[str, Any]:
        used = {role: self._texture(texture) for role, texture in material.textures.items()}
        strength, extensions = max(*material.emissive, 1), dict(material.extensions)
        if strength > 1:
            extensions["KHR_materials_emissive_strength"] = {"emissiveStrength": strength}
        for name in extensions:
            self._once("extensionsUsed", name)
        surface = {
            "baseColorFactor": [*material.color, 1 if material.opacity is None else material.opacity],
            "roughnessFactor": material.roughness,
            "metallicFactor": material.metallic,
            "baseColorTexture": used.get("color"),
            "metallicRoughnessTexture": used.get("finish"),
        }
        entry = {
            "name": material.name,
            "pbrMetallicRoughness": {name: value for name, value in surface.items() if value is not None},
            "doubleSided": material.is_two_sided,
            "normalTexture": used["normal"] | {"scale": material.normal_scale} if "normal" in used else None,
            "occlusionTexture": used.get("occlusion"),
            "emissiveTexture": used.get("glow"),
            "emissiveFactor": [each / strength for each in material.emissive],
            "alphaMode": "MASK" if material.cutoffs else None if material.opacity is None else "BLEND",
            "alphaCutoff": material.cutoffs[-1] if material.cutoffs else None,
            "extensions": extensions or None,
        }
        return {name: value for name, value in entry.items() if value is not None}

    def _primitive(self, primitive: Primitive, has_material: bool) -> dict[str, Any]:
        attributes = {_ATTRIBUTES[name]: self.attribute(values) for name, values in primitive.values.items()}
        entry = {"attributes": attributes, "indices": self.indices(primitive.indices)}
        if has_material and primitive.material not in self._numbers:
            self._numbers[primitive.material] = self.add("materials", self._material(primitive.material))
        return entry | {"material": self._numbers[primitive.material]} if has_material else entry

    def mesh(self, model: Model, name: str, has_materials: bool = True) -> int:
        """Materials and textures that it shares with an earlier one are written once."""
        return self.add(
            "meshes", {"name": name, "primitives": [self._primitive(each, has_materials) for each in model]}
        )

    def to_bytes(self, root: dict[str, Any], children: list[dict[str, Any]] | None = None) -> bytes:
        """With one node in its scene, and that node's children."""
        nodes = [root | {"children": list(range(1, len(children) + 1))}, *children] if children else [root]
        scene = {"scene": 0, "scenes": [{"nodes": [0]}], "nodes": nodes, "buffers": [{"byteLength": len(self._binary)}]}
        text = json.dumps(self.root | scene, allow_nan=False).encode()
        text += b" " * (-len(text) % 4)
        body = struct.pack("<I4s", len(text), b"JSON") + text + struct.pack("<I4s", len(self._binary), b"BIN\0")
        return struct.pack("<4sII", b"glTF", 2, 12 + len(body) + len(self._binary)) + body + self._binary


def geometry_glb(name: str, model: Model) -> bytes:
    """Without its materials."""
    document = Document()
    return document.to_bytes({"name": name, "mesh": document.mesh(model, name, has_materials=False)})


def bare_glb(name: str, points: Array, triangles: Array) -> bytes:
    """A mesh with no material, whose points are in the model's space."""
    document = Document()
    primitive = {
        "attributes": {"POSITION": document.attribute(points)},
        "indices": document.indices(triangles.astype("<u4")),
    }
    return document.to_bytes({"name": name, "mesh": document.add("meshes", {"name": name, "primitives": [primitive]})})
