"""One process compiles a kernel, and others that need it wait for its file."""

import contextlib
import sys
import time
from collections.abc import Iterator
from pathlib import Path

_PATIENCE_SECONDS = 60.0  # no kernel takes so long, so the other process has been suspended
_POLL_SECONDS = 0.02


@contextlib.contextmanager
def turn_at(entry: Path) -> Iterator[None]:
    """Waits for anyone who is inside. Where files cannot be locked, all go in at once."""
    lock, deadline = entry.with_suffix(".lock"), time.monotonic() + _PATIENCE_SECONDS
    with contextlib.ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with contextlib.suppress(OSError):
                lock.parent.mkdir(parents=True, exist_ok=True)
                file = stack.enter_context(lock.open("w"))
                while time.monotonic() < deadline:
                    with contextlib.suppress(BlockingIOError):
                        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        stack.callback(fcntl.flock, file, fcntl.LOCK_UN)
                        stack.callback(lock.unlink, missing_ok=True)
                        break
                    time.sleep(_POLL_SECONDS)
        yield
