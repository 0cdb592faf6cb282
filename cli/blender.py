"""Start Blender as a module, for the commands that need it."""

import importlib
import signal
from typing import Any

from ..core.errors import ReliefError, reason
from ..relief_addon.runtime.system import STARTING, require


def import_blender() -> Any:
    try:
        bpy = importlib.import_module("bpy")
    except ImportError as error:
        require(STARTING)
        raise ReliefError(f"Blender's module does not load ({reason(error)}). Run: pip install bpy") from None
    signal.signal(signal.SIGINT, signal.default_int_handler)  # Blender installs its own
    return bpy
