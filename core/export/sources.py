"""The texts in `engines/`, which exports copy into a game."""

import re
from collections.abc import Collection
from pathlib import Path

import numpy as np

from ..asset.model import FAR_IMAGES, FAR_LIST, NEAR_IMAGES, Asset, far_order
from ..geometry.vectors import Array
from ..kinds.table import KINDS

ENGINES = Path(__file__).parents[2] / "engines"
# Each file's functions call only those of the files before it.
SHADER = ("texels", "light", "contract", "march", "surface", "trace", "filtered", "views", "far", "vertex", "fragment")
_NOTICE = re.compile(r"^/\*!? Copyright .* SPDX-License-Identifier: MIT \*/\n", re.MULTILINE)


def engine_source(name: str, **values: str) -> str:
    """A file of `engines`, with each @NAME@ replaced. Its own notice stands for those of what is put in."""
    text = (ENGINES / name).read_text("utf-8")
    return re.sub("@([A-Z]+)@", lambda found: _NOTICE.sub("", values[found[1]]), text)


def shared_shader() -> str:
    return "\n".join(engine_source(f"shader/{part}.glsl") for part in SHADER)


def notice() -> str:
    """As a line of a shader."""
    return engine_source("shader/contract.glsl").partition("\n")[0]


def licence() -> bytes:
    preface = (
        "This licence covers the shaders, scripts and other code that Relief Textures has put into this folder.\n"
        "The textures and meshes were baked from your model. They are yours, and no terms of ours apply to them.\n\n"
    )
    return (preface + engine_source("LICENSE")).encode()


def image_defines(images: Collection[str], has_fine_color: bool) -> dict[str, str]:
    """What the contract asks an adapter to define of an asset's images, and those to hand to the two entries."""

    def sampler(name: str) -> str:
        """Godot wants a stand-in to be filtered as the image would be."""
        stand_in = next(each for each in ("far_color" if name in FAR_IMAGES else "color", *images) if each in images)
        return f"{name if name in images else stand_in}_image"

    return {
        "RELIEF_NEAR": str(int("index" in images)),
        "RELIEF_FAR": str(int(FAR_LIST in images)),
        "RELIEF_HAS_FINISH": str("finish" in images or "far_finish" in images).lower(),
        "RELIEF_HAS_GLOW": str("glow" in images or "far_glow" in images).lower(),
        "RELIEF_FINE_COLOR": str(has_fine_color).lower(),
        "RELIEF_LIST": sampler(FAR_LIST),
        "RELIEF_IMAGES": ", ".join(map(sampler, (*NEAR_IMAGES, *far_order(has_fine_color)))),
    }


def shader_defines(asset: Asset) -> str:
    kind = KINDS[asset.kind]
    defines = image_defines(asset.images, not asset.far or asset.far.plan.halved != "color") | {
        "RELIEF_HAS_PANES": str(kind.has_panes).lower(),
        "RELIEF_BLENDS": str(int(kind.has_far_levels)),  # what surrounds the eye cannot be sorted among other things
    }
    return "\n".join(f"#define {name} {value}" for name, value in defines.items())


def asset_function(members: dict[str, str]) -> str:
    """In the shared subset of GLSL: `relief_asset()`, from an expression for each member of a `ReliefAsset`."""
    lines = "".join(f"  asset.{name} = {value};\n" for name, value in members.items())
    return f"ReliefAsset relief_asset()\n{{\n  ReliefAsset asset;\n{lines}  return asset;\n}}"


def glsl_type(value: Array) -> str:
    return {(): "float", (2,): "vec2", (3,): "vec3", (4,): "vec4", (4, 4): "mat4"}[value.shape]


def glsl_literal(value: Array) -> str:
    """A matrix is written by columns."""
    numbers = ", ".join(str(np.float32(number + 0.0)) for number in np.ravel(value.T))
    return f"{glsl_type(value)}({numbers})" if value.ndim else numbers
