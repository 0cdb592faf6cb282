"""Private: read evaluated objects, and have Cycles evaluate their materials in a scratch scene."""
