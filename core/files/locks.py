"""One writer holds a folder at a time. The system lets go of a lock when its process ends, however that ends."""

import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from ..progress import Job, Progress
from .documents import try_writing_in, writing_to

T = TypeVar("T")

LOCK = ".relief-lock"
_PAUSE = 0.02  # seconds

if sys.platform == "win32":

    def _take(path: Path) -> int | None:
        try:
            return os.open(path, os.O_CREAT | os.O_EXCL | os.O_WRONLY | os.O_TEMPORARY)
        except FileExistsError:
            with suppress(OSError):  # one that nobody holds, as after a power cut, goes when it is closed
                os.close(os.open(path, os.O_WRONLY | os.O_TEMPORARY))
        except PermissionError:  # it is just being deleted, unless the folder is protected
            try_writing_in(path.parent)
        return None

    def _let_go(path: Path, handle: int) -> None:
        os.close(handle)

else:
    import fcntl

    def _take(path: Path) -> int | None:
        handle = os.open(path, os.O_CREAT | os.O_WRONLY, 0o666)
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if os.path.samestat(os.fstat(handle), path.stat()):  # or else its last holder has just removed it
                return handle
        except (BlockingIOError, FileNotFoundError):
            pass
        except OSError:  # a file system without locks is no reason to refuse
            return handle
        os.close(handle)
        return None

    def _let_go(path: Path, handle: int) -> None:
        with suppress(OSError):
            path.unlink()
        os.close(handle)


def holding(folder: Path, work: Callable[[], Job[T]]) -> Job[T]:
    """Do the work once no other writer holds the folder. That is made if need be, and removed if it stays empty."""
    with writing_to(folder):
        is_new = not folder.exists()
        while True:
            folder.mkdir(parents=True, exist_ok=True)
            with suppress(FileNotFoundError):  # the other writer has given up, and removed the folder
                if (handle := _take(folder / LOCK)) is not None:
                    break
            yield Progress(0, "Waiting for another writer of that folder")
            time.sleep(_PAUSE)
        try:
            return (yield from work())
        finally:
            _let_go(folder / LOCK, handle)
            if is_new:
                with suppress(OSError):
                    folder.rmdir()
