"""Private: panels, which are sets of one face and one layer: building them, tiling them, and their resamplers."""
