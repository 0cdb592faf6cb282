import ast
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
BLENDER = {"bpy", "gpu", "gpu_extras", "bmesh", "mathutils", "blf"}
FORBIDDEN = {
    "core": {"relief_addon", "operators", "cli", *BLENDER},
    "relief_addon": {"operators", "cli"},
    "operators": {"cli"},
    "cli": {"operators"},
}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = path.relative_to(ROOT).parts[: -node.level] if node.level else ()
            yield from ((*base, *(node.module or alias.name).split("."))[0] for alias in node.names)


@pytest.mark.parametrize("package", FORBIDDEN)
def test_imports_point_one_way(package):
    found = {name for path in (ROOT / package).rglob("*.py") for name in imported(path)}
    assert "core" in found
    assert not found & {*FORBIDDEN[package], "relief_textures", "threading", "pickle"}


def test_the_wheel_and_the_extension_agree():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    assert project["project"]["version"] == tomllib.loads((ROOT / "blender_manifest.toml").read_text())["version"]
    packages = {
        ".".join(("relief_textures", *p.parent.relative_to(ROOT).parts))
        for top in FORBIDDEN
        for p in (ROOT / top).rglob("__init__.py")
    }
    assert set(project["tool"]["setuptools"]["packages"]) == {"relief_textures", *packages}


def test_warming_up_compiles_every_kernel():
    script = """
import sys
from numba.core.dispatcher import Dispatcher
from relief_textures.core import warmup, reference, report
warmup.compile_kernels()
for name, module in list(sys.modules.items()):
    for kernel in vars(module).values() if name.startswith("relief_textures") else ():
        if isinstance(kernel, Dispatcher) and "_nrt" not in kernel.targetoptions:
            assert len(kernel.signatures) == 1, (kernel, kernel.signatures)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
