"""Private: drawing with Blender's gpu module, in the viewport and off screen."""
