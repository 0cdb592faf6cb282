import shutil
from functools import partial

import pytest
from playwright.sync_api import sync_playwright

from support.engines import in_threejs
from support.godot import Godot
from support.scenes import fresh_blender  # noqa: F401

FLAGS = ["--use-angle=swiftshader", "--enable-unsafe-swiftshader", "--disable-background-networking"]


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)


@pytest.fixture(scope="session")
def godot(tmp_path_factory):
    return Godot(tmp_path_factory.mktemp("godot"))


@pytest.fixture
def in_engine(request, engine):
    """Draws shots of an export's folder. Godot uses its default renderer."""
    if engine == "godot":
        return request.getfixturevalue("godot").draw
    return partial(in_threejs, request.getfixturevalue("browser"))
