"""Private: warped animations and the live view, as far as they touch Blender."""
