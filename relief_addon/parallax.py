"""Parallax mapping as shader nodes, for EEVEE and Cycles: Kaneko's single step, or a search that finds occlusions."""

from typing import Any

import bpy

from ..core.errors import ReliefError
from .capture.nodes import Builder, Value, node_tree, source_of

MAX_STEPS = 32  # each is a texture lookup, and EEVEE compiles them all
_MARK = "relief_parallax"
_GRAZING = 0.2  # the cosine below which the shift stops growing
_PROBE = 0.01  # scene units of bump for each unit of a coordinate


def _group(name: str, inputs: dict[str, str], outputs: dict[str, str]) -> tuple[Builder, Any, Any]:
    """A new group, the sockets that give its inputs, and those that take its outputs."""
    tree: Any = bpy.data.node_groups.new(name, "ShaderNodeTree")
    for in_out, sockets in (("INPUT", inputs), ("OUTPUT", outputs)):
        for socket, kind in sockets.items():
            tree.interface.new_socket(socket, in_out=in_out, socket_type=f"NodeSocket{kind}")
    build = Builder(tree)
    return build, build.node("NodeGroupInput").outputs, build.node("NodeGroupOutput").inputs


def _dot(build: Builder, a: Value, b: Value) -> Value:
    return build.node("VectorMath", a, b, operation="DOT_PRODUCT").outputs[1]


def _depth_group(image: Any, extension: str, invert: bool) -> Any:
    """From a place in the image to how far it is below white, from 0 to 1."""
    build, given, result = _group(f".{image.name} Depth", {"Vector": "Vector"}, {"Depth": "Float"})
    height = build.node("TexImage", given[0], image=image, extension=extension).outputs[0]
    if image.colorspace_settings.name == "sRGB":  # undo the decoding: a height is not a colour
        curve = build.math("MULTIPLY_ADD", build.math("POWER", height, 1 / 2.4), 1.055, -0.055)
        height = build.math("MINIMUM", build.math("MULTIPLY", height, 12.92), build.math("MAXIMUM", curve, 0.04045))
    build.feed(result[0], build.math("ADD", height, 0.0) if invert else build.math("SUBTRACT", 1.0, height))
    build.arrange()
    return build.tree


def _shift(build: Builder, vector: Value, depth: Value) -> Value:
    """How far the ray moves in the image on its way down to black.

    A Bump node gives a coordinate's true gradient on the surface, however the UVs are scaled, sheared or mirrored.
    """
    geometry = build.node("NewGeometry").outputs
    normal, to_eye, rates = geometry["Normal"], geometry["Incoming"], []
    facing = _dot(build, normal, to_eye)
    for coordinate in build.node("SeparateXYZ", vector).outputs[:2]:
        bump = build.node("Bump", 1.0, _PROBE)
        build.feed(bump.inputs["Height"], coordinate)
        tilted = build.math("DIVIDE", _dot(build, bump.outputs[0], to_eye), _dot(build, bump.outputs[0], normal))
        rates.append(build.math("SUBTRACT", tilted, facing))
    reach = build.math("DIVIDE", depth, build.math("MULTIPLY", build.math("MAXIMUM", facing, _GRAZING), _PROBE))
    return build.vector("MULTIPLY", build.node("CombineXYZ", *rates).outputs[0], reach)


def _step_group(depths: Any) -> Any:
    """Go down one step, unless the ray has met the surface. A gap is the height above the surface."""
    state = {"Ray": "Float", "Gap": "Float", "Found": "Float"}
    fixed = {"Vector": "Vector", "Shift": "Vector", "Step": "Float"}
    build, given, result = _group(f"{depths.name} Step", state | fixed, state)
    ray = build.math("ADD", given["Ray"], given["Step"])
    place = build.vector("MULTIPLY_ADD", given["Shift"], ray, given["Vector"])
    gap = build.math("SUBTRACT", build.node("Group", place, node_tree=depths).outputs[0], ray)
    # The share of this step that lies before the crossing. After a crossing the gap stays 0, so no more is added.
    share = build.math("DIVIDE", given["Gap"], build.math("SUBTRACT", given["Gap"], build.math("MINIMUM", gap, 0.0)))
    build.feed(result["Ray"], ray)
    build.feed(result["Gap"], build.math("MULTIPLY", build.math("MAXIMUM", gap, 0.0), build.math("SIGN", given["Gap"])))
    build.feed(result["Found"], build.math("MULTIPLY_ADD", share, given["Step"], given["Found"]))
    build.arrange()
    return build.tree


def parallax_group(image: Any, steps: int, invert: bool = False, extension: str = "REPEAT") -> Any:
    """Takes image coordinates and a depth in scene units, and gives the coordinates that the ray meets. White lies on
    the surface. One step is Kaneko's."""
    depths = _depth_group(image, extension, invert)
    build, given, result = _group(
        f"{image.name} Parallax", {"Vector": "Vector", "Depth": "Float"}, {"Vector": "Vector"}
    )
    build.tree[_MARK] = True
    shift = _shift(build, given["Vector"], given["Depth"])
    if steps == 1:
        # Kaneko's polygon is taken to lie halfway down, which halves the largest step.
        halfway = build.vector("MULTIPLY_ADD", shift, 0.5, given["Vector"])
        found = build.node("Group", halfway, node_tree=depths).outputs[0]
    else:
        step, state = _step_group(depths), [0.0, build.node("Group", given["Vector"], node_tree=depths).outputs[0], 0.0]
        for _ in range(steps):
            state = list(build.node("Group", *state, given["Vector"], shift, 1 / steps, node_tree=step).outputs)
        found = state[2]
    build.feed(result[0], build.vector("MULTIPLY_ADD", shift, found, given["Vector"]))
    build.arrange()
    return build.tree


def height_node(material: Any) -> Any:
    """The image node behind a material's displacement or bump, or None."""
    tree = node_tree(material)
    sockets = [node.inputs["Height"] for node in tree.nodes if node.type in ("DISPLACEMENT", "BUMP")] if tree else []
    while sockets:
        if source := source_of(sockets.pop(0)):
            if source.node.type == "TEX_IMAGE" and source.node.image:
                return source.node
            sockets += source.node.inputs
    return None


def _is_ours(node: Any) -> bool:
    return bool(getattr(node, "node_tree", None) and _MARK in node.node_tree)


def add_to_material(material: Any, image: Any, depth: float, steps: int, invert: bool) -> int:
    """Shift the image nodes that are mapped as the height is, and return their number. An earlier group is replaced."""
    tree = node_tree(material)
    textures = [node for node in tree.nodes if node.type == "TEX_IMAGE" and node.projection == "FLAT"] if tree else []
    if not textures:
        raise ReliefError(f"{material.name!r} has no image textures to shift. Add an Image Texture node first.")
    lead = next((node for node in textures if node.image == image), textures[0])
    mapping = source_of(lead.inputs[0])
    shifted = [node for node in textures if source_of(node.inputs[0]) == mapping]
    build, group = Builder(tree), parallax_group(image, steps, invert, lead.extension)
    if mapping and _is_ours(mapping.node):
        mapping.node.node_tree = group
        mapping.node.inputs["Depth"].default_value = depth
        return len(shifted)
    node = build.node("Group", None, depth, node_tree=group)
    node.location = min(each.location.x for each in shifted) - 200, lead.location.y + 160
    if not mapping:
        coordinates = build.node("TexCoord", location=(node.location.x - 200, node.location.y))
        mapping = coordinates.outputs["UV"]
    build.feed(node.inputs["Vector"], mapping)
    for each in shifted:
        build.feed(each.inputs[0], node.outputs[0])
    return len(shifted)
