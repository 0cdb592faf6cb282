"""Private: the model: textures and sets, the surface that they stand for, and how their values are encoded."""
