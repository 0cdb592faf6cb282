"""Private: small helpers for Blender's meshes, images, nodes, renders and temporary data."""
