"""Turn a copy of a material into one that reports its surface instead of lighting it.

Only the shader sockets are rewritten: each becomes five vectors, which are mixed as the shaders were. Every node that
feeds them is left for Cycles to evaluate.
"""

import os
from typing import Any, NamedTuple

import bpy

from ...core.capture.foliage import OCCLUSION_REACH
from ...core.geometry.vectors import Array
from ..blender.nodes import Builder, Value, all_nodes, empty_tree, node_tree, source_of, value_of
from ..blender.scratch import NAME, Scratch

RANDOM_PROPERTY = "relief_random"
DEFAULT_COLOR = (0.8, 0.8, 0.8)
_OCCLUSION_RAYS = 8
_LEAF = 0.5  # the translucency of a cut-out whose material states none, as glTF's cannot
_GENERATED_BY_DEFAULT = {"BRICK", "CHECKER", "GABOR", "GRADIENT", "MAGIC", "NOISE", "VORONOI", "WAVE"}
_SEE_THROUGH = ("BSDF_TRANSPARENT", "HOLDOUT", "BSDF_RAY_PORTAL")


class _Surface(NamedTuple):
    """Each is premultiplied by the weight, which is the surface's alpha until shaders are added."""

    color: Value
    normal: Value
    emission: Value
    scalars: Value  # weight, roughness, metallic
    translucency: Value


_NOTHING = _Surface(0.0, 0.0, 0.0, 0.0, 0.0)


def may_cut(material: Any) -> bool:
    """Whether alpha could be under one half anywhere."""
    tree = material and node_tree(material)
    if not tree:
        return False
    output = _output(tree)
    if output and not source_of(output.inputs["Surface"]) and source_of(output.inputs["Volume"]):
        return True
    for node in all_nodes(tree):
        if node.type in _SEE_THROUGH:
            return True
        if node.type == "BSDF_PRINCIPLED" and (
            node.inputs["Alpha"].is_linked or node.inputs["Alpha"].default_value < 0.5
        ):
            return True
    return False


def uses_generated(material: Any) -> bool:
    return any(
        node.outputs["Generated"].is_linked
        if node.type == "TEX_COORD"
        else node.type.removeprefix("TEX_") in _GENERATED_BY_DEFAULT and not node.inputs[0].is_linked
        for node in all_nodes(material and node_tree(material))
    )


def material_warnings(material: Any) -> list[str]:
    warnings = []
    for node in all_nodes(node_tree(material)):
        image = getattr(node, "image", None)
        if image and image.source == "FILE" and not image.packed_file and not image.is_dirty:
            path = bpy.path.abspath(image.filepath, library=image.library)
            if not os.path.isfile(path):
                warnings.append(f"Image {image.name!r} is missing ({path}), so {material.name!r} bakes pink there.")
        elif node.type == "PARTICLE_INFO" or getattr(node, "attribute_type", "") == "INSTANCER":
            warnings.append(
                f"{material.name!r} reads particle or instancer data, which bakes as zero. Realize the instances."
            )
    return warnings


def _output(tree: Any) -> Any:
    return tree.get_output_node("CYCLES") or tree.get_output_node("EEVEE")


class MaterialCopies:
    """Copies of materials that look the same on the stage's objects as on the originals.

    The stage may be moved by -`shift` from the world, and its objects have other names.
    """

    def __init__(self, scratch: Scratch, shift: Array) -> None:
        self._scratch, self._shift = scratch, shift
        self._materials: dict[Any, Any] = {}
        self._groups: dict[Any, Any] = {}

    def __getitem__(self, material: Any) -> Any:
        if material not in self._materials:
            copy = self._scratch.own(material.copy() if material else bpy.data.materials.new(NAME))
            copy.displacement_method = "BUMP"  # rays are aimed at the mesh as it was evaluated
            if not material or not node_tree(material):
                build = Builder(empty_tree(copy))
                plain = build.node("BsdfPrincipled", tuple(material.diffuse_color)[:3] if material else DEFAULT_COLOR)
                if material:
                    plain.inputs["Roughness"].default_value = material.roughness
                    plain.inputs["Metallic"].default_value = material.metallic
                build.node("OutputMaterial", plain.outputs[0])
            self._localize(copy.node_tree)
            self._rewrite(copy)
            self._materials[material] = copy
        return self._materials[material]

    def _rewrite(self, material: Any) -> None:
        """What a subclass does to each copy."""

    def _localize(self, tree: Any) -> None:
        build = Builder(tree)
        for node in list(tree.nodes):
            if group := getattr(node, "node_tree", None):
                if group not in self._groups:
                    self._groups[group] = self._scratch.own(group.copy())
                    self._localize(self._groups[group])
                node.node_tree = self._groups[group]
            elif node.type == "OBJECT_INFO":
                random = build.node("Attribute", attribute_type="OBJECT", attribute_name=RANDOM_PROPERTY)
                build.reroute(node.outputs["Random"], random.outputs[2])
            if self._shift.any():
                self._undo_shift(build, node)

    def _undo_shift(self, build: Builder, node: Any) -> None:
        if name := {"NEW_GEOMETRY": "Position", "OBJECT_INFO": "Location"}.get(node.type):
            build.reroute(node.outputs[name], build.vector("ADD", node.outputs[name], tuple(self._shift)))
        elif node.type == "TEX_COORD" and node.object:
            anchor = self._scratch.own(bpy.data.objects.new(NAME, None))
            matrix = node.object.matrix_world.copy()
            matrix.translation = [place - shift for place, shift in zip(matrix.translation, self._shift, strict=True)]
            anchor.matrix_world, node.object = matrix, anchor


class ProbeMaterials(MaterialCopies):
    """Copies that emit their base colour, and write the rest to AOVs. A hit beyond `reach` writes no normal."""

    def __init__(self, scratch: Scratch, shift: Array, reach: float, channels: tuple[str, ...], size: float) -> None:
        super().__init__(scratch, shift)
        self._reach, self._channels, self._size = reach, channels, size
        self._widened: set[Any] = set()

    @property
    def aovs(self) -> list[str]:
        wanted = {"roughness", "metallic", "occlusion"} & set(self._channels)
        return (
            ["normal"]
            + ["rmo"] * bool(wanted)
            + [name for name in ("emission", "translucency", "range") if name in self._channels]
        )

    def _rewrite(self, material: Any) -> None:
        build, cuts = Builder(material.node_tree), may_cut(material)
        output = _output(build.tree) or build.node("OutputMaterial")
        only_volume = source_of(output.inputs["Volume"]) and not source_of(output.inputs["Surface"])
        self._lower_toon_nodes(build)
        surface = _NOTHING if only_volume else self._lower(build, output.inputs["Surface"])
        output.target = "ALL"
        for link in output.inputs["Volume"].links:
            build.tree.links.remove(link)
        for node in [node for node in all_nodes(build.tree) if node.type == "OUTPUT_AOV"]:
            node.id_data.nodes.remove(node)

        weight, roughness, metallic = build.node("SeparateXYZ", surface.scalars).outputs
        alpha = build.math("MINIMUM", weight, 1.0)
        travelled = build.node("LightPath").outputs["Ray Length"]
        near = build.math("LESS_THAN", travelled, self._reach)
        shader = build.node("Emission", build.vector("DIVIDE", surface.color, alpha), 1.0).outputs[0]
        hit = near
        if cuts:
            hit = build.math("MULTIPLY", near, build.math("GREATER_THAN", alpha, 0.49999))
            # A ray goes on through a hole, as a decal may have a surface just under it.
            passes = build.math("SUBTRACT", near, hit)
            shader = build.node("MixShader", passes, shader, build.node("BsdfTransparent").outputs[0]).outputs[0]
        build.feed(output.inputs["Surface"], shader)
        material.cycles.emission_sampling = "NONE"

        occlusion = 1.0
        if "occlusion" in self._channels:
            occlusion = build.node(
                "AmbientOcclusion", None, self._size * OCCLUSION_REACH, samples=_OCCLUSION_RAYS
            ).outputs["AO"]
        means = [build.math("DIVIDE", value, weight) for value in (roughness, metallic)]
        is_plain_leaf = cuts and all(node.type != "BSDF_TRANSLUCENT" for node in all_nodes(build.tree))
        values = {
            "normal": build.vector("NORMALIZE", surface.normal),
            "rmo": build.node("CombineXYZ", *means, occlusion).outputs[0],
            "emission": build.vector("DIVIDE", surface.emission, alpha),
            "translucency": _LEAF if is_plain_leaf else build.vector("DIVIDE", surface.translucency, weight),
            "range": travelled,
        }
        for name in self.aovs:
            build.node("OutputAOV", build.vector("MULTIPLY", values[name], hit), aov_name=name)

    def _lower_toon_nodes(self, build: Builder) -> None:
        """Shader to RGB is black in Cycles. Give it the shader's colour, as if fully lit."""
        for node in [node for node in build.tree.nodes if node.type == "SHADERTORGB"]:
            color = build.vector("ADD", self._lower(build, node.inputs[0]).color, 0.0)
            build.reroute(node.outputs[0], color)

    def _lower(self, build: Builder, socket: Any) -> _Surface:
        """The surface that arrives at a shader input."""
        source = source_of(socket)
        if source is None:
            return _plain(build, 0.0)
        if source.type != "SHADER":
            return _plain(build, source, emission=source)
        node = source.node
        if node.type == "MIX_SHADER":
            share = build.math("ADD", value_of(node.inputs[0]), 0.0, clamp=True)
            pairs = zip(self._lower(build, node.inputs[1]), self._lower(build, node.inputs[2]), strict=True)
            return _Surface(*(build.vector("MULTIPLY_ADD", build.vector("SUBTRACT", b, a), share, a) for a, b in pairs))
        if node.type == "ADD_SHADER":
            pairs = zip(
                *(self._lower(build, added) if source_of(added) else _NOTHING for added in node.inputs), strict=True
            )
            return _Surface(*(build.vector("ADD", a, b) for a, b in pairs))
        if node.type == "GROUP_INPUT":
            return _Surface(*(node.outputs[name] for name in _socket_names(source)))
        if getattr(node, "node_tree", None):
            return self._lower_group(build, node, source.identifier)
        return _NOTHING if node.type in _SEE_THROUGH or "VOLUME" in node.type else _closure(build, node)

    def _lower_group(self, build: Builder, node: Any, identifier: str) -> _Surface:
        self._widen(node.node_tree)
        for socket in [socket for socket in node.inputs if socket.type == "SHADER"]:
            for name, value in zip(_socket_names(socket), self._lower(build, socket), strict=True):
                build.feed(node.inputs[name], value)
        source = next(socket for socket in node.outputs if socket.identifier == identifier)
        return _Surface(*(node.outputs[name] for name in _socket_names(source)))

    def _widen(self, group: Any) -> None:
        """Give a group five vector sockets beside each of its shader sockets."""
        if group in self._widened:
            return
        self._widened.add(group)
        for item in [
            item for item in group.interface.items_tree if getattr(item, "socket_type", "") == "NodeSocketShader"
        ]:
            for name, in_out in [(name, item.in_out) for name in _socket_names(item)]:
                group.interface.new_socket(name, in_out=in_out, socket_type="NodeSocketVector")
        build = Builder(group)
        self._lower_toon_nodes(build)
        for output in [node for node in group.nodes if node.type == "GROUP_OUTPUT"]:
            for socket in [socket for socket in output.inputs if socket.type == "SHADER"]:
                for name, value in zip(_socket_names(socket), self._lower(build, socket), strict=True):
                    build.feed(output.inputs[name], value)


def _socket_names(socket: Any) -> list[str]:
    return [f"relief {socket.identifier} {name}" for name in _Surface._fields]


def _plain(build: Builder, color: Value, emission: Value = 0.0) -> _Surface:
    return _Surface(color, build.node("NewGeometry").outputs["Normal"], emission, (1.0, 1.0, 0.0), 0.0)


def _closure(build: Builder, node: Any) -> _Surface:
    """Any one BSDF, by the names of its inputs."""

    def read(default: Value, *names: str) -> Value:
        return next((value_of(node.inputs[name]) for name in names if name in node.inputs), default)

    color = read(DEFAULT_COLOR, "Base Color", "Color")
    if node.type == "EMISSION":
        return _plain(build, color, emission=build.vector("MULTIPLY", color, read(1.0, "Strength")))
    normal = source_of(node.inputs["Normal"]) if "Normal" in node.inputs else None
    roughness = 1.0 if node.type == "BSDF_DIFFUSE" else read(1.0, "Roughness")
    metallic = read(float(node.type in ("BSDF_GLOSSY", "BSDF_ANISOTROPIC", "BSDF_METALLIC")), "Metallic")
    surface = _Surface(
        color,
        normal or build.node("NewGeometry").outputs["Normal"],
        build.vector("MULTIPLY", read(0.0, "Emission Color", "Emissive Color"), read(1.0, "Emission Strength")),
        build.node("CombineXYZ", 1.0, roughness, metallic).outputs[0],
        float(node.type == "BSDF_TRANSLUCENT"),
    )
    if "Alpha" not in node.inputs or read(1.0, "Alpha") == 1.0:
        return surface
    alpha = build.math("ADD", read(1.0, "Alpha"), 0.0, clamp=True)
    return _Surface(*(build.vector("MULTIPLY", value, alpha) for value in surface))
