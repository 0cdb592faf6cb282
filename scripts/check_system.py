"""Name any system library that Blender needs and cannot find."""

import sys

from relief_textures.core.errors import ReliefError
from relief_textures.relief_addon.runtime.system import DRAWING, STARTING, require

try:
    require(STARTING | DRAWING)
except ReliefError as error:
    sys.exit(str(error))
