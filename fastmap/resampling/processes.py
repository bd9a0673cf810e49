"""Replicates on local processes, which are spoken to through their standard input and output.

A `ProcessPoolExecutor` would import the caller's script again, or fork its threads, and could
not be stopped at once.
"""

from __future__ import annotations

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import traceback
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from queue import SimpleQueue
from typing import IO, Any

from fastmap.errors import FastmapError
from fastmap.resampling.replicate import Job, Replicate

_MOST_BYTES_COPIED = 50_000_000
_FEWEST_REPLICATES = 8  # starting a process costs about as much as a few
_SECONDS_TO_END = 5
_LAST_BYTES_SAID = 4096
_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from fastmap.resampling.processes import serve; serve()"
)


def worth_processes(job: Job, replicates: int) -> bool:
    """On a small cross, threads wait for the GIL. On a large one, copies would cost memory."""
    reads = job.cross.genotypes.reads
    arrays = (
        job.cross.genotypes.dosages,
        job.cross.genotypes.likelihoods,
        reads.counts if reads else None,
    )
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

    def feed(process: Any, said: IO[bytes]) -> None:
        try:
            process.stdin.write(greeting)
            for number in iter(to_do.get, None):
                pickle.dump(number, process.stdin)
                process.stdin.flush()
                answers.put(pickle.load(process.stdout))
        except Exception as error:
            answers.put(BrokenExecutor(_cause_of_end(process, said) or error))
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
            said = reap.enter_context(tempfile.TemporaryFile())
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", _START],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=said,
                start_new_session=True,  # Ctrl-C is for the caller alone
            )
            kill.callback(process.kill)
            feeders.submit(feed, reap.enter_context(process), said)
        yield finished()


def _cause_of_end(process: Any, said: IO[bytes]) -> str | None:
    """How a worker ended, with the last line of its standard error; None if it has not."""
    try:
        code = process.wait(_SECONDS_TO_END)
    except subprocess.TimeoutExpired:
        return None
    cause = f"one ended with exit code {code}"
    if code < 0:
        cause = f"one ended by signal {-code} ({signal.strsignal(-code)})"
        cause += ", as when memory runs out" * (-code == signal.SIGKILL)
    said.seek(max(said.seek(0, 2) - _LAST_BYTES_SAID, 0))
    lines = said.read().decode(errors="replace").strip().splitlines()
    return f"{cause}: {lines[-1]}" if lines else cause


def _portable(error: Exception) -> Exception:
    """Not every exception survives pickling, and its message must."""
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        error = FastmapError(f"a worker failed with {type(error).__name__}: {error}")
    error.add_note(traceback.format_exc())
    return error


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
            answer = _portable(error)
        pickle.dump(answer, answers)
        answers.flush()
