"""Start a function of this add-on in another Python or another Blender. Importing this does not import Blender."""

import os
import signal
import subprocess
import sys
from pathlib import Path
from typing import Any

from . import cache

Process = subprocess.Popen[bytes]
PACKAGE = (__package__ or "").removesuffix(".core.runtime")
_LAUNCH = str(Path(cache.__file__).with_name("launch.py"))


def spawn(command: list[str], environment: dict[str, str] | None = None, **streams: Any) -> Process:
    options: Any = {"stdin": subprocess.DEVNULL, "creationflags": getattr(subprocess, "CREATE_NO_WINDOW", 0)} | streams
    return subprocess.Popen(command, env=environment, **options)


def _environment() -> dict[str, str]:
    # An extension's libraries lie on Blender's path only. Blender's own scripts would hide the real bpy module.
    paths = [path for path in sys.path if not os.path.isdir(os.path.join(path, "bpy_extras"))]
    return os.environ | {"PYTHONPATH": os.pathsep.join(paths), "RELIEF_CACHE_DIR": str(cache.root())}


def start_python(module: str, function: str, *arguments: str, **streams: Any) -> Process:
    command = [sys.executable, "-P", _LAUNCH, "--", PACKAGE, module, function, *arguments]
    return spawn(command, _environment(), **streams)


def start_blender(module: str, function: str, scratch: Path, **streams: Any) -> Process:
    """The function is given `scratch`, a folder that also takes the process's temporary files and its preferences."""
    binary = sys.modules["bpy"].app.binary_path if "bpy" in sys.modules else ""
    host = [binary, "--background", "--factory-startup", "--python-use-system-env", "--python"]
    own = dict.fromkeys(("TMPDIR", "TEMP", "BLENDER_USER_RESOURCES", "BLENDER_USER_EXTENSIONS"), str(scratch))
    command = [*(host if binary else [sys.executable, "-P"]), _LAUNCH, "--", PACKAGE, module, function, str(scratch)]
    return spawn(command, _environment() | own, **streams)


def stop(process: Process) -> None:
    process.kill()
    process.wait()


def ending(status: int) -> str:
    """How a process ended, in a few words."""
    return (signal.strsignal(-status) or f"signal {-status}").lower() if status < 0 else f"exit status {status}"
