"""Run a command under a time limit, and print what it used as JSON.

    python meter.py SECONDS LOG COMMAND...

This is a small process of its own because on Linux a child's peak memory starts at its parent's.
"""

from __future__ import annotations

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

BYTES_PER_RSS_UNIT = 1 if sys.platform == "darwin" else 1024


def main(limit: str, log: str, *command: str) -> None:
    def stop(*_: object) -> None:
        with suppress(ProcessLookupError):
            os.killpg(child.pid, signal.SIGKILL)

    with open(log, "wb") as output:
        start = time.perf_counter()
        child = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, start_new_session=True
        )
    for number in (signal.SIGALRM, signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, stop)
    signal.setitimer(signal.ITIMER_REAL, float(limit))
    _, status, usage = os.wait4(child.pid, 0)
    seconds = time.perf_counter() - start
    time_left, _ = signal.setitimer(signal.ITIMER_REAL, 0)
    stop()  # any workers that it left behind
    figures = {
        "exit_code": os.waitstatus_to_exitcode(status) if time_left else None,
        "wall_s": seconds,
        "cpu_s": usage.ru_utime + usage.ru_stime,
        "peak_mb": usage.ru_maxrss * BYTES_PER_RSS_UNIT / 2**20,
    }
    print(json.dumps(figures))


if __name__ == "__main__":
    main(*sys.argv[1:])
