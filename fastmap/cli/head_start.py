"""On a first run, a second process compiles the largest kernel while this one does the others.

The two meet only in the cache, so nothing but time is lost if it fails.
"""

from __future__ import annotations

import logging
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from subprocess import DEVNULL, PIPE
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fastmap.evidence.panel import Panel

_LOCI = 8
_START = (
    "import gc, pickle, sys; gc.disable(); sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from fastmap.head_start import compile_ahead; compile_ahead(sys.stdin.buffer)"
)


class _Starter(logging.Handler):
    """Starts the process at the first kernel that is in no cache, and tells it the design."""

    def __init__(self) -> None:
        super().__init__()
        self._process: subprocess.Popen[bytes] | None = None
        self._panel: Panel | None = None
        self._tried = False

    def emit(self, record: logging.LogRecord) -> None:
        if not self._tried:
            self._tried, command, quiet = True, [sys.executable, "-P", "-c", _START], DEVNULL
            with suppress(OSError):
                self._process = subprocess.Popen(command, stdin=PIPE, stdout=quiet, stderr=quiet)
            self._send(sys.path)
            if self._panel is not None:
                self._send_loci(self._panel)

    def screened(self, panel: Panel) -> None:
        self._panel = panel
        if self._process is not None:
            from fastmap.head_start import compile_meanwhile

            self._send_loci(panel)
            compile_meanwhile(panel)

    def _send_loci(self, panel: Panel) -> None:
        import numpy as np

        from fastmap.evidence.panel_part import PanelPart

        self._send(PanelPart.of(panel, np.arange(min(panel.n_loci, _LOCI))))

    def _send(self, message: object) -> None:
        if self._process is not None and self._process.stdin is not None:
            with suppress(OSError):
                pickle.dump(message, self._process.stdin)
                self._process.stdin.flush()

    def stop(self) -> None:
        if self._process is not None:
            with suppress(OSError), self._process:
                self._process.kill()


@contextmanager
def head_start(*, wanted: bool) -> Iterator[Callable[[Panel], None]]:
    """What to call with the screened panel. The second process ends with the block."""
    log, starter = logging.getLogger("fastmap.compile"), _Starter()
    if wanted:
        log.addHandler(starter)
    try:
        yield starter.screened
    finally:
        log.removeHandler(starter)
        starter.stop()
