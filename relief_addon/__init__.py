"""Private: everything that touches Blender."""
