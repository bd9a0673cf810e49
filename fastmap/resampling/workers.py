"""Run replicates on threads, processes or an executor. Each worker gets the genotypes once."""

from __future__ import annotations

import hashlib
import pickle
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
)
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from queue import SimpleQueue

from fastmap.errors import FastmapError
from fastmap.resampling.processes import on_processes, worth_processes
from fastmap.resampling.replicate import Job, Replicate
from fastmap.runtime import Runtime, available_cores

Task = Callable[[int], Replicate | None]
"""Runs the replicate of that number on a worker; None if the worker cannot get at the job."""

_received: dict[str, Job] = {}
"""In a worker: the last job that it was given, by its hash."""


def run_replicates(
    job: Job,
    numbers: Sequence[int],
    keep: Callable[[int, Replicate], None],
    runtime: Runtime,
    executor: Executor | None,
) -> None:
    """Call `keep` with each replicate as it comes, never from two threads at once."""
    cores = min(runtime.threads or available_cores(), len(numbers))
    if executor is not None:
        elsewhere = _on_executor(job, numbers, executor)
    elif cores > 1 and worth_processes(job, len(numbers)):
        elsewhere = on_processes(job, numbers, cores)
    else:
        _on_threads(job, numbers, keep, runtime)
        return
    try:
        with elsewhere as replicates:
            for done, (number, replicate) in enumerate(replicates, 1):
                keep(number, replicate)
                runtime.report(done, len(numbers))
    except (BrokenExecutor, CancelledError) as error:
        cause = str(error) or "their tasks were cancelled"
        raise FastmapError(f"the workers stopped before the bootstrap was done; {cause}") from error


def _on_threads(
    job: Job, numbers: Sequence[int], keep: Callable[[int, Replicate], None], runtime: Runtime
) -> None:
    lock = threading.Lock()

    def run(number: int) -> None:
        replicate = job.run(number)
        with lock:
            keep(number, replicate)

    runtime.map(run, numbers, report=True)


def _delivery(job: Job, executor: Executor) -> AbstractContextManager[Task]:
    if isinstance(executor, ThreadPoolExecutor):
        return nullcontext(job.run)
    if "distributed" in sys.modules:
        from fastmap.resampling import cluster

        if (client := cluster.client_of(executor)) is not None:
            return cluster.delivered(job, client)
    return _through_file(job)


@contextmanager
def _on_executor(
    job: Job, numbers: Sequence[int], executor: Executor
) -> Iterator[Iterator[tuple[int, Replicate]]]:
    """The replicates as they come. Those not begun when the block ends are cancelled."""
    pending: dict[Future[Replicate | None], int] = {}
    done: SimpleQueue[Future[Replicate | None]] = SimpleQueue()

    def submit(function: Task, number: int) -> None:
        future = executor.submit(function, number)
        pending[future] = number
        future.add_done_callback(done.put)

    def finished() -> Iterator[tuple[int, Replicate]]:
        while pending:
            future = done.get()
            number, replicate = pending.pop(future), future.result()
            if replicate is None:
                submit(job.run, number)
            else:
                yield number, replicate

    with _delivery(job, executor) as task:
        try:
            for number in numbers:
                submit(task, number)
            yield finished()
        except BrokenExecutor:
            pending.clear()  # it is failing them itself, and would trip over a cancelled one
            raise
        finally:
            for future in pending:
                future.cancel()


@contextmanager
def _through_file(job: Job) -> Iterator[Task]:
    """An executor cannot address its workers, so each fetches the job when it first needs it."""
    content = pickle.dumps(job)
    digest = hashlib.sha256(content).hexdigest()
    with tempfile.TemporaryDirectory(prefix="fastmap-", ignore_cleanup_errors=True) as folder:
        path = Path(folder, "job.pickle")
        path.write_bytes(content)
        del content
        try:
            yield partial(_run_from_file, path, digest)
        finally:
            _received.pop(digest, None)


def _run_from_file(path: Path, digest: str, number: int) -> Replicate | None:
    if (job := _received.get(digest)) is None:
        try:
            content = path.read_bytes()
        except OSError:
            return None
        if hashlib.sha256(content).hexdigest() != digest:
            return None
        _received.clear()
        job = _received[digest] = pickle.loads(content)
    return job.run(number)
