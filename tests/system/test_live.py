"""The live view, with real workers at the other end of real pipes."""

import shlex
import signal
import subprocess
import sys
import time
from contextlib import closing

import bpy
import numpy as np
import psutil
import pytest
from PIL import Image

from relief_textures.core.geometry.views import View
from relief_textures.core.post.camera import Camera
from relief_textures.relief_addon.post.session import Session
from support.command import COMMAND, has_ended, relief, until
from support.scenes import add, fresh_blender, link, paint  # noqa: F401

# Passes a command's output on 300 ms late.
DELAY = """
import queue, subprocess, sys, threading, time
worker, late = subprocess.Popen(sys.argv[1:], stdout=subprocess.PIPE, bufsize=0), queue.Queue()
def listen():
    while piece := worker.stdout.read(2**20):
        late.put((time.monotonic() + 0.3, piece))
threading.Thread(target=listen, daemon=True).start()
while True:
    due, piece = late.get()
    time.sleep(max(due - time.monotonic(), 0))
    sys.stdout.buffer.write(piece)
    sys.stdout.buffer.flush()
"""
MARKER = np.array([0.4, -1, 0.2, 1])


@pytest.fixture
def scene(tmp_path):
    """A red disc, whose colour is an image at a relative path, before a wall. A ball would have a side that an old
    reference had not seen, which would shift its centre."""
    Image.new("RGB", (2, 2), "red").save(tmp_path / "red.png")
    image = bpy.data.images.load(str(tmp_path / "red.png"))
    paint(
        add("circle", radius=0.25, location=MARKER[:3], rotation=(np.pi / 2, 0, 0), fill_type="NGON"),
        lambda b: b.node("Emission", b.node("TexImage", image=image).outputs[0]),
    )
    paint(add("cube", location=(0, 22, 0), size=40), lambda build: build.node("Emission", (0, 0, 0.5)))
    bpy.context.scene.view_settings.view_transform, bpy.context.scene.cycles.use_denoising = "Standard", False
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "scene.blend"))
    image.filepath = "//red.png"
    return bpy.context.scene


def camera_at(seconds):
    eye = np.array([1.2 * np.sin(1.5 * seconds), -5, 0.4 * np.cos(seconds)])
    return Camera.of(View(eye, np.array([0, 2.0, 0]), size=(160, 120)), 40)


def show(session, camera):
    """One displayed frame. Returns how many pixels the disc is from where this camera sees it, or None."""
    session.tick()
    picture = session.picture(camera)
    if picture is None:
        return None
    y, x = np.nonzero((picture[..., 0] > 0.5) & (picture[..., 2] < 0.25))
    seen = camera.matrix @ MARKER
    return np.hypot(x.mean() - seen[0] / seen[3], y.mean() - seen[1] / seen[3])


def test_every_displayed_frame_has_the_current_viewpoint_despite_delay(scene):
    session = Session(scene, shlex.join([sys.executable, "-c", DELAY, str(COMMAND), "serve"]))
    with closing(session.link):
        until(lambda: show(session, camera_at(0)) is not None or session.link.failure)
        start, errors, latencies = time.monotonic(), [], set()
        while len(latencies) < 6 or len(errors) < 100:
            assert not session.link.failure
            errors.append(show(session, camera_at(time.monotonic() - start)))
            latencies.add(session.link.latency)
        assert max(errors) < 1 and min(latencies) > 0.3
        (worker,) = psutil.Process(session.link.process.pid).children()
    until(lambda: has_ended(worker), timeout=20)


def test_the_view_keeps_moving_when_the_worker_stalls_and_dies(scene):
    session = Session(scene)
    with closing(session.link):
        assert "first frame" in session.status
        until(lambda: show(session, camera_at(0)) is not None or session.link.failure)
        assert session.status == ""
        session.link.process.send_signal(signal.SIGSTOP)
        until(lambda: show(session, camera_at(0.1)) < 1 and "is slow" in session.status, timeout=30)
        session.link.process.kill()
        until(lambda: show(session, camera_at(0.2)) < 1 and "has ended (killed)" in session.status, timeout=30)
        assert max(show(session, camera_at(k / 20)) for k in range(10)) < 1 and "last frames" in session.status
    assert not session.link.folder.exists()


def test_rubbish_stops_the_worker(scene):
    session = Session(scene, shlex.join([sys.executable, "-c", "while True: print('rubbish' * 99)"]))
    with closing(session.link):
        until(lambda: show(session, camera_at(0)) or "not a frame" in session.status, timeout=30)
        assert session.link.process.poll() is not None


def test_a_worker_ends_with_its_input_and_answers_rubbish_with_a_line():
    done = subprocess.run([COMMAND, "serve"], input=b"x" * 99, capture_output=True, timeout=100)
    assert done.returncode == 0 and b"not a frame" in done.stdout and not done.stderr


def test_the_command_writes_numbered_frames(scene, tmp_path):
    scene.camera, scene.frame_start, scene.frame_end, scene.render.resolution_percentage = (
        link(bpy.data.cameras.new("C")),
        8,
        11,
        3,
    )
    scene.render.engine, scene.cycles.samples = "CYCLES", 1
    bpy.ops.wm.save_mainfile()
    done = relief("inbetween", tmp_path / "scene.blend", "--every", 3, "-o", tmp_path / "out")
    assert (done.returncode, done.stderr) == (0, "") and "Rendered 2 frames, warped 2" in done.stdout
    assert sorted(path.name for path in (tmp_path / "out").glob("*.png")) == [f"{k:04}.png" for k in range(8, 12)]
