"""Private: the engine asset, which is all that a shader needs to draw a set. It is made once, and kept."""
