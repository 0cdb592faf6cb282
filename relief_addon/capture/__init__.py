"""Private: from objects to a set: read them, have Cycles evaluate their materials in a scratch scene, and bake."""
