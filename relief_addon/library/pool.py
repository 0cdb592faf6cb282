"""Run tasks on this computer, each in a fresh Blender, so that a crash or a hang costs only that model."""

import os
import subprocess
import tempfile
import time
from collections.abc import Generator
from contextlib import suppress
from pathlib import Path

from ...core.batch.tasks import Task
from ...core.errors import ReliefError, reason
from ..runtime import processes
from .batch import Tick

# The files through which a worker is told its task, and tells how it fares.
TASK, PROGRESS, FAILURE = "task.json", "progress", "failure"
POLL = 0.03  # seconds


def default_jobs() -> int:
    """One bake keeps a few cores busy, and may take gigabytes."""
    return min(max((os.cpu_count() or 1) // 2, 1), 4)


class _Worker:
    def __init__(self, task: Task, timeout: float) -> None:
        self.task, self.progress, self._timeout, self._started = task, 0.0, timeout, time.monotonic()
        try:
            self._scratch = tempfile.TemporaryDirectory(prefix="relief-", ignore_cleanup_errors=True)
            self._folder = Path(self._scratch.name)
            (self._folder / TASK).write_text(task.to_json(), "utf-8")
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            self._process = processes.start_blender("relief_addon.library.worker", "main", self._folder, **quiet)
        except OSError as error:
            raise ReliefError(f"A worker cannot start ({reason(error)}). Free some memory or disk space.") from None

    def poll(self) -> str | None:
        """None while it runs; then its line of failure, or ""."""
        with suppress(OSError, ValueError):
            self.progress = float((self._folder / PROGRESS).read_text())
        status = self._process.poll()
        if status is None:
            late = time.monotonic() - self._started > self._timeout
            return f"It was stopped after {self._timeout:g} s. Check the model, or raise the timeout." if late else None
        if (self._folder / FAILURE).exists():
            return (self._folder / FAILURE).read_text("utf-8")
        return f"Blender crashed on it ({processes.ending(status)}). Check that it opens in Blender." if status else ""

    def close(self) -> None:
        processes.stop(self._process)
        self._scratch.cleanup()


def run_here(tasks: list[Task], jobs: int, timeout: float) -> Generator[Tick, None, None]:
    waiting, running = tasks[::-1], list[_Worker]()
    try:
        while waiting or running:
            while waiting and len(running) < jobs:
                running.append(_Worker(waiting.pop(), timeout))
            time.sleep(POLL)
            ended = [(worker, failure) for worker in running if (failure := worker.poll()) is not None]
            for worker, _ in ended:
                running.remove(worker)
                worker.close()
            yield Tick([(worker.task, failure) for worker, failure in ended], sum(each.progress for each in running))
    finally:
        for worker in running:
            worker.close()
