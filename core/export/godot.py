"""The Godot export's own files: a scene, a mesh and a material as text. Paths are relative, so it can lie anywhere."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np

from ..asset.model import FAR_IMAGES, Asset, shader_numbers
from ..files.folders import slug
from ..geometry.vectors import Array
from ..kinds.table import KINDS
from .godot_edits import IMAGE_IMPORT, MATERIAL, MESH_IMPORT, SETTINGS, import_file, with_ids
from .manifest import FileNames
from .sources import asset_function, engine_source, glsl_type, notice, shader_defines, shared_shader

_SCRIPT = "relief_material.gd"
_TYPES = {"float": "", "vec2": "Vector2", "vec3": "Vector3", "vec4": "Vector4", "mat4": "Projection"}


def _call(kind: str, numbers: Any) -> str:
    return f"{kind}({', '.join(f'{number:.9g}' for number in numbers)})"


def _literal(value: Array) -> str:
    return _call(_TYPES[glsl_type(value)], np.ravel(value, "F")) if value.ndim else repr(float(value))


def _text(value: str) -> str:
    return json.dumps("".join(letter if letter.isprintable() else " " for letter in value), ensure_ascii=False)


def _section(head: str, values: dict[str, Any] | None = None) -> str:
    return "\n".join([f"[{head}]", *(f"{name} = {value}" for name, value in (values or {}).items())]) + "\n"


def _external(kind: str, path: str) -> str:
    return _section(f'ext_resource type="{kind}" path="{path}" id="{path.split(".")[0]}"')


def _reference(path: str) -> str:
    return f'ExtResource("{path.split(".")[0]}")'


def default_settings(asset: Asset) -> dict[str, str]:
    """Of its material, for those that users may change."""
    factors = {name: json.dumps(value) for name, value in asset.factors._asdict().items()}
    return {
        "tint": "Color(1, 1, 1, 1)",
        **factors,
        "level": "-1",
        "self_shadows": "true",
        "edges": "0",
        "pixel_depth": "true",
    }


class _Resources:
    def __init__(self, asset: Asset, names: FileNames, settings: dict[str, str]) -> None:
        self._asset, self._names, self._settings = asset, names, default_settings(asset) | settings
        self._images = names.images | names.compressed.get("bc7", {})
        self._numbers = shader_numbers(asset.shape, asset.margin, asset.near, asset.far)
        self.passes = ["relief", "fringe", "shadow"] if KINDS[asset.kind].has_far_levels else ["relief"]

    def include(self) -> str:
        uniforms = [f"uniform {glsl_type(value)} asset_{name};" for name, value in self._numbers.items()]
        for name in self._asset.images:
            filtering = "filter_linear_mipmap" if name in FAR_IMAGES else "filter_nearest"
            uniforms.append(f"uniform sampler2D {name}_image : {filtering}, repeat_disable;")
        return engine_source(
            "godot/relief.gdshaderinc",
            DEFINES=shader_defines(self._asset),
            SHADER=shared_shader(),
            PARABOLOID=engine_source("godot/paraboloid.glsl"),
            UNIFORMS="\n".join(uniforms),
            ASSET=asset_function({name: f"asset_{name}" for name in self._numbers}),
        )

    def _material_parts(self) -> list[str]:
        shaders = [_external("Shader", f"{name}.gdshader") for name in self.passes]
        scripts = [_external("Script", _SCRIPT)] * (len(self.passes) > 1)
        return [*shaders, *scripts, *(_external("Texture2D", file) for file in self._images.values())]

    def _material(self, level: int, head: str) -> list[str]:
        """The section `head`, after those of its next passes."""
        parameters = {
            **self._settings,
            **({"level": level} if level >= 0 else {}),
            "hands_over": json.dumps(level >= 0),
            "model_from_grid": _literal(self._asset.model_from_grid),
            **{f"asset_{name}": _literal(value) for name, value in self._numbers.items()},
            **{f"{name}_image": _reference(file) for name, file in self._images.items()},
        }
        values = {f"shader_parameter/{name}": value for name, value in parameters.items()}
        parts, chain = [], dict[str, str]()
        for name in self.passes[:0:-1]:
            own = {**chain, "shader": _reference(name), **values}
            parts.append(_section(f'sub_resource type="ShaderMaterial" id="{name}{level + 1}"', own))
            chain = {"next_pass": f'SubResource("{name}{level + 1}")'}
        script = {"script": _reference(_SCRIPT)} if chain else {}
        return [*parts, _section(head, {**chain, "shader": _reference("relief"), **values, **script})]

    def material(self) -> list[str]:
        head = _section('gd_resource type="ShaderMaterial" format=3')
        return [head, *self._material_parts(), *self._material(-1, "resource")]

    def mesh(self) -> list[str]:
        """The shader moves a BoxMesh's corners to the relief's box, and the bounds say where that is."""
        corners = self._asset.corners
        bounds = _call("AABB", (*corners.min(0), *np.ptp(corners, axis=0)))
        return [
            _section('gd_resource type="BoxMesh" format=3'),
            _external("Material", MATERIAL),
            _section("resource", {"material": _reference(MATERIAL), "custom_aabb": bounds}),
        ]

    def _root(self, switch_distance: float) -> str:
        values = {
            "position": _call("Vector3", self._asset.position),
            "metadata/relief_name": _text(self._asset.name),
            "metadata/relief_switch_distance": repr(switch_distance),
        }
        return _section(f'node name={_text(slug(self._asset.name))} type="Node3D"', values)

    def chain_scene(self) -> list[str]:
        """A node for each step. An imported .glb holds its mesh in a child of that mesh's name."""
        distances, files = [step.distance for step in self._asset.chain], self._names.meshes
        parts = [_section("gd_scene format=3"), _external("BoxMesh", "mesh.tres")]
        parts += [*(_external("PackedScene", file) for file in files if file), self._root(distances[0])]
        editable = list[str]()
        for number, (file, values) in enumerate(zip(files, _ranges(distances), strict=True)):
            if file:
                parts.append(_section(f'node name="Step{number}" parent="." instance={_reference(file)}'))
                parts.append(_section(f'node name="lod{len(editable)}" parent="Step{number}" index="0"', values))
                editable.append(_section(f'editable path="Step{number}"'))
            else:
                head = f'node name="Step{number}" type="MeshInstance3D" parent="."'
                parts.append(_section(head, values | {"mesh": _reference("mesh")}))
        return parts + editable

    def scene(self) -> list[str]:
        """A node for each level, shown from its own switch distance to the next level's. Or one for the far levels."""
        asset = self._asset
        numbers = asset.near.numbers if asset.near else range(1)
        distances = [asset.distances[number] for number in numbers] if asset.near else [asset.far_distance]
        shown = {
            number: values
            for number, values in zip(numbers, _ranges(distances), strict=True)
            if len(set(values.values())) > 1 or number == numbers[-1]
        }
        parts = [_section("gd_scene format=3"), *self._material_parts(), _external("BoxMesh", "mesh.tres")]
        for number in shown:
            parts += self._material(number, f'sub_resource type="ShaderMaterial" id="level{number}"')
        parts.append(self._root(distances[0]))
        for number, values in shown.items():
            values = {"material_override": f'SubResource("level{number}")', **values, "mesh": _reference("mesh")}
            parts.append(_section(f'node name="Level{number}" type="MeshInstance3D" parent="."', values))
        return parts


def _ranges(distances: list[float]) -> list[dict[str, str]]:
    """The first also shows from closer by, and the last has no end."""
    pairs = zip([0.0, *distances[1:]], [*distances[1:], 0.0], strict=True)
    return [{"visibility_range_begin": repr(start), "visibility_range_end": repr(end)} for start, end in pairs]


def godot_files(
    asset: Asset, names: FileNames, settings: dict[str, str], existing: Callable[[str], bytes | None]
) -> dict[str, bytes]:
    """`settings` are those that the user has changed, and `existing` gives what the folder holds under a name."""
    resources, files = _Resources(asset, names, settings), dict[str, bytes]()
    for file in names.images.values():
        files[f"{file}.import"] = import_file(
            "texture", "CompressedTexture2D", IMAGE_IMPORT, existing(f"{file}.import")
        )
    for file in filter(None, names.meshes):
        files[f"{file}.import"] = import_file("scene", "PackedScene", MESH_IMPORT, existing(f"{file}.import"))
    texts = {"relief.gdshaderinc": resources.include()}
    for number, name in enumerate(resources.passes):
        for is_flat in {0, int(len(resources.passes) > 1 and name != "shadow")}:
            defines = f"#define RELIEF_PASS {number}\n#define RELIEF_FLAT {is_flat}"
            lines = notice(), "shader_type spatial;\n", defines, '#include "relief.gdshaderinc"\n'
            texts[f"{name}{'_flat' * is_flat}.gdshader"] = "\n".join(lines)
    if len(resources.passes) > 1:
        texts[_SCRIPT] = engine_source(f"godot/{_SCRIPT}", SETTINGS=", ".join(f'&"{name}"' for name in SETTINGS))
    scene = resources.chain_scene() if asset.chain else resources.scene()
    sections = {MATERIAL: resources.material(), "mesh.tres": resources.mesh(), f"{slug(asset.name)}.tscn": scene}
    texts |= {name: with_ids("\n".join(parts), existing(name)) for name, parts in sections.items()}
    return files | {name: text.encode() for name, text in texts.items()}
