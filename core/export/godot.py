"""The Godot export: a scene, a mesh and a material as text, with relative paths, so the folder can lie anywhere."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..files.folders import slug
from ..geometry.vectors import BOX_CORNERS, transform
from ..kinds.table import KINDS
from .packed import Packed, engine_source, is_filtered

# Lossless, with transparent texels left alone, and not compressed when Godot sees it used in 3D.
_IMPORT = """[remap]

importer="texture"
type="CompressedTexture2D"

[params]

compress/mode=0
compress/normal_map=2
compress/channel_pack=0
mipmaps/generate={mipmaps}
roughness/mode=1
process/fix_alpha_border=false
process/premult_alpha=false
process/normal_map_invert_y=false
process/hdr_as_srgb=false
process/size_limit=0
detect_3d/compress_to=0
"""
# Godot's own LODs would drop cards, and its own tangents are not needed.
_MESH_IMPORT = """[remap]

importer="scene"
type="PackedScene"

[params]

meshes/generate_lods=false
meshes/ensure_tangents=false
"""
_SCRIPT = "relief_material.gd"


def _call(kind: str, numbers: Iterable[float]) -> str:
    return f"{kind}({', '.join(f'{number:.9g}' for number in numbers)})"


def _text(value: str) -> str:
    return json.dumps("".join(letter if letter.isprintable() else " " for letter in value), ensure_ascii=False)


def _section(head: str, values: dict[str, Any] | None = None) -> str:
    return "\n".join([f"[{head}]", *(f"{name} = {value}" for name, value in (values or {}).items())]) + "\n"


def _external(kind: str, path: str) -> str:
    return _section(f'ext_resource type="{kind}" path="{path}" id="{path.split(".")[0]}"')


def _material_parts(manifest: dict[str, Any]) -> list[str]:
    shaders = [_external("Shader", f"{name}.gdshader") for name in _passes(manifest)]
    scripts = [_external("Script", _SCRIPT)] * _blends(manifest)
    return [*shaders, *scripts, *(_external("Texture2D", file) for file in manifest["images"].values())]


def _blends(manifest: dict[str, Any]) -> bool:
    """What surrounds the eye cannot be sorted among other things."""
    return KINDS[manifest["kind"]].has_far_levels


def _passes(manifest: dict[str, Any]) -> list[str]:
    return ["relief", "prepass", "shadow"] if _blends(manifest) else ["relief"]


def _has(manifest: dict[str, Any], image: str) -> bool:
    return not {image, f"far_{image}"}.isdisjoint(manifest["images"])


def _shader(number: int) -> str:
    return f'shader_type spatial;\n\n#define RELIEF_PASS {number}\n#include "relief.gdshaderinc"\n'


def _included(manifest: dict[str, Any]) -> str:
    """Without the parts that this export has no use for."""
    parts = {
        "NEAR": manifest["levels"],
        "FAR": manifest["far"],
        "HAS_RMO": _has(manifest, "finish"),
        "HAS_EMISSIVE": _has(manifest, "glow"),
        "BLENDS": _blends(manifest),
    }
    defines = "\n".join(f"#define RELIEF_{part} {int(bool(value))}" for part, value in parts.items())
    return engine_source("relief.gdshaderinc", DEFINES=defines, PARABOLOID=engine_source("paraboloid.glsl"))


def _parameters(manifest: dict[str, Any], level: int) -> dict[str, Any]:
    box, levels, far = manifest["box"], manifest["levels"] or [{"level": 0}], manifest["far"]
    parameters = {
        **{name: json.dumps(value) for name, value in manifest["material"].items()},
        "level": level,
        "hands_over": json.dumps(level >= 0),
        "model_from_grid": _call("Projection", np.ravel(manifest["model_from_grid"], "F")),
        "box_low": _call("Vector3", box["low"]),
        "box_high": _call("Vector3", box["high"]),
        "grid_shape": _call("Vector3", box["shape"]),
        "levels": _call("Vector2", (levels[0]["level"], levels[-1]["level"])),
        "depth_step": manifest["depth_step"],
        "is_cell": json.dumps(KINDS[manifest["kind"]].has_panes),
        "has_finish": json.dumps(_has(manifest, "finish")),
        **{f"{name}_image": f'ExtResource("{name}")' for name in manifest["images"]},
    }
    if far:
        parameters |= {
            "far_space": _call("Projection", np.ravel(far["far_from_grid"], "F")),
            "far_numbers": _call("Vector4", (*far["size"], far["pixels"], far["color_scale"])),
            "far_handover": float(far["handover"]),
        }
    return {f"shader_parameter/{name}": value for name, value in parameters.items()}


def _material(manifest: dict[str, Any], level: int, head: str) -> list[str]:
    """The section `head`, after those of its next passes. The prepass is drawn before all else that is blended."""
    values, parts, chain = _parameters(manifest, level), [], dict[str, str]()
    for name in _passes(manifest)[:0:-1]:
        own = {"render_priority": -(name == "prepass"), **chain, "shader": f'ExtResource("{name}")', **values}
        parts.append(_section(f'sub_resource type="ShaderMaterial" id="{name}{level + 1}"', own))
        chain = {"next_pass": f'SubResource("{name}{level + 1}")'}
    script = {"script": 'ExtResource("relief_material")'} if chain else {}
    return [*parts, _section(head, {**chain, "shader": 'ExtResource("relief")', **values, **script})]


def _mesh(manifest: dict[str, Any]) -> list[str]:
    """The shader moves a BoxMesh's corners to the relief's box, and the bounds say where that is."""
    low, high = np.array(manifest["box"]["low"]), np.array(manifest["box"]["high"])
    corners = transform(np.array(manifest["model_from_grid"]), low + BOX_CORNERS * (high - low))
    bounds = _call("AABB", (*corners.min(0), *np.ptp(corners, axis=0)))
    return [
        _section('gd_resource type="BoxMesh" format=3'),
        _external("Material", "material.tres"),
        _section("resource", {"material": 'ExtResource("material")', "custom_aabb": bounds}),
    ]


def _root(manifest: dict[str, Any], switch_distance: float) -> str:
    values = {
        "position": _call("Vector3", manifest["position"]),
        "metadata/relief_name": _text(manifest["name"]),
        "metadata/relief_switch_distance": repr(switch_distance),
    }
    return _section(f'node name={_text(slug(manifest["name"]))} type="Node3D"', values)


def _meshes(manifest: dict[str, Any]) -> list[str]:
    return [step["mesh"] for step in manifest.get("chain", ()) if step["mesh"]]


def _chain_scene(manifest: dict[str, Any]) -> list[str]:
    """A node for each step. An imported .glb holds its mesh in a child of the file's name."""
    steps = manifest["chain"]
    parts = [_section("gd_scene format=3"), _external("BoxMesh", "mesh.tres")]
    parts += [*(_external("PackedScene", file) for file in _meshes(manifest)), _root(manifest, steps[0]["distance"])]
    starts, editable = [0.0, *(step["distance"] for step in steps[1:])], []
    for number, (step, start, end) in enumerate(zip(steps, starts, [*starts[1:], 0.0], strict=True)):
        values = {"visibility_range_begin": repr(start), "visibility_range_end": repr(end)}
        if step["mesh"]:
            name = step["mesh"].removesuffix(".glb")
            parts.append(_section(f'node name="Step{number}" parent="." instance=ExtResource("{name}")'))
            parts.append(_section(f'node name="{name}" parent="Step{number}" index="0"', values))
            editable.append(_section(f'editable path="Step{number}"'))
        else:
            head = f'node name="Step{number}" type="MeshInstance3D" parent="."'
            parts.append(_section(head, values | {"mesh": 'ExtResource("mesh")'}))
    return parts + editable


def _scene(manifest: dict[str, Any]) -> list[str]:
    """A node for each level, shown from its own switch distance to the next level's. Or one for the far levels."""
    levels = manifest["levels"] or [{"level": 0, "distance": manifest["far"]["distance"]}]
    starts = [0.0, *(level["distance"] for level in levels[1:])]
    ranges = [
        (level["level"], start, end)
        for level, start, end in zip(levels, starts, [*starts[1:], 0.0], strict=True)
        if start != end or level is levels[-1]
    ]
    parts = [_section("gd_scene format=3"), *_material_parts(manifest), _external("BoxMesh", "mesh.tres")]
    for number, *_ in ranges:
        parts += _material(manifest, number, f'sub_resource type="ShaderMaterial" id="level{number}"')
    parts.append(_root(manifest, levels[0]["distance"]))
    for number, start, end in ranges:
        values = {
            "material_override": f'SubResource("level{number}")',
            "visibility_range_begin": repr(start),
            "visibility_range_end": repr(end),
            "mesh": 'ExtResource("mesh")',
        }
        parts.append(_section(f'node name="Level{number}" type="MeshInstance3D" parent="."', values))
    return parts


def godot_files(packed: Packed) -> dict[str, bytes]:
    manifest = packed.manifest
    head = _section('gd_resource type="ShaderMaterial" format=3')
    texts = {
        "relief.gdshaderinc": [_included(manifest)],
        **{f"{name}.gdshader": [_shader(number)] for number, name in enumerate(_passes(manifest))},
        **({_SCRIPT: [engine_source(_SCRIPT)]} if _blends(manifest) else {}),
        "material.tres": [head, *_material_parts(manifest), *_material(manifest, -1, "resource")],
        "mesh.tres": _mesh(manifest),
        f"{slug(manifest['name'])}.tscn": _chain_scene(manifest) if "chain" in manifest else _scene(manifest),
    }
    # The import settings go first, in case an open editor is watching the folder.
    imports = {
        f"{file}.import": _IMPORT.format(mipmaps=json.dumps(is_filtered(image))).encode()
        for image, file in manifest["images"].items()
    }
    imports |= {f"{file}.import": _MESH_IMPORT.encode() for file in _meshes(manifest)}
    return imports | packed.files() | {name: "\n".join(parts).encode() for name, parts in texts.items()}
