"""Where compiled kernels are kept. Importing this does not import Numba."""

import functools
import hashlib
import os
import re
import sys
from importlib import metadata
from pathlib import Path

# `warmup.py` compiles the kernels in these units, which are in the order of need.
UNITS = ("capture", "stand-ins", "marching", "prewarp", "rest")
FOR_BAKING, FOR_DRAWING = UNITS[:2], UNITS[:4]

_DEFINES_KERNELS = re.compile(r"^from (numba|[.\w]+\.jit)\b", re.MULTILINE)
_IMPORT = re.compile(r"^ *from (\.+)([.\w]*) import (\([^)]*\)|.*)", re.MULTILINE)

_root: Path | None = None


def use_root(root: Path) -> None:
    """Keep kernels under `root`. Takes effect for kernels that are not yet imported."""
    global _root
    _root = root


def root() -> Path:
    if override := os.environ.get("RELIEF_CACHE_DIR"):
        return Path(override)
    if _root:
        return _root
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA", Path.home())) / "relief_textures"
    if sys.platform == "darwin":
        return Path.home() / "Library" / "Caches" / "relief_textures"
    return Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "relief_textures"


def folder() -> Path:
    return root() / f"kernels-{_digest()}"


def is_compiled(unit: str) -> bool:
    return (folder() / f"{unit}.done").exists()


def mark_compiled(unit: str) -> None:
    folder().mkdir(parents=True, exist_ok=True)
    (folder() / f"{unit}.done").touch()


def kernel_files() -> list[Path]:
    """Those that define kernels, and all that they import, as a kernel takes in the constants that it reads."""
    core = Path(__file__).resolve().parents[1]
    texts = {path: path.read_text("utf-8") for path in core.rglob("*.py")}
    found, waiting = {core / "warmup.py"}, [path for path, text in texts.items() if _DEFINES_KERNELS.search(text)]
    while waiting:
        if (path := waiting.pop()) in texts and path not in found:
            found.add(path)
            for dots, module, names in _IMPORT.findall(texts[path]):
                base = path.parents[len(dots) - 1].joinpath(*module.split("."))
                waiting += [base.with_suffix(".py"), *(base / f"{name}.py" for name in re.findall(r"\w+", names))]
    return sorted(found)


@functools.cache
def _digest() -> str:
    """Numba records module names and misses changes in callees, so this covers the name and all the kernels' files."""
    try:
        numba = metadata.version("numba")
    except metadata.PackageNotFoundError:
        numba = ""
    context = (__package__, sys.version, numba, os.environ.get("NUMBA_BOUNDSCHECK"))
    digest = hashlib.sha256(repr(context).encode())
    for path in kernel_files():
        digest.update(path.read_bytes())
    return digest.hexdigest()[:10]
