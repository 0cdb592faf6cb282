"""What Godot and its user add to an export's text files, and a new export must keep: ids, and a material's settings."""

import re
from pathlib import PurePosixPath

import numpy as np

MATERIAL, STEPS_SCRIPT = "material.tres", "relief_steps.gd"
SETTINGS = (
    *("tint", "roughness", "metallic", "glow", "unlit"),
    *("level", "self_shadows", "edges", "pixel_depth", "range_scale"),
)
# The import settings that an export depends on. Images stay lossless, with transparent texels left alone, also once
# Godot sees them used in 3D. Godot's own LODs would drop a mesh's cards, and its own tangents are not needed.
IMAGE_IMPORT = {
    "compress/mode": "0",
    "compress/normal_map": "2",
    "compress/channel_pack": "0",
    "mipmaps/generate": "false",
    "roughness/mode": "1",
    "process/fix_alpha_border": "false",
    "process/premult_alpha": "false",
    "process/normal_map_invert_y": "false",
    "process/hdr_as_srgb": "false",
    "process/size_limit": "0",
    "detect_3d/compress_to": "0",
}
MESH_IMPORT = {"meshes/generate_lods": "false", "meshes/ensure_tangents": "false"}

_NUMBER = r"-?\d+\.?\d*(?:e[-+]?\d+)?"
_VALUE = rf"true|false|{_NUMBER}|(?:Color|Vector3)\( *{_NUMBER}(?: *, *{_NUMBER}){{2,3}} *\)"
_SETTING = re.compile(rf"^shader_parameter/({'|'.join(SETTINGS)}) *= *({_VALUE}) *$", re.MULTILINE)
_ID = re.compile(r' (?:uid="uid://\w+"|unique_id=\d+)')
_HAS_ID = re.compile(r'^\[(gd_resource|gd_scene|node name="[^"\n]*")[^\n]*\]$', re.MULTILINE)


def _text(data: bytes | None) -> str:
    return (data or b"").decode("utf-8-sig", "replace").replace("\r\n", "\n")


def _as_godot_reads(line: str) -> str:
    with np.errstate(over="ignore"):
        return re.sub(rf"(?<![\w.]){_NUMBER}", lambda found: str(np.float32(found[0]) + 0), line).replace(" ", "")


def _properties(text: str) -> list[str]:
    """A resource's nodes and values, without the ids and the order that Godot chooses when it saves."""
    heads = re.findall(r"^\[ext_resource .*", text, re.MULTILINE)
    for values in (dict(re.findall(r'(\w+)="([^"]*)"', head)) for head in heads):
        text = text.replace(f'ExtResource("{values.get("id")}")', PurePosixPath(values.get("path", "")).name)
    text = re.sub(r'SubResource\("[^"]*"\)', "SubResource", _ID.sub("", text))
    unimportant = r"$|\[(gd_|ext_resource|sub_resource|resource)|render_priority = 0$"
    return sorted(_as_godot_reads(line) for line in text.splitlines() if not re.match(unimportant, line))


def essence(name: str, data: bytes) -> bytes:
    """What of a file would be lost to a new export. That is all of it, unless it is one of Godot's."""
    if name.endswith(".import"):
        lines = sorted(line for line in _text(data).splitlines() if line.split("=")[0] in IMAGE_IMPORT | MESH_IMPORT)
    elif name == MATERIAL:
        lines = _properties(_SETTING.sub("", _text(data)))
    elif name.endswith((".tres", ".tscn")):
        lines = _properties(_text(data))
    else:
        return data
    return "\n".join(lines).encode()


def changed_settings(material: bytes | None, defaults: dict[str, str]) -> dict[str, str]:
    """Those in an earlier export's material that are not as it was written."""
    found = _SETTING.findall(_text(material).rpartition("[resource]")[2])
    return {name: value for name, value in found if _as_godot_reads(value) != _as_godot_reads(defaults.get(name, ""))}


def with_ids(text: str, earlier: bytes | None) -> str:
    """A resource or a scene, with the ids that Godot gave to it and its nodes."""
    ids = {head[1]: "".join(_ID.findall(head[0])) for head in _HAS_ID.finditer(_text(earlier))}
    return _HAS_ID.sub(lambda head: f"{head[0][:-1]}{ids.get(head[1], '')}]", text)


def import_file(importer: str, kind: str, values: dict[str, str], earlier: bytes | None) -> bytes:
    """The earlier one, with its id and all else that Godot has added, and with `values` among its parameters."""
    text = before = _text(earlier)
    if "[params]\n" not in text or f'importer="{importer}"' not in text:
        own_id = "".join(re.findall(r'^uid="uid://\w+"\n', text, re.MULTILINE)[:1])
        text = f'[remap]\n\nimporter="{importer}"\ntype="{kind}"\n{own_id}\n[params]\n\n'
    for key, value in values.items():
        text, found = re.subn(rf"^{key}=.*", f"{key}={value}", text, flags=re.MULTILINE)
        text += "" if found else "\n" * (not text.endswith("\n")) + f"{key}={value}\n"
    return earlier if earlier and text == before else text.encode()
