"""The near end of a live view: a worker process, and pipes to it that are never waited on."""

import os
import shlex
import subprocess
import tempfile
import time
from pathlib import Path
from typing import IO, Any

from ...core.errors import ReliefError, reason
from ...core.post import wire
from ...core.post.camera import Camera
from ...core.runtime import processes
from ..runtime.pipes import ROOM, Pipes

_PATIENCE = 0.008  # seconds that one poll may go on moving bytes
_SLOW = 5.0  # seconds for a frame, after which the view says so


class Link:
    def __init__(self, command: str) -> None:
        """`command` starts `relief serve` somewhere, and is not given to a shell. If empty, a local Blender serves."""
        self._scratch = tempfile.TemporaryDirectory(prefix="relief-", ignore_cleanup_errors=True)
        self.folder = Path(self._scratch.name)
        self.failure, self.latency = "", 1.0
        self._decoder, self._unsent = wire.Decoder(), memoryview(b"")
        self._scene: IO[bytes] | None = None
        self._asked: float | None = None
        self._pipes = Pipes()
        pipes: Any = self._pipes.streams | {"stderr": subprocess.DEVNULL}
        try:
            if words := shlex.split(command.replace("\\", "\\\\") if os.name == "nt" else command):
                self.process: Any = processes.spawn(words, **pipes)
            else:
                self.process = processes.start_blender("relief_addon.post.worker", "main", self.folder, **pipes)
        except (OSError, ValueError) as error:
            self._pipes.close()
            self._scratch.cleanup()
            raise ReliefError(
                f"The worker cannot start ({reason(error)}). Check its command in the preferences."
            ) from None
        self._pipes.hand_over()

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
                has_ended, received = self.process.poll() is not None, self._pipes.read()
                if has_ended and not received:
                    ending = processes.ending(self.process.returncode)
                    raise ReliefError(f"The worker has ended ({ending}). Start the live view again.")
                pictures += self._decoder.feed(received)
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
            self._unsent = memoryview(self._scene.read(ROOM))
            if not self._unsent:
                self._scene.close()
                self._scene = None
        count = self._pipes.write(self._unsent) if self._unsent else 0
        self._unsent = self._unsent[count:]
        return count > 0

    def close(self) -> None:
        processes.stop(self.process)
        self._pipes.close()
        if self._scene:
            self._scene.close()
        self._scratch.cleanup()
