"""Private: vectors, cameras and operations on grids. Nothing here knows what a relief is."""
