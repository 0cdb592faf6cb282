"""What other back ends ask of the shaders. Metal and Vulkan make a macro of each push constant."""

import importlib
import re
from collections import Counter
from functools import partial
from pathlib import Path

import gpu
import pytest

from relief_textures.core.asset.model import FAR_IMAGES, FAR_LIST, NEAR_IMAGES
from relief_textures.relief_addon.draw import device
from relief_textures.relief_addon.draw.methods.instanced import Form
from relief_textures.relief_addon.draw.uniforms import Display, Variant
from relief_textures.relief_addon.runtime import graphics
from support.glsl import METAL_WORDS, Program, declared
from support.trees import needs_tree, run_in

ROOT = Path(__file__).parents[2]
PLAIN, FULL = Variant(Display.COLOR, *[False] * 6), Variant(Display.SHADED, *[True] * 6)
SHADERS = {
    "compare._error_shader": [()],
    "compare._mesh_shader": [(PLAIN,), (FULL,)],
    "methods.flat._shader": [(PLAIN, False), (FULL, True)],
    "methods.instanced._program": [
        (PLAIN, Form(False, NEAR_IMAGES[:3])),
        (FULL, Form(False, NEAR_IMAGES)),
        (PLAIN, Form(True, (FAR_LIST, *FAR_IMAGES[:2]))),
        (FULL, Form(True, (FAR_LIST, *FAR_IMAGES))),
    ],
    "methods.quads._shader": [(PLAIN, False, False), (FULL, True, False), (PLAIN, False, True), (FULL, True, True)],
    "screen._shader": [()],
    "screen._blank_shader": [()],
}


class Noted:
    """Passes each call on to Blender's own object, which cannot be read back, and notes it."""

    def __init__(self, real, calls):
        self.real, self._calls = real, calls

    def __getattr__(self, name):
        method = getattr(self.real, name)

        def call(*arguments):
            self._calls.append((name, arguments))
            return method(*(each.real if isinstance(each, Noted) else each for each in arguments))

        return call


@pytest.fixture(scope="module")
def programs():
    graphics.start()
    found, calls, create = {}, [], gpu.shader.create_from_info
    with pytest.MonkeyPatch.context() as patch:
        for name in ("GPUShaderCreateInfo", "GPUStageInterfaceInfo"):
            patch.setattr(gpu.types, name, partial(lambda real, *a: Noted(real(*a), calls), getattr(gpu.types, name)))
        patch.setattr(gpu.shader, "create_from_info", lambda info: create(info.real))
        for path, variants in SHADERS.items():
            module, name = path.rsplit(".", 1)
            make = getattr(importlib.import_module(f"{device.__package__}.{module}"), name).__wrapped__
            for number, arguments in enumerate(variants):
                make(*arguments)
                found[f"{path}{number}"] = Program(calls.copy())
                calls.clear()
    return found


def test_every_shader_is_among_them():
    texts = (path.read_text("utf-8") for path in (ROOT / "relief_addon").rglob("*.py"))
    assert sum(text.count("create_from_info(") for text in texts) == len(SHADERS)


def test_declarations_of_every_kind_are_found():
    text = "struct A { vec3 b; }; /* float c; */ ReliefHits d(int e, mat4 f[2]) { ivec4 g = h; return g; }"
    assert declared(text) == ["b", "d", "e", "f", "g"]


@pytest.mark.parametrize("stage", ["vertex", "fragment"])
def test_no_name_in_blender_clashes_with_a_resource_or_a_word_of_metal(programs, stage):
    for name, program in programs.items():
        counts = Counter(declared(program.stage(stage)))
        assert {each: counts[each] for each in program.resources} == dict.fromkeys(program.resources, 1), name
        assert METAL_WORDS.isdisjoint(counts), (name, METAL_WORDS & set(counts))


@needs_tree("sid")
def test_every_shader_translates_to_metal(programs, tmp_path):
    for name, program in programs.items():
        for stage in ("vertex", "fragment"):
            (tmp_path / f"{name}.{stage[:4]}").write_text(program.stage(stage))
    script = 'for f in /mnt/*; do glslang -V "$f" -o /tmp/a.spv; spirv-cross --msl /tmp/a.spv --output "$f.metal"; done'
    run_in("sid", tmp_path, script)
    entries = [re.search(r"^(vertex|fragment) main0_out main0", p.read_text(), re.M) for p in tmp_path.glob("*.metal")]
    assert Counter(entry[1] for entry in entries) == {"vertex": len(programs), "fragment": len(programs)}
