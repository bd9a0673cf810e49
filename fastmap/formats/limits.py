"""How large an input may be."""

from __future__ import annotations

import contextlib
import functools
import os
from pathlib import Path

from fastmap.errors import InputError

MAX_MARKERS = 10_000_000
MAX_INDIVIDUALS = 100_000
MAX_PLOIDY = 12
MAX_LINE_BYTES = 64 * 2**20
_COPIES = 3
"""Reading holds the calls about this many times over at its peak."""


@functools.cache
def memory_bytes() -> int:
    """The machine's memory, or the container's if that is less."""
    sizes = [2**62]
    with contextlib.suppress(AttributeError, OSError, ValueError):
        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with contextlib.suppress(OSError, ValueError):
        sizes.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(sizes)


def check_memory(name: str, needed: int) -> None:
    if needed > memory_bytes():
        raise InputError(
            f"{name} needs at least {needed / 1e9:,.1f} GB of memory to read, and there are "
            f"{memory_bytes() / 1e9:,.1f} GB; use fewer markers"
        )


def check_size(name: str, markers: int, individuals: int, bytes_per_call: int = 1) -> None:
    """Refuse what is past a limit. Readers call this as soon as they know a count."""
    for count, limit, what in (
        (markers, MAX_MARKERS, "markers"),
        (individuals, MAX_INDIVIDUALS, "individuals"),
    ):
        if count > limit:
            raise InputError(f"{name} has more than the limit of {limit:,} {what}")
    check_memory(name, _COPIES * markers * individuals * bytes_per_call)
