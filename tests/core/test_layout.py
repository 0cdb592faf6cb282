import ast
import subprocess
import sys
import tomllib
from collections import Counter, defaultdict
from graphlib import CycleError, TopologicalSorter
from itertools import count
from pathlib import Path

import pytest

from relief_textures.core.kinds.table import KINDS
from relief_textures.core.settings import KIND_OPTIONS

ROOT = Path(__file__).parents[2]
BLENDER = {"bpy", "gpu", "gpu_extras", "bmesh", "mathutils", "blf"}
FORBIDDEN = {
    "core": {"relief_addon", "operators", "cli", *BLENDER},
    "relief_addon": {"operators", "cli"},
    "operators": {"cli"},
    "cli": {"operators"},
}


SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text("utf-8"))
    for top in FORBIDDEN
    for path in (ROOT / top).rglob("*.py")
}


def imported(module, sources):
    """Full names, from anywhere in the module: within functions and for type checking too."""
    for node in ast.walk(sources[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = [*(module.split(".")[: -node.level] if node.level else ()), *filter(None, [node.module])]
            yield from (".".join([*base, alias.name]) for alias in node.names)


def find_circle(sources):
    """Among the files and folders that lie side by side in any folder, with a folder standing for all in it."""
    graph = defaultdict(set)
    for module in sources:
        for name in imported(module, sources):
            own, other = module.split("."), name.split(".")
            depth = next(k for k in count(1) if own[:k] != other[:k])
            graph[".".join(own[:depth])].add(".".join(other[:depth]))
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return set(error.args[1])
    return None


@pytest.mark.parametrize("package", FORBIDDEN)
def test_imports_point_one_way(package):
    found = {
        name.split(".")[0] for module in SOURCES if module.startswith(package) for name in imported(module, SOURCES)
    }
    assert "core" in found
    assert not found & {*FORBIDDEN[package], "relief_textures", "threading", "pickle"}


def test_there_is_no_circle_at_any_depth():
    assert find_circle(SOURCES) is None


@pytest.mark.parametrize(
    ("module", "text", "members"),
    [
        ("core.relief.model", "def late():\n from .cells import Cells", {"core.relief.model", "core.relief.cells"}),
        ("core.geometry.new", "from ..relief import color", {"core.geometry", "core.relief"}),
    ],
)
def test_a_circle_would_be_found(module, text, members):
    assert find_circle(SOURCES | {module: ast.parse(text)}) == members


def nodes(*types):
    return [(module, node) for module, tree in SOURCES.items() for node in ast.walk(tree) if isinstance(node, types)]


def test_only_the_kinds_tell_kinds_apart():
    for module, comparison in nodes(ast.Compare):
        named = {node.value for node in ast.walk(comparison) if isinstance(node, ast.Constant)}
        assert not ("kind" in ast.unparse(comparison) and named & set(KIND_OPTIONS)), module
    assert list(KINDS) == list(KIND_OPTIONS)


def test_the_add_on_rebinds_no_global():
    assert [module for module, _ in nodes(ast.Global)] == ["core.runtime.cache"]  # where kernels go, set once


def test_no_two_classes_share_a_name():
    names = Counter(node.name for _, node in nodes(ast.ClassDef))
    assert [name for name, uses in names.items() if uses > 1] == []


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
from relief_textures.core import warmup
from relief_textures.core.quality import report, sampled_mesh
warmup.compile_kernels()
for name, module in list(sys.modules.items()):
    for kernel in vars(module).values() if name.startswith("relief_textures") else ():
        if isinstance(kernel, Dispatcher) and "_nrt" not in kernel.targetoptions:
            assert len(kernel.signatures) == 1, (kernel, kernel.signatures)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
