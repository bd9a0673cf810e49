"""The `fastmap` command. Its modules import NumPy and Numba only once a command runs."""

from fastmap.cli.app import main

__all__ = ["main"]
