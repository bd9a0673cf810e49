"""Savings of time that a command may make, and a library must not."""

from __future__ import annotations

import gc
import os
import sys
from importlib import import_module


def tune_interpreter() -> None:
    # Loading Numba makes a million long-lived objects, which the collector would keep rescanning.
    gc.set_threshold(200_000, 20, 100)
    # BLAS is held to one thread anyway, and its idle pool spins at start-up.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def load_igraph_without_plotting() -> None:
    """igraph imports pyplot if it can, which takes longer than mapping a small cross."""
    if "matplotlib" in sys.modules:
        return
    sys.modules["matplotlib"] = None  # type: ignore[assignment]  # makes its import fail
    try:
        import_module("igraph")
    finally:
        del sys.modules["matplotlib"]
