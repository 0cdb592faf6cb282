"""The HLSL export: one include with the export's numbers in it, its images, and the box to draw them on."""

from typing import Any

import numpy as np

from ..files.documents import to_json
from ..files.images import encode_png
from ..geometry.vectors import BOX_CORNERS, BOX_QUADS, Array, halves, transform
from ..kinds.table import KINDS
from .glb import bare_glb
from .hlsl_text import to_hlsl
from .packed import Packed, engine_source, is_filtered, shader_core

# From the model's space, which is glTF's, to where each engine's importer puts a mesh.
_UNITY = np.diag([-1.0, 1, 1, 1])
_UNREAL = np.diag([100.0, 100, 100, 1])[[0, 2, 1, 3]]
_OUTPUTS = "Color, Alpha, Normal, Roughness, Metallic, Occlusion, Emission, Translucency, Surface, DepthOffset"


def _constant(name: str, value: Any) -> str:
    """A matrix is written by columns, as the rest of the shader has them."""
    numbers = np.array(value, np.float64)
    kind = "float" + "x".join(map(str, numbers.shape))
    rows = [", ".join(f"{number:.9g}" for number in row) for row in np.atleast_2d(numbers.T + 0.0)]
    listed = "\n    " + ",\n    ".join(rows) if numbers.ndim == 2 else rows[0]
    return f"static const {kind} RELIEF_{name} = {f'{kind}({listed})' if numbers.ndim else listed};"


def _space(manifest: dict[str, Any], engine_from_model: Array) -> list[str]:
    object_from_grid = engine_from_model @ manifest["model_from_grid"]
    diameter = np.linalg.norm(object_from_grid[:3, :3], axis=0).max() * np.linalg.norm(manifest["box"]["shape"])
    if manifest["far"]:
        object_from_far = object_from_grid @ np.linalg.inv(manifest["far"]["far_from_grid"])
        diameter = 2 * np.linalg.norm(object_from_far[:3, :3], axis=0).max()
    return [
        _constant("OBJECT_FROM_GRID", object_from_grid),
        _constant("GRID_FROM_OBJECT", np.linalg.inv(object_from_grid)),
        _constant("DIAMETER", diameter),
    ]


def _numbers(manifest: dict[str, Any]) -> str:
    kind, material, far, levels = KINDS[manifest["kind"]], manifest["material"], manifest["far"], manifest["levels"]
    switches = {
        "NEAR": levels,
        "FAR": far,
        "HAS_FINISH": {"finish", "far_finish"} & set(manifest["images"]),
        "HAS_PANES": kind.has_panes,
        "SMOOTH_OUTLINES": kind.has_far_levels,
        "UNLIT": material["unlit"],
    }
    values = {"SHAPE": manifest["box"]["shape"], "DEPTH_STEP": manifest["depth_step"]}
    values |= {name.upper(): material[name] for name in ("roughness", "metallic", "glow")}
    if levels:
        values["LEVELS"] = levels[0]["level"], levels[-1]["level"]
    if far:
        values["FAR_FROM_GRID"] = far["far_from_grid"]
        values |= {f"FAR_{name.upper()}": far[name] for name in ("size", "pixels", "handover", "color_scale")}
    return "\n".join(
        [
            *(f"#define RELIEF_{name} {int(bool(value))}" for name, value in switches.items()),
            *(_constant(name, value) for name, value in values.items()),
            "#if RELIEF_UNITY /* left-handed, with Y up, in metres */",
            *_space(manifest, _UNITY),
            "#else /* Unreal's: left-handed, with Z up, in centimetres */",
            *_space(manifest, _UNREAL),
            "#endif",
        ]
    )


def _include(manifest: dict[str, Any]) -> str:
    def images(prefix: str, names: str) -> str:
        """The colour stands in for one that was not baked, and that is not read."""
        present = (name if prefix + name in manifest["images"] else "color" for name in names.split())
        return ", ".join(f"{prefix}{name}_image" for name in present)

    return engine_source(
        "relief.hlsl",
        NUMBERS=_numbers(manifest),
        CORE=to_hlsl(shader_core()),
        IMAGES=(",\n" + " " * 18).join(f"Texture2D {name}_image" for name in manifest["images"]),
        NEAR=images("", "index shape color normal finish glow"),
        FAR=images("far_", "color shape finish glow"),
    )


def _instructions(names: list[str]) -> str:
    inputs = ", ".join(f"{name}_image" for name in names)
    return engine_source(
        "hlsl_readme.txt",
        FILTERED=", ".join(f"{name}.png" for name in names if is_filtered(name)) or "none of them",
        ARGUMENTS=f"Position, Eye, Forward, Orthographic, Pixel, Level, {inputs}, {_OUTPUTS}",
        IMAGES="\n".join(f"     {name + '_image':<23} {name}.png" for name in names),
    )


def _box(manifest: dict[str, Any]) -> tuple[Array, Array]:
    """Points in the model's space, and triangles that face outward."""
    low, high, matrix = map(np.array, (manifest["box"]["low"], manifest["box"]["high"], manifest["model_from_grid"]))
    triangles = halves(BOX_QUADS)
    return transform(matrix, low + BOX_CORNERS * (high - low)), triangles[:, :: int(np.sign(np.linalg.det(matrix)))]


def _obj(points: Array, triangles: Array) -> str:
    lines = [f"v {x:.9g} {y:.9g} {z:.9g}" for x, y, z in points] + [f"f {a} {b} {c}" for a, b, c in triangles + 1]
    return "\n".join(["o box", *lines, ""])


def hlsl_files(packed: Packed) -> dict[str, bytes]:
    """The images are PNG, which both engines import. Unreal includes only files that end in .ush."""
    manifest = packed.manifest | {"images": {name: f"{name}.png" for name in packed.images}}
    include, box = _include(manifest).encode(), _box(manifest)
    return {
        **{f"{name}.png": encode_png(pixels) for name, pixels in packed.images.items()},
        "relief.hlsl": include,
        "relief.ush": include,
        "relief.hlsl.json": to_json(manifest),
        "box.obj": _obj(*box).encode(),
        "box.glb": bare_glb("box", *box),
        "README.txt": _instructions(list(packed.images)).encode(),
    }
