"""Tell whether a relief's source has changed since it was baked, from the data that the artist edits."""

import hashlib
import os
from typing import Any

import bpy
import numpy as np

from ...core.files.origin import digest_of_file
from ..blender.meshes import read_array
from ..blender.standing import world_of
from .swap import is_swap

# What changes without changing the surface.
_IGNORED = {
    *("rna_type", "name", "label", "select", "hide", "is_active", "execution_time", "persistent_uid", "users"),
    *("location", "location_absolute", "width", "height", "dimensions", "use_custom_color", "parent"),
    *("use_pin_to_last", "is_override_data", "display_shape", "enabled", "panel_states"),
    *("depsgraph", "active_layer_collection"),
}
_ATTRIBUTE_FIELDS = {
    "FLOAT": ("value", 1),
    "INT": ("value", 1),
    "BOOLEAN": ("value", 1),
    "FLOAT2": ("vector", 2),
    "FLOAT_VECTOR": ("vector", 3),
    "FLOAT_COLOR": ("color", 4),
    "BYTE_COLOR": ("color", 4),
}
_SHOWING = ("hide_render", "is_holdout", "is_shadow_catcher", "visible_camera", "visible_shadow", "visible_glossy")
_FOLLOWED = {"elements", "curves", "points", "bezier_points", "splines", "inputs", "outputs"}


def attribute_values(attribute: Any) -> bytes:
    """Nothing for Blender's internal attributes, and for the rarer types."""
    if attribute.data_type not in _ATTRIBUTE_FIELDS or attribute.name.startswith("."):
        return b""
    name, width = _ATTRIBUTE_FIELDS[attribute.data_type]
    kind = {"INT": np.int32, "BOOLEAN": bool}.get(attribute.data_type, np.float32)
    return read_array(attribute.data, name, kind, width).tobytes()


def _layer_flags(layer: Any) -> list[Any]:
    own = layer.name, layer.exclude, layer.holdout, layer.indirect_only, layer.collection.hide_render
    return [own, *map(_layer_flags, layer.children)]


class _Hasher:
    """Shapes are hashed apart from settings, whose names and defaults differ between versions of Blender."""

    def __init__(self, to_local: Any) -> None:
        self.shapes, self.settings = hashlib.sha256(), hashlib.sha256()
        self._to_local, self._visited = to_local, set[Any]()

    def _note(self, *values: Any) -> None:
        self.settings.update(repr(values).encode())

    def block(self, block: Any) -> None:
        if block is None or block in self._visited:
            return
        self._visited.add(block)
        if isinstance(block, bpy.types.Object):
            self._object(block)
        elif isinstance(block, bpy.types.Mesh):
            self._mesh(block)
        elif isinstance(block, bpy.types.Collection):
            for obj in block.all_objects:
                self.block(obj)
        elif isinstance(block, bpy.types.Material):
            self._note(np.array(block.diffuse_color).tolist() if not block.node_tree else None)
            self.block(block.node_tree)
        elif isinstance(block, bpy.types.NodeTree):
            self._tree(block)
        elif isinstance(block, bpy.types.Image):
            self._image(block)
        elif isinstance(block, bpy.types.Curve | bpy.types.MetaBall | bpy.types.ParticleSettings | bpy.types.Texture):
            self.struct(block)

    def _tree(self, tree: Any) -> None:
        for node in sorted(tree.nodes, key=lambda node: node.name):
            self.struct(node)
        self._note(
            sorted(
                (k.from_node.name, k.from_socket.identifier, k.to_node.name, k.to_socket.identifier) for k in tree.links
            )
        )

    def _object(self, obj: Any) -> None:
        relative = self._to_local @ np.array(world_of(obj), np.float64)
        self._note(
            np.round(relative, 3) + 0.0,
            [np.round(bone.matrix, 4) + 0.0 for bone in obj.pose.bones] if obj.pose else None,
        )
        for modifier in obj.modifiers:
            if not is_swap(modifier):
                self.struct(modifier)
                self._node_inputs(modifier)
        particles = [system.settings for system in obj.particle_systems]
        for block in (obj.data, obj.instance_collection, *(slot.material for slot in obj.material_slots), *particles):
            self.block(block)

    def _node_inputs(self, modifier: Any) -> None:
        if modifier.type != "NODES":
            return
        if hasattr(modifier, "properties"):
            self.struct(modifier.properties, depth=-1)
            return
        for name, value in sorted(modifier.items()):
            if isinstance(value, bpy.types.ID):
                self.block(value)
            else:
                self._note(name, value.to_list() if hasattr(value, "to_list") else value)

    def _mesh(self, mesh: Any) -> None:
        self.shapes.update(read_array(mesh.vertices, "co", np.float32, 3).tobytes())
        self.shapes.update(read_array(mesh.loops, "vertex_index", np.int32, 1).tobytes())
        for attribute in sorted(mesh.attributes, key=lambda attribute: attribute.name):
            self.settings.update(attribute_values(attribute))
        for key in mesh.shape_keys.key_blocks if mesh.shape_keys else ():
            self._note(key.value, key.mute)
            self.settings.update(read_array(key.data, "co", np.float32, 3).tobytes())

    def _image(self, image: Any) -> None:
        self._note(image.is_dirty, image.colorspace_settings.name, tuple(image.generated_color))
        path = bpy.path.abspath(image.filepath, library=image.library)
        if image.packed_file:
            self._note(image.packed_file.size)
        elif os.path.isfile(path):
            self._note(os.path.basename(path), os.path.getsize(path))

    def struct(self, struct: Any, depth: int = 0) -> None:
        shared = (
            {prop.identifier for prop in bpy.types.ID.bl_rna.properties} if isinstance(struct, bpy.types.ID) else set()
        )
        for prop in struct.bl_rna.properties:
            name = prop.identifier
            if (
                (name in _IGNORED and not (depth and name == "location"))
                or name in shared
                or name.startswith(("bl_", "open_", "select_"))
            ):
                continue
            if name.startswith("show_") and name != "show_viewport":
                continue
            value = getattr(struct, name)
            if isinstance(value, bpy.types.ID):
                self.block(value)
            elif prop.type == "POINTER":
                if value is not None and depth < 2 and name != "node":
                    self.struct(value, depth + 1)
            elif prop.type == "COLLECTION":
                for item in value if name in _FOLLOWED and depth < 4 else ():
                    self.struct(item, depth + 1)
            elif not prop.is_readonly:
                self._note(name, sorted(value) if isinstance(value, set) else np.array(value).tolist())


def fingerprint(objects: list[Any]) -> str:
    """The same wherever the objects are moved or turned, as long as they move together."""
    first = world_of(objects[0])
    hasher = _Hasher(np.linalg.pinv(np.array(first, np.float64)))
    hasher.settings.update(repr([f"{scale:.4g}" for scale in first.to_scale()]).encode())
    for obj in objects:
        hasher.block(obj)
    version = ".".join(map(str, bpy.app.version[:2]))
    return f"{hasher.shapes.hexdigest()[:16]} {version} {hasher.settings.hexdigest()[:16]}"


class _ContentHasher(_Hasher):
    """Reads each image too, which is slower."""

    def _image(self, image: Any) -> None:
        super()._image(image)
        self._note(image.alpha_mode, image.source)
        path = bpy.path.abspath(image.filepath, library=image.library)
        if image.is_dirty or image.source == "GENERATED":
            image.pixels.foreach_get(pixels := np.empty(len(image.pixels), np.float32))
            self.settings.update(pixels.data)
        elif image.packed_file:
            self.settings.update(image.packed_file.data)
        elif os.path.isfile(path) and os.access(path, os.R_OK):
            self._note(digest_of_file(path))


def material_digest(material: Any) -> str:
    hasher = _ContentHasher(np.eye(4))
    hasher.block(material)
    hasher.settings.update(repr((material.use_backface_culling, material.roughness, material.metallic)).encode())
    return hasher.settings.hexdigest()


class _NamingHasher(_Hasher):
    """Also tells when a pointer is turned to data that something else uses already."""

    def block(self, block: Any) -> None:
        self._note(block and block.name_full)
        super().block(block)


def render_fingerprint(scene: Any, blocks: set[Any]) -> str:
    """Of all the data that a render uses, and its settings. It is never stored in a .blend."""
    hasher = _NamingHasher(np.eye(4))
    for block in sorted(blocks, key=lambda block: (block.id_type, block.name_full)):
        if block.id_type in ("LIGHT", "WORLD", "CAMERA"):
            hasher.struct(block)
        hasher.block(block)
        if block.id_type == "OBJECT":
            hasher.settings.update(repr([getattr(block, name) for name in _SHOWING]).encode())
    hasher.block(scene.world)
    for name in ("render", "cycles", "eevee", "view_settings", "display_settings"):
        if hasattr(scene, name):
            hasher.struct(getattr(scene, name))
    for layer in scene.view_layers:
        hasher.settings.update(repr(_layer_flags(layer.layer_collection)).encode())
        hasher.struct(layer)
    hasher.block(getattr(scene, "compositing_node_group", None) or getattr(scene, "node_tree", None))
    return hasher.shapes.hexdigest() + hasher.settings.hexdigest()


def differs(then: str, now: str) -> bool:
    before, after = then.split(), now.split()
    return before != after if before[1:2] == after[1:2] else before[:1] != after[:1]
