"""Private: a plain textured mesh from a relief, for renderers that cannot draw one."""
