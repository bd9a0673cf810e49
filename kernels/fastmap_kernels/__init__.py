"""Numba kernels behind fastmap: arrays in, arrays out. Private; use the `fastmap` package."""
