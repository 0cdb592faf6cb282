"""Private: what kernels stand on: Numba's options, its cache, a vector type, and the start of helper processes."""
