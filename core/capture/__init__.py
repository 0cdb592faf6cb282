"""Private: triangles in, relief set out. `pipeline` runs the other modules in order."""
