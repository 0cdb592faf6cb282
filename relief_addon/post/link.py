"""The near end of a live view: a worker process, and pipes to it that are never waited on."""

import os
import shlex
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from ...core.errors import ReliefError, reason
from ...core.post import wire
from ...core.post.camera import Camera
from ..runtime import processes

_PIECE = 2**20  # bytes
_PATIENCE = 0.008  # seconds that one poll may go on moving bytes
_SLOW = 5.0  # seconds for a frame, after which the view says so


def _never_wait(pipe: IO[bytes]) -> None:
    if sys.platform == "win32" and sys.version_info < (3, 12):
        import _winapi
        import msvcrt

        _winapi.SetNamedPipeHandleState(msvcrt.get_osfhandle(pipe.fileno()), 1, None, None)  # PIPE_NOWAIT
    else:
        os.set_blocking(pipe.fileno(), False)
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):  # a frame then crosses in a few pieces, not in sixty
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, _PIECE)


class Link:
    def __init__(self, command: str) -> None:
        """`command` starts `relief serve` somewhere, and is not given to a shell. If empty, a local Blender serves."""
        self._scratch = tempfile.TemporaryDirectory(prefix="relief-", ignore_cleanup_errors=True)
        self.folder = Path(self._scratch.name)
        self.failure, self.latency = "", 1.0
        self._decoder, self._unsent = wire.Decoder(), memoryview(b"")
        self._scene: IO[bytes] | None = None
        self._asked: float | None = None
        pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "bufsize": 0}
        try:
            if words := shlex.split(command.replace("\\", "\\\\") if os.name == "nt" else command):
                self.process: Any = processes.spawn(words, **pipes)
            else:
                self.process = processes.start_blender("relief_addon.post.worker", "main", self.folder, **pipes)
        except (OSError, ValueError) as error:
            self._scratch.cleanup()
            raise ReliefError(
                f"The worker cannot start ({reason(error)}). Check its command in the preferences."
            ) from None
        _never_wait(self.process.stdin)
        _never_wait(self.process.stdout)

    @property
    def is_idle(self) -> bool:
        return not (self.failure or self._unsent or self._scene) and self._asked is None

    @property
    def waited(self) -> float:
        """Seconds that a frame is overdue, or 0."""
        waited = 0.0 if self._asked is None else time.monotonic() - self._asked
        return waited if waited > _SLOW else 0.0

    def send_scene(self, name: str, path: Path) -> None:
        length = wire.NAME_BYTES + path.stat().st_size
        if length > wire.LIMITS[wire.MessageKind.SCENE]:
            raise ReliefError("It is over 8 GB")
        self._scene = path.open("rb")
        self._unsent = memoryview(
            wire.head(wire.MessageKind.SCENE, length) + name.encode().ljust(wire.NAME_BYTES, b"\0")
        )

    def ask(self, camera: Camera, at_rest: bool) -> None:
        body = wire.pack_camera(camera) + bytes([at_rest])
        self._unsent, self._asked = memoryview(wire.head(wire.MessageKind.REQUEST, len(body)) + body), time.monotonic()

    def poll(self) -> list[wire.Picture]:
        """Move what can be moved. After a failure, the worker is stopped and `failure` says why."""
        pictures: list[wire.Picture] = []
        until = time.monotonic() + _PATIENCE
        try:
            while not self.failure and time.monotonic() < until:
                received = self.process.stdout.read(_PIECE)
                if received == b"" and self.process.poll() is not None:
                    ending = processes.ending(self.process.returncode)
                    raise ReliefError(f"The worker has ended ({ending}). Start the live view again.")
                pictures += self._decoder.feed(received or b"")
                if not (self._write() or received):
                    break
        except ReliefError as error:
            self.failure = str(error)
            processes.stop(self.process)
        if pictures and self._asked is not None:
            self.latency, self._asked = (self.latency + time.monotonic() - self._asked) / 2, None
        return pictures

    def _write(self) -> bool:
        if not self._unsent and self._scene:
            self._unsent = memoryview(self._scene.read(_PIECE))
            if not self._unsent:
                self._scene.close()
                self._scene = None
        with suppress(OSError):  # reading will tell why the pipe has closed
            if self._unsent and (count := self.process.stdin.write(self._unsent)):
                self._unsent = self._unsent[count:]
                return True
        return False

    def close(self) -> None:
        processes.stop(self.process)
        for file in filter(None, (self.process.stdin, self.process.stdout, self._scene)):
            file.close()
        self._scratch.cleanup()
