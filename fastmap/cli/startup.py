"""What a command may do as it starts, and a library must not."""

from __future__ import annotations

import gc
import os
import sys
from importlib import import_module

from fastmap.errors import FastmapError

_LEAST_MEGABYTES = (("RLIMIT_AS", "-v", 600), ("RLIMIT_DATA", "-d", 250))
"""What it takes to load the libraries and map a small cross, under each of the shell's limits."""


def check_memory_limits() -> None:
    """Under a tighter limit OpenBLAS waits for memory for ever, or ends the process itself."""
    if sys.platform == "win32":
        return
    import resource

    for name, flag, least in _LEAST_MEGABYTES:
        if 0 <= (limit := resource.getrlimit(getattr(resource, name))[0] >> 20) < least:
            raise FastmapError(
                f"there is not enough memory to start: the limit (ulimit {flag}) is {limit} MB, "
                f"and fastmap needs at least {least} MB"
            )


def tune_interpreter() -> None:
    # Loading Numba makes a million long-lived objects, which the collector would keep rescanning.
    gc.set_threshold(1_000_000, 20, 100)
    # BLAS is held to one thread anyway, and its idle pool spins at start-up.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # It is set for debugging other programs. The kernels exist only as machine code.
    os.environ["NUMBA_DISABLE_JIT"] = "0"


def load_igraph_without_plotting() -> None:
    """igraph imports pyplot if it can, which is over a quarter of a small build."""
    if "matplotlib" in sys.modules:
        return
    sys.modules["matplotlib"] = None  # type: ignore[assignment]  # makes its import fail
    try:
        import_module("igraph")
    finally:
        del sys.modules["matplotlib"]
