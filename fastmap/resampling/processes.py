"""Replicates on local processes, which are spoken to through their standard input and output.

A `ProcessPoolExecutor` would import the caller's script again, or fork its threads, and could
not be stopped at once.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import traceback
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from fastmap.resampling.replicate import Job, Replicate

_MOST_BYTES_COPIED = 50_000_000
_FEWEST_REPLICATES = 8  # starting a process costs about as much as a few
_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from fastmap.resampling.processes import serve; serve()"
)


def worth_processes(job: Job, replicates: int) -> bool:
    """On a small cross, threads wait for the GIL. On a large one, copies would cost memory."""
    arrays = (job.genotypes.dosages, job.genotypes.likelihoods)
    size = sum(array.nbytes for array in arrays if array is not None)
    can_start = Path(sys.executable or "").name.lower().startswith("python")  # not if embedded
    return can_start and replicates >= _FEWEST_REPLICATES and size <= _MOST_BYTES_COPIED


@contextmanager
def on_processes(
    job: Job, numbers: Sequence[int], count: int
) -> Iterator[Iterator[tuple[int, Replicate]]]:
    """The replicates as they come. The processes end with the block."""
    greeting = pickle.dumps(sys.path) + pickle.dumps(job)
    to_do: SimpleQueue[int | None] = SimpleQueue()
    answers: SimpleQueue[tuple[int, Replicate] | Exception] = SimpleQueue()
    for number in (*numbers, *[None] * count):
        to_do.put(number)

    def feed(process: Any) -> None:
        try:
            process.stdin.write(greeting)
            for number in iter(to_do.get, None):
                pickle.dump(number, process.stdin)
                process.stdin.flush()
                answers.put(pickle.load(process.stdout))
        except Exception as error:
            answers.put(BrokenExecutor(error))
        finally:
            with suppress(OSError):
                process.stdin.close()

    def finished() -> Iterator[tuple[int, Replicate]]:
        for _ in numbers:
            if isinstance(answer := answers.get(), Exception):
                raise answer
            yield answer

    with ExitStack() as reap, ThreadPoolExecutor(count) as feeders, ExitStack() as kill:
        for _ in range(count):
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", _START],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                start_new_session=True,  # Ctrl-C is for the caller alone
            )
            kill.callback(process.kill)
            feeders.submit(feed, reap.enter_context(process))
        yield finished()


def serve() -> None:
    """A worker's life. If its caller is killed, the closed pipes end it within one replicate."""
    questions, answers = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that a stray print cannot get among the answers
    job = pickle.load(questions)
    while True:
        try:
            number = pickle.load(questions)
        except EOFError:
            return
        answer: object
        try:
            answer = number, job.run(number)
        except Exception as error:
            error.add_note(traceback.format_exc())
            answer = error
        pickle.dump(answer, answers)
        answers.flush()
