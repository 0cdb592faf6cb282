"""Private: drawing with Blender's gpu module, in the viewport and off screen."""

import bpy  # noqa: F401  As a Python module, Blender has no `gpu` until this is imported.
