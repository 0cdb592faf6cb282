"""Warn of what warps badly: all whose picture does not move as its depth says."""

from typing import Any

from ..blender.dependencies import rendered_blocks
from ..blender.nodes import all_nodes, node_tree, source_of
from .studio import compositor_of

_SHARP = 0.25  # the roughness below which a reflection is a picture
_CLEAR = {"BSDF_GLASS", "BSDF_REFRACTION"}
_METAL = {"BSDF_GLOSSY", "BSDF_ANISOTROPIC", "BSDF_METALLIC"}


def _may_exceed(socket: Any, value: float) -> bool:
    return bool(source_of(socket)) or socket.default_value > value


def _hazard(node: Any) -> str | None:
    inputs, is_principled = node.inputs, node.type == "BSDF_PRINCIPLED"
    if node.type in ("OUTPUT_MATERIAL", "OUTPUT_WORLD") and source_of(inputs["Volume"]):
        return "Volumes"
    if not any(output.is_linked for output in node.outputs):
        return None
    if node.type in _CLEAR or (is_principled and _may_exceed(inputs["Transmission Weight"], 0.1)):
        return "Glass and what is seen through it"
    is_metal = node.type in _METAL or (is_principled and _may_exceed(inputs["Metallic"], 0.5))
    return "Mirrors" if is_metal and not _may_exceed(inputs["Roughness"], _SHARP) else None


def hazards(scene: Any, cameras: set[Any]) -> list[str]:
    found: dict[str, set[str]] = {}
    for block in rendered_blocks(scene):
        kinds = map(_hazard, all_nodes(node_tree(block))) if block.id_type in ("MATERIAL", "WORLD") else ()
        for kind in filter(None, ["Volumes"] if block.id_type == "VOLUME" else kinds):
            found.setdefault(kind, set()).add(block.name)
    if blurred := {camera.name for camera in cameras if camera.type == "CAMERA" and camera.data.dof.use_dof}:
        found["Depth of field"] = blurred
    lines = [
        f"{kind} will warp badly: {', '.join(map(repr, sorted(names)[:3]))}." for kind, names in sorted(found.items())
    ]
    if scene.render.use_motion_blur:
        lines.append("Motion blur is that of the rendered frames, and warps badly at outlines.")
    if (tree := compositor_of(scene)) and len(tree.links) > 2:
        lines.append(
            "The compositor runs before the warp, so a vignette or a lens effect will slide. File Outputs are off."
        )
    if scene.render.use_border or scene.render.use_stamp:
        lines.append("The render region and burnt-in metadata are left out.")
    return lines
