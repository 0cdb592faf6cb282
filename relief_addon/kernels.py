"""Get the Numba kernels compiled without freezing Blender: in another process, into the disk cache."""

import importlib.util
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import bpy

from ..core import cache
from ..core.errors import ReliefError
from ..core.progress import Job, Progress
from . import processes
from .processes import PACKAGE

_TYPICAL_SECONDS = 60

_process: subprocess.Popen[bytes] | None = None
_started = 0.0
_ready = False


def use_extension_folder() -> None:
    """The folder that an extension is installed in may be read-only."""
    if PACKAGE.startswith("bl_ext."):
        cache.use_root(Path(bpy.utils.extension_path_user(PACKAGE, path="cache")))


def require_libraries() -> None:
    for name in ("numba", "PIL"):
        if importlib.util.find_spec(name) is None:
            python = ".".join(map(str, sys.version_info[:2]))
            raise ReliefError(
                f"{name} is missing. Install the Relief Textures zip made for this system and Python {python}."
            )


def ready() -> bool:
    """Whether kernels can be called without a long wait. If not, compiling begins."""
    global _process, _started, _ready
    if not _ready:
        if _process is None and not cache.is_complete():
            _process, _started = _launch(), time.monotonic()
        # If the other process fails, kernels compile here when they are first called, and any error shows then.
        _ready = _process is None or _process.poll() is not None
    return _ready


def is_compiling() -> bool:
    return _process is not None and _process.poll() is None


def _launch() -> subprocess.Popen[bytes] | None:
    if PACKAGE.startswith("bl_ext.") and "RELIEF_CACHE_DIR" not in os.environ:
        for other in cache.root().glob("kernels-*"):
            if other != cache.folder():
                shutil.rmtree(other, ignore_errors=True)
    try:
        return processes.start_python("core.warmup", "compile_kernels")
    except OSError:
        return None


def wait() -> Job[None]:
    while not ready():
        yield Progress(min((time.monotonic() - _started) / _TYPICAL_SECONDS, 0.99), "Compiling, needed only once")
        time.sleep(0.02)


def stop() -> None:
    global _process
    if _process:
        processes.stop(_process)
    _process = None
