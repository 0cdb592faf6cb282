"""A task that another Blender carries out, with a scratch folder through which it is told the task and answers."""

import json
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Self

from ...core.progress import Progress
from . import processes

TASK, _PROGRESS = "task.json", "progress.json"


class Errand:
    """Closing it ends that Blender, and removes the folder."""

    def __init__(self, task: str) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="relief-", ignore_cleanup_errors=True)
        self._process: processes.Process | None = None
        self.folder, self.progress = Path(self._scratch.name), Progress(0, "Starting")
        (self.folder / TASK).write_text(task, "utf-8")

    def start(self, module: str) -> None:
        """That module's `main` is given the folder."""
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self._process = processes.start_blender(module, "main", self.folder, **quiet)

    def poll(self) -> int | None:
        """Brings `progress` up to date. Gives the exit status, or None while it runs."""
        assert self._process
        with suppress(OSError, ValueError):
            self.progress = Progress(*json.loads((self.folder / _PROGRESS).read_bytes()))
        return self._process.poll()

    def close(self) -> None:
        if self._process:
            processes.stop(self._process)
        self._scratch.cleanup()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def tell(folder: Path, progress: Progress) -> None:
    """In the other Blender."""
    with suppress(OSError):
        (folder / _PROGRESS).write_text(json.dumps([float(progress.fraction), progress.label]))
