"""The command's own pool of processes, which never outlive it.

The Python function does not start one unasked, as new processes import the caller's script again.
"""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

from fastmap.runtime import available_cores

_MOST_CALLS_COPIED = 20_000_000
_MOST_ON_WINDOWS = 61


@contextmanager
def local_processes(calls: int, count: int | None) -> Iterator[Executor | None]:
    """Processes that end at once when the block does; None where threads are the better choice.

    On a small cross Python holds the GIL for much of a replicate. On one of many `calls` the
    kernels take over, and a copy of the genotypes in each process would cost memory.
    """
    count = count or available_cores()
    if count == 1 or calls > _MOST_CALLS_COPIED:
        yield None
        return
    if sys.platform == "win32":
        count = min(count, _MOST_ON_WINDOWS)
    context = multiprocessing.get_context("spawn")
    lifeline, held_end = context.Pipe(duplex=False)
    pool = _Pool(count, context, initializer=_live_while_held, initargs=(lifeline,))
    with pool, lifeline, held_end:
        yield pool


class _Pool(ProcessPoolExecutor):
    def submit(self, function: Any, /, *arguments: Any, **options: Any) -> Future[Any]:
        with _interrupt_blocked():
            future: Any = super().submit(function, *arguments, **options)
        # Ending the workers fails every task, and Python 3.11 trips there over a cancelled one.
        future.cancel = lambda: False
        return future


@contextmanager
def _interrupt_blocked() -> Iterator[None]:
    """Ctrl-C reaches all of a terminal's processes. One started in this block does not see it."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _live_while_held(lifeline: Any) -> None:
    """End this worker when the other end of the pipe closes, even if its owner was killed."""

    def watch() -> None:
        try:
            lifeline.poll(None)
        finally:
            os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
