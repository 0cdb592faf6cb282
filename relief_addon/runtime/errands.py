"""A task that another process carries out, with a scratch folder through which it is told the task and answers."""

import re
import tempfile
from pathlib import Path
from typing import Self

from ...core.progress import Progress
from ...core.runtime import processes
from ...core.runtime.telling import TASK, told

_LOG = "log.txt"
_CHATTER = re.compile(r"Fra:|EGL Error.*BAD_MATCH|Blender quit|Time:|Saved:")  # of a Blender in which all is well


class Errand:
    """Closing it ends that process, and removes the folder."""

    def __init__(self, task: str) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="relief-", ignore_cleanup_errors=True)
        self._process: processes.Process | None = None
        self.folder, self.progress = Path(self._scratch.name), Progress(0, "Starting")
        (self.folder / TASK).write_text(task, "utf-8")

    def start(self, module: str, needs_blender: bool = True) -> None:
        """That module's `main` is given the folder."""
        with (self.folder / _LOG).open("wb") as log:
            if needs_blender:
                self._process = processes.start_blender(module, "main", self.folder, stdout=log, stderr=log)
            else:
                self._process = processes.start_python(module, "main", str(self.folder), stdout=log, stderr=log)

    def poll(self) -> int | None:
        """Brings `progress` up to date. Gives the exit status, or None while it runs."""
        assert self._process
        self.progress = told(self.folder) or self.progress
        return self._process.poll()

    def ending(self) -> str:
        """How it has ended, and the last that it said."""
        assert self._process
        lines = (line.strip() for line in reversed((self.folder / _LOG).read_text("utf-8", "replace").splitlines()))
        said = next((line[:200] for line in lines if line and not _CHATTER.match(line)), "")
        return processes.ending(self._process.returncode) + f": {said}" * bool(said)

    def close(self) -> None:
        if self._process:
            processes.stop(self._process)
        self._scratch.cleanup()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
