"""Pipes to and from another process, whose near ends are never waited on."""

import os
import sys
from contextlib import suppress
from typing import Any

ROOM = 2**20  # bytes in a pipe, so that a frame crosses in a few pieces and not in sixty

if sys.platform == "win32":  # where Python 3.11 cannot make a pipe non-blocking
    import _winapi
    import msvcrt

    _NO_WAIT = 1

    def _open(is_writing: bool) -> tuple[int, int]:
        reading, writing = _winapi.CreatePipe(None, ROOM)
        if is_writing:
            _winapi.SetNamedPipeHandleState(writing, _NO_WAIT, None, None)
        return msvcrt.open_osfhandle(reading, os.O_RDONLY), msvcrt.open_osfhandle(writing, os.O_WRONLY)

    def _read(end: int) -> bytes:
        waiting = _winapi.PeekNamedPipe(msvcrt.get_osfhandle(end))[0]
        return os.read(end, waiting) if waiting else b""

    def _write(end: int, data: memoryview) -> int:
        # Windows writes nothing of a piece that does not fit whole.
        return _winapi.WriteFile(msvcrt.get_osfhandle(end), data[: ROOM // 16])[0]

else:
    import fcntl

    def _open(is_writing: bool) -> tuple[int, int]:
        ends = os.pipe()
        os.set_blocking(ends[is_writing], False)
        if sys.platform == "linux":
            with suppress(OSError):
                fcntl.fcntl(ends[0], fcntl.F_SETPIPE_SZ, ROOM)
        return ends

    def _read(end: int) -> bytes:
        return os.read(end, ROOM)

    def _write(end: int, data: memoryview) -> int:
        return os.write(end, data)


class Pipes:
    def __init__(self) -> None:
        (far_input, self._writing), (self._reading, far_output) = _open(is_writing=True), _open(is_writing=False)
        self.streams: dict[str, Any] = {"stdin": far_input, "stdout": far_output}  # for the process that is started

    def hand_over(self) -> None:
        """Once that has its ends."""
        while self.streams:
            os.close(self.streams.popitem()[1])

    def read(self) -> bytes:
        """What has arrived. Nothing if the other end has closed."""
        with suppress(OSError):
            return _read(self._reading)
        return b""

    def write(self, data: memoryview) -> int:
        """Returns how many of the bytes there was room for. None have room if the other end has closed."""
        with suppress(OSError):
            return _write(self._writing, data)
        return 0

    def close(self) -> None:
        self.hand_over()
        for end in {self._reading, self._writing} - {-1}:
            os.close(end)
        self._reading = self._writing = -1
