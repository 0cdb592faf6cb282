"""Private: the pre-warp. `targets` says where to warp, `clusters` what, and `prewarp` warps one onto the other."""
