"""How a run that cannot go on ends: with one line and an exit code."""

from __future__ import annotations

import errno
import gc
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from fastmap.errors import FastmapError, SettingsError

INTERRUPTED = 130
_SECONDS_TO_STOP = 1.2
_SHOW_CURSOR = b"\x1b[?25h\n"
_LACK_OF_MEMORY = ("failed to map segment", "cannot allocate memory", "can't start new thread")
"""What the loader of libraries, the C library and Python say in place of a `MemoryError`."""


class _Interruption:
    """Stops in good order if that is quick. A thread that is compiling cannot be stopped at all."""

    def __init__(self) -> None:
        self.happened = False
        self._unsaid = threading.Lock()

    def __call__(self, *_: object) -> None:
        self.happened = True
        # In a finaliser, Python would print the interrupt and go on. The timer then ends the run.
        sys.unraisablehook = lambda _: None
        timer = threading.Timer(_SECONDS_TO_STOP, self._leave_at_once)
        timer.daemon = True
        timer.start()
        raise KeyboardInterrupt

    def say(self) -> None:
        if self._unsaid.acquire(blocking=False):
            os.write(2, b"error: interrupted\n")

    def _leave_at_once(self) -> None:
        try:
            if os.isatty(2):
                os.write(2, _SHOW_CURSOR)  # the progress bar hid it
            self.say()
        finally:
            os._exit(INTERRUPTED)


@contextmanager
def one_line_endings() -> Iterator[None]:
    """Only a fault of ours gets through, with its traceback."""
    interruption = _Interruption()
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interruption)
    try:
        yield
    except BaseException as error:
        # A library that is being imported may turn the interrupt into an error of its own.
        if interruption.happened or isinstance(error, KeyboardInterrupt):
            interruption.say()
            sys.exit(INTERRUPTED)
        if isinstance(error, FastmapError):
            _fail(str(error), error.exit_code)
        if type(error).__name__ == "JitDisabledError":  # on a worker; its module loads Numba
            _fail(str(error), SettingsError.exit_code)
        if _for_lack_of_memory(error):
            _fail("there is not enough memory for this run", 1)
        raise
    finally:
        gc.freeze()


def _fail(message: str, exit_code: int) -> NoReturn:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(exit_code)


def _for_lack_of_memory(error: BaseException | None) -> bool:
    while isinstance(error, Exception):
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
            return True
        if any(words in str(error).lower() for words in _LACK_OF_MEMORY):
            return True
        error = error.__cause__ or error.__context__
    return False
