"""Private: the relief model and its algorithms, in NumPy and Numba. Nothing here imports Blender."""
