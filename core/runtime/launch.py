"""The script that every helper process starts from: `launch.py -- PACKAGE MODULE FUNCTION [ARGUMENT...]`.

Numba records module names in its cache, so the add-on must be imported under the name that its parent uses.
"""

import ctypes
import importlib
import os
import signal
import sys
import traceback
import types
from pathlib import Path

_SET_PARENT_DEATH_SIGNAL = 1


def _main(package: str, module: str, function: str, *arguments: str) -> None:
    if sys.platform == "linux":  # end with the parent, however that ends
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
    names = package.split(".")
    for depth in range(1, len(names) + 1):
        made = types.ModuleType(".".join(names[:depth]))
        made.__path__ = [str(Path(__file__).parents[2])] if depth == len(names) else []
        sys.modules[made.__name__] = made
    getattr(importlib.import_module(f"{package}.{module}"), function)(*arguments)


if __name__ == "__main__":
    try:
        _main(*sys.argv[sys.argv.index("--") + 1 :])
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)  # the bpy module can hang or crash while it shuts down
