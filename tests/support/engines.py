"""Shots for either engine, and real three.js in headless Chromium."""

import base64
import io
import json
import os
import shutil
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import quote, unquote

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import sync_playwright

from .trees import needs_tree

ROOT = Path(__file__).parents[2]
STAGES = ROOT / "tests" / "engines"
MODULES = STAGES / "node_modules"
Y_UP = np.array([(1.0, 0, 0, 0), (0, 0, 1, 0), (0, -1, 0, 0), (0, 0, 0, 1)])
TYPES = {".js": "text/javascript", ".html": "text/html"}

needs_engines = pytest.mark.skipif(
    not (shutil.which("chromium") and MODULES.exists()) and not os.environ.get("CI"),
    reason="install chromium and npm, and run the tests with dev.py",
)


ENGINES = ["threejs", pytest.param("godot", marks=needs_tree("sid"))]
MOSTLY_THREEJS = ["threejs", pytest.param("godot", marks=[needs_tree("sid"), pytest.mark.thorough])]


def turned(vector):
    return (Y_UP[:3, :3] @ vector).tolist()


def shot(view, sun=None, boxes=(), instances=None, **more):
    """All is given in Blender's space. A box is a centre, a size and a colour."""
    values = {
        "camera": (Y_UP @ np.linalg.inv(view.view_matrix())).tolist(),
        "fov": view.fov,
        "size": view.size[0],
        "ortho": view.ortho_height,
        "boxes": [{"centre": turned(c), "size": np.abs(turned(s)).tolist(), "color": rgb} for c, s, rgb in boxes],
    }
    if sun is not None:
        values["sun"] = turned(sun)
    if instances is not None:
        values["instances"] = (Y_UP @ instances @ Y_UP.T).tolist()
    return values | more


def decode(png):
    return np.array(Image.open(io.BytesIO(png)).convert("RGBA")).astype(int)


@contextmanager
def chromium(with_webgpu=False):
    flags = ["--use-angle=swiftshader", "--enable-unsafe-swiftshader", "--disable-background-networking"]
    flags += ["--enable-unsafe-webgpu", "--enable-features=Vulkan", "--use-vulkan=swiftshader"] * with_webgpu
    flags += ["--use-webgpu-adapter=swiftshader"] * with_webgpu
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)


@contextmanager
def serving(files, **folders):
    """`files` are by their paths. Each folder is served under its name."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            start, _, rest = unquote(self.path)[1:].partition("/")
            path = folders[start] / rest if start in folders and ".." not in rest else None
            data = path.read_bytes() if path and path.is_file() else files.get(self.path)
            self.send_response(200 if data is not None or self.path == "/favicon.ico" else 404)
            self.send_header("Content-Type", TYPES.get(Path(self.path).suffix, "application/octet-stream"))
            self.end_headers()
            self.wfile.write(data or b"")

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/index.html"
        finally:
            server.shutdown()


@contextmanager
def open_page(browser, url, size=(800, 400), **options):
    """Yields the page, and its console's lines and errors. Any error fails the test."""
    page, lines, errors = browser.new_page(viewport={"width": size[0], "height": size[1]}, **options), [], []
    page.on("console", lambda message: (errors if message.type == "error" else lines).append(message.text))
    page.on("pageerror", lambda error: errors.append(str(error)))
    try:
        page.goto(url)
        yield page, lines, errors
    finally:
        page.close()
        assert not errors, "\n".join(errors)[:3000]


@contextmanager
def threejs_page(browser, folder):
    files = {
        quote(f"/export/{path.relative_to(folder)}"): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }
    files |= {f"/{path.name}": path.read_bytes() for path in (ROOT / "engines" / "viewer" / "three").iterdir()}
    files["/stage.js"] = (STAGES / "three_stage.js").read_bytes()
    for name in ("loaders/GLTFLoader.js", "utils/BufferGeometryUtils.js", "utils/SkeletonUtils.js"):
        files[f"/addons/{name}"] = (MODULES / "three" / "examples" / "jsm" / name).read_bytes()
    imports = b'{"imports": {"three": "/three.module.js", "three/addons/": "/addons/"}}'
    files["/index.html"] = b'<script type="importmap">' + imports + b"</script>"
    is_level = "/export/relief.scatter.json" in files
    with serving(files) as url, open_page(browser, url) as (page, *_):
        page.evaluate(f"async () => {{ await import('/stage.js{'#level' * is_level}'); }}")
        yield page


@contextmanager
def release_page(browser, folder, stage, release="three", build="module"):
    """With a release of three.js from package.json, all its add-ons, and one of the stages."""
    named = {name: f"/three/build/three.{name}.js" for name in ("module", "webgpu", "tsl")}
    imports = {"three": named[build], "three/webgpu": named["webgpu"], "three/tsl": named["tsl"]}
    imports |= {"three/addons/": "/three/examples/jsm/"}
    page = f'<script type="importmap">{json.dumps({"imports": imports})}</script>'
    folders = {"three": MODULES / release, "export": folder, "stages": STAGES}
    with serving({"/index.html": page.encode()}, **folders) as url, open_page(browser, url) as (opened, *_):
        opened.evaluate(f"async () => {{ await import('/stages/{stage}.js'); }}")
        yield opened


def in_threejs(browser, folder, shots):
    with threejs_page(browser, folder) as page:
        return [decode(base64.b64decode(page.evaluate("shot => shoot(shot)", each))) for each in shots]
