"""A real Blender window on a virtual screen, inside the tree that .ci/blender-root builds."""

import json
import os
import signal
import struct
import subprocess
import time
from contextlib import contextmanager

import numpy as np

SIZE = (1400, 900)

# Runs in Blender: executes each request between events, in the 3-D viewport, and leaves its `result`.
AGENT = """
import bpy, json, os, subprocess, time, traceback
names = dict(bpy=bpy, subprocess=subprocess, time=time)
def serve():
    if os.path.exists("/mnt/request"):
        code = open("/mnt/request").read()
        os.remove("/mnt/request")
        window = bpy.context.window_manager.windows[0]
        area = max((a for a in window.screen.areas if a.type == "VIEW_3D"), key=lambda a: a.width * a.height)
        names.update(result=None, window=window, area=area, region=area.regions[-1], space=area.spaces.active)
        try:
            with bpy.context.temp_override(window=window, area=area, region=area.regions[-1]):
                exec(code, names)
            answer = json.dumps({"result": names["result"]})
        except Exception:
            answer = json.dumps({"error": traceback.format_exc()})
        with open("/mnt/partial", "w") as file:
            file.write(answer)
        os.rename("/mnt/partial", "/mnt/answer")
    return 0.03
bpy.app.timers.register(serve, first_interval=0.5, persistent=True)
"""
INSIDE = f"""
export HOME=/mnt/home
if [ ! -d $HOME ]; then
  blender --command extension install-file -r user_default -e /mnt/*.zip
  blender -b --python-expr 'import bpy; bpy.context.preferences.view.show_splash = False; bpy.ops.wm.save_userpref()'
fi
exec xvfb-run -a -s '-screen 0 {SIZE[0]}x{SIZE[1]}x24 -fbdir /mnt -nolisten tcp' \
  blender --window-geometry 0 0 {SIZE[0]} {SIZE[1]} --python /mnt/agent.py
"""
OUTSIDE = """
mount -t proc proc "$0/proc"; mount --rbind /dev "$0/dev"; mount --bind "$1" "$0/mnt"; mount -t tmpfs tmp "$0/tmp"
exec chroot "$0" env -i PATH=/usr/bin:/bin PYTHONUNBUFFERED=1 bash -euc "$2"
"""


class Window:
    def __init__(self, folder, process):
        self.folder, self._process = folder, process

    @property
    def log(self):
        return (self.folder / "log").read_text(errors="replace")

    def run(self, code, timeout=180):
        (self.folder / "draft").write_text(code)
        (self.folder / "draft").rename(self.folder / "request")
        answer, deadline = self.folder / "answer", time.monotonic() + timeout
        while not answer.exists():
            assert self._process.poll() is None and time.monotonic() < deadline, self.log
            time.sleep(0.02)
        reply = json.loads(answer.read_text())
        answer.unlink()
        assert "error" not in reply, reply["error"]
        return reply["result"]

    def wait_for(self, condition, timeout=400):
        deadline = time.monotonic() + timeout
        while not self.run(f"result = bool({condition})"):
            assert time.monotonic() < deadline, f"never true: {condition}\n{self.log}"
            time.sleep(0.2)

    def send(self, *words):
        """Real mouse and keyboard events."""
        self.run(f"sender = subprocess.Popen({['xdotool', *map(str, words)]!r})")
        self.wait_for("sender.poll() is not None")

    def screenshot(self):
        """RGB, top row first, after the viewport has been drawn anew."""
        for _ in range(2):
            self.run("bpy.ops.wm.redraw_timer(type='DRAW_WIN_SWAP', iterations=1)")
        data = (self.folder / "Xvfb_screen0").read_bytes()
        header = struct.unpack_from(">25I", data)
        return np.frombuffer(data, np.uint8, offset=header[0] + 12 * header[19]).reshape(SIZE[1], SIZE[0], 4)[
            ..., 2::-1
        ]


@contextmanager
def open_window(root, folder):
    """`folder` holds the zip to install, and is Blender's home."""
    (folder / "agent.py").write_text(AGENT)
    with (folder / "log").open("w") as log:
        command = ["unshare", "-m", "bash", "-euc", OUTSIDE, str(root), str(folder), INSIDE]
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True)
    try:
        yield Window(folder, process)
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()
