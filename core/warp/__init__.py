"""Private: the pre-warp. `targets` says where to warp, `patches` what, and `prewarp` runs `resample` on both."""
