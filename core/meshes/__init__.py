"""Private: plain textured meshes from a relief, for renderers that cannot draw one."""
