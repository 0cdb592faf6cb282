"""Get the Numba kernels compiled without freezing Blender: in another process, into the disk cache."""

import importlib.util
import os
import shutil
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import bpy

from ...core.errors import ReliefError
from ...core.progress import Job, Progress
from ...core.runtime import cache
from . import processes
from .processes import PACKAGE

_TYPICAL_SECONDS = 60


@dataclass
class _Compiler:
    """It serves the whole process, whichever file is open."""

    process: processes.Process | None = None
    started: float = 0.0
    is_done: bool = False


_compiler = _Compiler()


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
    if not _compiler.is_done:
        if _compiler.process is None and not cache.is_complete():
            _compiler.process, _compiler.started = _launch(), time.monotonic()
        # If the other process fails, kernels compile here when they are first called, and any error shows then.
        _compiler.is_done = _compiler.process is None or _compiler.process.poll() is not None
    return _compiler.is_done


def is_compiling() -> bool:
    return _compiler.process is not None and _compiler.process.poll() is None


def _launch() -> processes.Process | None:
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
        yield Progress(
            min((time.monotonic() - _compiler.started) / _TYPICAL_SECONDS, 0.99), "Compiling, needed only once"
        )
        time.sleep(0.02)


def stop() -> None:
    if _compiler.process:
        processes.stop(_compiler.process)
    _compiler.process = None
