#!/usr/bin/env python3
"""Development tasks. Each sets up what it needs, in .venv.

RELIEF_BPY chooses the version of Blender's module, such as 5.2, and RELIEF_VENV another folder for it.
"""

from __future__ import annotations

import argparse
import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent
VENV = ROOT / os.environ.get("RELIEF_VENV", ".venv")
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
BPY_FOR_PYTHON = {"3.11": "4.5", "3.13": "5.2"}
SOURCE = ("__init__.py", "_registration.py", "core", "relief_addon", "operators", "cli")
_QUICK, _SLOW = "not slow and not tree", "slow or tree"  # as pytest's markers
_WINE = "tests/system/test_wine.py"
_ON_VULKAN = " ".join(f"tests/blender/test_{name}.py" for name in ("drawing", "instances", "panel_lookup"))
# With no features but the processor's least, the kernels have eight lanes even where the other runs have sixteen.
_BOUNDS_CHECKS = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CPU_NAME": "generic"}
# Processes share the cores, so no idle thread may spin. Each would compile the modules again if none kept its bytecode.
_SHARING = {"OMP_WAIT_POLICY": "passive", "OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}


class Run(NamedTuple):
    """Of pytest, in a process of its own."""

    paths: str
    markers: str
    environment: dict[str, str] = {}


def _with_bpy(version: str) -> dict[str, str]:
    return {"RELIEF_BPY": version, "RELIEF_VENV": f".venv-{version}"}


# Longest first, so that both lanes end together.
_QUICK_RUNS = [Run(f"tests/{name}", _QUICK) for name in ("blender", "engines", "system", "core")]
_SLOW_RUNS = [
    Run("tests/engines", _SLOW),
    Run("tests/installed", ""),
    Run("tests/blender", "not slow and not once", _with_bpy("5.2")),
    Run(_WINE, ""),
    Run(f"tests/system --ignore {_WINE}", _SLOW),
    Run("tests/core", "", _BOUNDS_CHECKS),
    Run("tests/blender", _SLOW),
    Run(_ON_VULKAN, "not slow", _with_bpy("5.3")),
]
_CI_RUNS = [run._replace(markers="not thorough" + f" and ({run.markers})" * bool(run.markers)) for run in _SLOW_RUNS]


def call(*command: object, cwd: Path = ROOT, **environment: str) -> None:
    if status := subprocess.call([str(word) for word in command], cwd=cwd, env={**os.environ, **environment}):
        sys.exit(status)


def find_python(versions: list[str]) -> tuple[str, str]:
    """Blender's module is built for one version of Python only."""
    own = f"{sys.version_info[0]}.{sys.version_info[1]}"
    if own in versions:
        return sys.executable, own
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    for version in versions:
        for found in (*pyenv.glob(f"versions/{version}.*/bin/python"), shutil.which(f"python{version}")):
            if found and subprocess.run([str(found), "-V"], capture_output=True, check=False).returncode == 0:
                return str(found), version
    sys.exit(f"Blender's module needs Python {' or '.join(versions)}. Install that, and run dev.py with it.")


def setup() -> None:
    """Make the virtual environment, and check the system's libraries."""
    bpy, stamp = os.environ.get("RELIEF_BPY", ""), VENV / "relief-setup"
    inputs = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    wanted = hashlib.sha256(inputs + f"{bpy} {ROOT}".encode()).hexdigest()
    if not stamp.exists() or stamp.read_text() != wanted:
        python, version = find_python(["3.11" if bpy < "5.1" else "3.13"] if bpy else list(BPY_FOR_PYTHON))
        print(f"Setting up {VENV.name} with Python {version}", file=sys.stderr)
        call(python, "-m", "venv", VENV)
        call(
            PYTHON,
            "-m",
            "pip",
            "install",
            "-q",
            "-c",
            "constraints.txt",
            f"bpy=={bpy or BPY_FOR_PYTHON[version]}.*",
            "-e",
            ".[test,lint]",
        )
        stamp.write_text(wanted)
    call(PYTHON, "-m", "scripts.check_system")


def demo() -> None:
    """Generate a forest in demo/, export it for three.js, and open that in a browser."""
    call(PYTHON, "-m", "scripts.demo", ROOT / "demo")


def _pytest(run: Run) -> int:
    """Its output is printed when it has ended, so that two lanes do not mix."""
    command = [sys.executable, __file__, "test", *run.paths.split(), "-m", run.markers]
    environment, started = os.environ | _SHARING | run.environment, time.monotonic()
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, check=False)
    print((done.stdout + done.stderr).decode(errors="replace"))
    print(f"{time.monotonic() - started:.0f} s for {run}\n", flush=True)
    return done.returncode


def _fetch_for_browsers() -> None:
    """three.js and Khronos's validator."""
    folder, npm = ROOT / "tests" / "engines", shutil.which("npm")
    stamp, wanted = folder / "node_modules" / "relief-setup", (folder / "package.json").read_bytes()
    if npm and not (stamp.exists() and stamp.read_bytes() == wanted):
        call(npm, "install", "--silent", "--ignore-scripts", "--no-package-lock", cwd=folder)
        stamp.write_bytes(wanted)
    if not (npm and shutil.which("chromium")):
        print("The tests in a browser will be skipped. On Debian: apt-get install chromium npm", file=sys.stderr)


def _compile(units: str) -> None:
    call(PYTHON, "-c", f"from relief_textures.core.warmup import compile_kernels; compile_kernels({units})")


def test(*arguments: str) -> None:
    """Run the quick tests. --all adds the rest, and --slow runs CI's share of that. Other arguments go to pytest."""
    _fetch_for_browsers()
    choices = {(): _QUICK_RUNS, ("--slow",): _CI_RUNS, ("--all",): _SLOW_RUNS + _QUICK_RUNS}
    if not (runs := choices.get(arguments)):
        call(PYTHON, "-m", "pytest", *arguments)
        return
    if arguments and shutil.which("debootstrap") and os.geteuid() == 0:
        for suite in ("sid", "trixie"):
            call(ROOT / ".ci" / "tree", suite)
    print("Compiling the kernels, and then testing in two lanes.", flush=True)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(_compile, ("'capture', 'stand-ins', 'rest'", "'prewarp', 'marching'")))
        if any(list(pool.map(_pytest, runs))):
            sys.exit(1)


def arm(*arguments: str) -> None:
    """Run the pre-warp's tests, or pytest with these arguments, on an emulated ARM processor."""
    call(PYTHON, "-m", "scripts.arm", *arguments)


def lint() -> None:
    """Run ruff on all code, and mypy on the source."""
    call(PYTHON, "-m", "ruff", "check")
    call(PYTHON, "-m", "ruff", "format", "--check")
    with tempfile.TemporaryDirectory() as folder:  # mypy takes a package's name from its folder
        package = Path(folder, "relief_textures")
        package.mkdir()
        for name in SOURCE:
            (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, package / name)
        for name in ("benchmarks", "scripts"):
            shutil.copytree(ROOT / name, Path(folder, name))
        shutil.copy(ROOT / "dev.py", folder)
        options = ("--config-file", ROOT / "pyproject.toml", "--cache-dir", ROOT / ".mypy_cache")
        call(PYTHON, "-m", "mypy", *options, package.name, "benchmarks", "scripts", "dev.py", cwd=Path(folder))


def bench(*arguments: str) -> None:
    """Measure speed and memory. --json prints the figures as one object."""
    call(PYTHON, "-m", "benchmarks", *arguments)


def build(*arguments: str) -> None:
    """Make the extension's repository in dist/, for every platform or for those named, such as linux-x64-py313."""
    call(PYTHON, "-m", "scripts.build", ROOT / "dist", *arguments)


def pictures() -> None:
    """Make the manual's pictures and its example file again."""
    call(PYTHON, "-m", "scripts.pictures")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True, metavar="TASK")
    for function in (setup, demo, test, arm, lint, bench, build, pictures):
        commands.add_parser(function.__name__, help=function.__doc__).set_defaults(task=function)
    options, rest = parser.parse_known_args()
    if rest and options.task not in (test, arm, bench, build):
        parser.error(f"{options.task.__name__} takes no arguments")
    setup()
    if options.task is not setup:
        options.task(*rest)


if __name__ == "__main__":
    main()
