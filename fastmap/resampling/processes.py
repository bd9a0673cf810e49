"""Local worker processes, from loky, which does not import the caller's script again.

A worker imports this module before it ignores Ctrl-C, so the imports here must be quick.
"""

from __future__ import annotations

import os
import re
import signal
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from functools import partial
from pathlib import Path

_SECONDS_BETWEEN_LOOKS = 0.5
# The working folder may hold files named like modules; a dump of stacks would hide the message.
_ENVIRONMENT = {"PYTHONSAFEPATH": "1", "PYTHONFAULTHANDLER": ""}


@contextmanager
def local_workers(count: int) -> Iterator[tuple[Executor, Callable[[BaseException], str]]]:
    """An executor whose processes end with the block, and words for the error of a lost one."""
    from loky import ProcessPoolExecutor

    with tempfile.TemporaryDirectory(prefix="fastmap-", ignore_cleanup_errors=True) as folder:
        (log := Path(folder, "messages")).touch()
        pool = ProcessPoolExecutor(
            count, initializer=_start_worker, initargs=(os.getpid(), log), env=_ENVIRONMENT
        )
        try:
            yield pool, partial(_cause_of_end, log)
        finally:
            pool.shutdown(kill_workers=True)


def _start_worker(caller: int, log: Path) -> None:
    """Ctrl-C and the terminal are the caller's. A worker ends if the caller is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with log.open("ab") as file:
        for stream in (1, 2):
            os.dup2(file.fileno(), stream)
    if os.name == "posix":
        threading.Thread(target=_end_with, args=[caller], daemon=True).start()


def _end_with(caller: int) -> None:
    while os.getppid() == caller:
        time.sleep(_SECONDS_BETWEEN_LOOKS)
    os._exit(1)


def _cause_of_end(log: Path, error: BaseException) -> str:
    """loky gives exit codes only in its message, as `{SIGKILL(-9)}`."""
    cause = str(error).partition("\n")[0]
    if found := re.search(r"\{\w+\((-?\d+)\)", str(error)):
        code = int(found[1])
        cause = f"one ended with exit code {code}"
        if code < 0:
            cause = f"one ended by signal {-code} ({signal.strsignal(-code)})"
            cause += ", as when memory runs out" * (-code == signal.SIGKILL)
    lines = log.read_text(errors="replace").strip().splitlines()
    return f"{cause}: {lines[-1]}" if lines else cause
