"""The `relief` command as a separate process, and the processes that it starts."""

import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

COMMAND = Path(sys.executable).with_name("relief")


def relief(*words, command=COMMAND, **options):
    return subprocess.run([command, *map(str, words)], capture_output=True, text=True, timeout=600, **options)


def until(condition, timeout=300):
    deadline = time.monotonic() + timeout
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def worker_of(pid, text):
    """The Blender below a process whose task holds `text`, if there is one."""
    for child in psutil.Process(pid).children(recursive=True):
        with suppress(psutil.Error, OSError, IndexError):
            if text in Path(child.cmdline()[-1], "task.json").read_text():
                return child
    return None


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True
