"""What ended a worker reaches the user."""

import os
import signal

import pytest

import fastmap
from fastmap.resampling import workers
from fastmap.runtime import Runtime


class Evaluated:
    """Arrives in the worker as the value of an expression."""

    def __init__(self, expression):
        self.expression = expression

    def __reduce__(self):
        return eval, (self.expression,)


def job_that(action):
    return Evaluated(f"type('Job', (), {{'run': lambda self, number: exec({action!r})}})()")


@pytest.mark.parametrize(
    ("job", "message"),
    [
        (Evaluated("__import__('absent')"), "needs fastmap .*: No module named 'absent'"),
        (job_that("import os; os.write(2, b'LLVM ERROR\\n'); os._exit(7)"), "code 7: LLVM ERROR$"),
        (job_that("raise type('Odd', (Exception,), {})('no such luck')"), "Odd: no such luck"),
        pytest.param(
            job_that(f"import os; os.kill(os.getpid(), {signal.SIGTERM:d})"),
            r"signal 15 \(Terminated",
            marks=pytest.mark.skipif(os.name != "posix", reason="needs signals"),
        ),
    ],
    ids=["start", "exit", "exception", "signal"],
)
def test_a_workers_own_message_is_shown(monkeypatch, job, message):
    monkeypatch.setattr(workers, "worth_processes", lambda *_: True)
    with pytest.raises(fastmap.FastmapError, match=message):
        workers.run_replicates(job, [1, 2], pytest.fail, Runtime(2), None)
