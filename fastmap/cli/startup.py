"""Savings in start-up time that a command may make, and a library must not."""

from __future__ import annotations

import sys
from importlib import import_module


def load_igraph_without_plotting() -> None:
    """igraph imports pyplot if it can, which takes longer than mapping a small cross."""
    if "matplotlib" in sys.modules:
        return
    sys.modules["matplotlib"] = None  # type: ignore[assignment]  # makes its import fail
    try:
        import_module("igraph")
    finally:
        del sys.modules["matplotlib"]
