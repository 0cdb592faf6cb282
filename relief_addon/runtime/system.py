"""The system libraries that Blender needs on Linux, by name. Imports nothing but the standard library."""

import ctypes
import sys

from ...core.errors import ReliefError

# Each library with its Debian and Ubuntu package.
STARTING = {
    "libX11.so.6": "libx11-6",
    "libXi.so.6": "libxi6",
    "libxkbcommon.so.0": "libxkbcommon0",
    "libSM.so.6": "libsm6",
    "libXrender.so.1": "libxrender1",
    "libXfixes.so.3": "libxfixes3",
    "libGL.so.1": "libgl1",
}
DRAWING = {"libEGL.so.1": "libegl1 libegl-mesa0 libgl1-mesa-dri"}


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def require(libraries: dict[str, str]) -> None:
    missing = [library for library in libraries if not _loads(library)] if sys.platform == "linux" else []
    if missing:
        packages = " ".join(libraries[library] for library in missing)
        raise ReliefError(f"Blender needs {', '.join(missing)}. On Debian or Ubuntu: sudo apt-get install {packages}")
