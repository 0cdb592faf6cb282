"""Get the Numba kernels compiled without freezing Blender: in other processes, into the disk cache."""

import importlib.util
import os
import shutil
import sys
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import bpy

from ...core.errors import ReliefError
from ...core.progress import Job, Progress
from ...core.runtime import cache, processes
from ...core.runtime.processes import PACKAGE

_SECONDS_PER_UNIT = 9  # typically
_MOST_PROCESSES = 4
_SLOW_TO_IMPORT = ("numpy", f"{PACKAGE}.core.runtime.jit", f"{PACKAGE}.core.kinds.table")


@dataclass
class _Compiler:
    """It serves the whole process, whichever file is open."""

    workers: list[processes.Process] | None = None  # until they are started
    started: float = 0.0
    done: set[str] = field(default_factory=set)  # units


_compiler = _Compiler()


def use_extension_folder() -> None:
    """The folder that an extension is installed in may be read-only."""
    if PACKAGE.startswith("bl_ext."):
        cache.use_root(Path(bpy.utils.extension_path_user(PACKAGE, path="cache")))


def require_libraries() -> None:
    for name in ("numba", "PIL", "ispc_texcomp"):
        if importlib.util.find_spec(name) is None:
            python = ".".join(map(str, sys.version_info[:2]))
            raise ReliefError(
                f"{name} is missing. Install the Relief Textures zip made for this system and Python {python}."
            )


def ready(units: tuple[str, ...] = cache.UNITS) -> bool:
    """Whether those kernels can be called without a long wait. If not, compiling begins."""
    if not _compiler.done.issuperset(units):
        _compiler.done.update(filter(cache.is_compiled, cache.UNITS))
        if _compiler.workers is None:
            _compiler.workers, _compiler.started = _launch(), time.monotonic()
        # If the other processes fail, kernels compile here when they are first called, and any error shows then.
        if not is_compiling():
            _compiler.done.update(cache.UNITS)
    return _compiler.done.issuperset(units)


def is_compiling() -> bool:
    return any(worker.poll() is None for worker in _compiler.workers or ())


def _launch() -> list[processes.Process]:
    units, workers = [unit for unit in cache.UNITS if unit not in _compiler.done], list[processes.Process]()
    if units and PACKAGE.startswith("bl_ext.") and "RELIEF_CACHE_DIR" not in os.environ:
        for other in cache.root().glob("kernels-*"):
            if other != cache.folder():
                shutil.rmtree(other, ignore_errors=True)
    count = min(os.cpu_count() or 1, _MOST_PROCESSES, len(units))
    with suppress(OSError):
        workers.extend(processes.start_python("core.warmup", "compile_kernels", *units[k::count]) for k in range(count))
    return workers


def wait(units: tuple[str, ...] = cache.UNITS) -> Job[None]:
    while not ready(units):
        share = (time.monotonic() - _compiler.started) / (_SECONDS_PER_UNIT * len(units))
        yield Progress(min(share, 0.99), "Compiling, needed only once")
        time.sleep(0.02)
    for name in _SLOW_TO_IMPORT:  # one by one, so that the window answers in between
        if name not in sys.modules:
            yield Progress(0, "Starting")
            importlib.import_module(name)


def stop() -> None:
    for worker in _compiler.workers or ():
        processes.stop(worker)
    _compiler.workers = None
