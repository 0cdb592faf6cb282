"""Private: a set as the textures that the inverse warp searches on the GPU."""
