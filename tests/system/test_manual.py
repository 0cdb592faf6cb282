"""Every command in the manual is run as it stands, and every link and option that the manual names exists."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import bpy
import pytest

from benchmarks.levels import add_scatter, strewn
from relief_textures.cli.parser import build_parser
from support.command import until
from support.manual import FENCE, FOREST, PAGES, ROOT, commands, listens
from support.scenes import add, link, paint

BIN = Path(sys.executable).parent
by_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """With the files that the manual speaks of. Their model is a pole, which has few texels at any resolution."""
    folder = tmp_path_factory.mktemp("manual")
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    paint(add("cylinder", radius=0.01, vertices=8), lambda build: build.node("BsdfPrincipled"))
    bpy.ops.export_scene.gltf(filepath=str(folder / "tree.glb"))
    (folder / "models").mkdir()
    shutil.copy(folder / "tree.glb", folder / "models")
    add_scatter(bpy.context.object, strewn(3, 2))
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "level.blend"))
    scene = bpy.context.scene
    scene.camera, scene.frame_end, scene.render.resolution_percentage = link(bpy.data.cameras.new("")), 3, 2
    scene.render.engine, scene.cycles.samples, scene.cycles.use_denoising = "CYCLES", 1, False
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "walk.blend"))
    return folder


@contextmanager
def serving(words, **options):
    with subprocess.Popen(words, **options) as server:
        try:
            until(lambda: listens(8786), 60)
            yield
            assert server.poll() is None
        finally:
            server.terminate()


def as_run_here(words):
    """What cannot be run to the letter inside a test, and why."""
    match words:
        case ["python", "dev.py", "test"]:  # which is running now
            return [*words, "--collect-only", "-q", "tests/core/test_layout.py"]
        case ["pip", "install", package]:  # it would replace what is being tested. test_command.py installs a copy
            return ["pip", "install", "-q", "--dry-run", package]
        case ["ssh", _, "blender", "--background", "--command", *rest] | ["ssh", _, *rest]:  # there is one computer
            return rest
    return [word.replace("ADDRESS", "127.0.0.1") for word in words]


# The worked example's commands are run with its page, in tests/engines.
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.thorough] * (page.name == "engines.md"))
        for page in PAGES
        if commands(page) and page != FOREST
    ],
)
@pytest.mark.slow
def test_the_commands_run(page, folder):
    environment = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}", "BROWSER": "true"}
    with ExitStack() as servers:
        for words in map(as_run_here, commands(page)):
            options = {"cwd": ROOT if words[0] in ("python", "pip") else folder, "env": environment}
            if words[0] == "dask":
                servers.enter_context(serving(words, **options))
                continue
            if "tree_set" in words[:3] and not (folder / "tree_set").exists():
                subprocess.run([BIN / "relief", "bake", "tree.glb", "-o", "tree_set"], check=True, **options)
            done = subprocess.run(words, input="", capture_output=True, text=True, timeout=900, **options)
            assert done.returncode == 0, (words, done.stdout[-2000:], done.stderr[-2000:])
            assert "-o" not in words or any((folder / words[words.index("-o") + 1]).iterdir())


@by_page
def test_every_listing_says_what_it_is_and_every_link_leads_somewhere(page):
    text = page.read_text("utf-8")
    assert all(language for language, _ in FENCE.findall(text))
    for target in re.findall(r"\]\(([^)]+)\)", FENCE.sub("", text)):
        path, _, anchor = target.partition("#")
        found = page.parent / path if path else page
        assert found.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", found.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings], target


def test_the_reference_names_the_options_of_the_command_and_no_others():
    (subcommands,) = (action.choices for action in build_parser()._actions if action.dest == "command")
    real = {flag for each in subcommands.values() for action in each._actions for flag in action.option_strings}
    named = set(re.findall(r"(?<![\w-])--[a-z][a-z-]*", (ROOT / "docs" / "reference.md").read_text("utf-8")))
    assert named - {"--version", "--command"} == real - {"-h", "--help", "-o", "--output"}


@pytest.mark.parametrize(
    ("words", "stored"),
    [("object", "box"), ("box", "box"), ("Backdrop", "cell"), ("cell", "cell"), ("room", "room")],
)
def test_a_kind_has_its_name_from_the_interface_and_its_old_one(words, stored):
    assert build_parser().parse_args(["bake", "a", "-o", "b", "--kind", words]).kind == stored
