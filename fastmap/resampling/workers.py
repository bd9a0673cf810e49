"""Run replicates on threads, processes or an executor. Each worker gets the genotypes once."""

from __future__ import annotations

import hashlib
import multiprocessing
import pickle
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from fastmap.fit.dispatch import dispatch
from fastmap.remote import client_of
from fastmap.resampling.processes import local_workers
from fastmap.resampling.replicate import Job, Replicate
from fastmap.runtime import Runtime, available_cores

_MOST_BYTES_COPIED = 50_000_000
_FEWEST_REPLICATES = 8  # starting a process costs about as much as a few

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
        _on_executor(job, numbers, keep, runtime, executor)
    elif cores > 1 and worth_processes(job, len(numbers)):
        with local_workers(cores) as (pool, cause_of):
            # As it stops, loky fails the waiting tasks itself, and trips over a cancelled one.
            _on_executor(job, numbers, keep, runtime, pool, cause_of=cause_of, cancel=False)
    else:
        _on_threads(job, numbers, keep, runtime)


def worth_processes(job: Job, replicates: int) -> bool:
    """On a small cross, threads wait for the GIL. On a large one, copies would cost memory."""
    reads = job.cross.genotypes.reads
    arrays = (
        job.cross.genotypes.dosages,
        job.cross.genotypes.likelihoods,
        reads.counts if reads else None,
    )
    size = sum(array.nbytes for array in arrays if array is not None)
    embedded = not Path(sys.executable or "").name.lower().startswith("python")
    can_start = not embedded and not multiprocessing.current_process().daemon
    return can_start and replicates >= _FEWEST_REPLICATES and size <= _MOST_BYTES_COPIED


def _on_threads(
    job: Job, numbers: Sequence[int], keep: Callable[[int, Replicate], None], runtime: Runtime
) -> None:
    lock = threading.Lock()

    def run(number: int) -> None:
        replicate = job.run(number)
        with lock:
            keep(number, replicate)

    runtime.map(run, numbers, report=True)


def _on_executor(
    job: Job,
    numbers: Sequence[int],
    keep: Callable[[int, Replicate], None],
    runtime: Runtime,
    executor: Executor,
    **options: Any,
) -> None:
    done: set[int] = set()

    def run(task: Task) -> None:
        left = [number for number in numbers if number not in done]

        def receive(index: int, replicate: Replicate | None) -> None:
            if replicate is not None:
                keep(left[index], replicate)
                done.add(left[index])
                runtime.report(len(done), len(numbers))

        dispatch(executor, task, ((number,) for number in left), receive, "bootstrap", **options)

    with _delivery(job, executor) as task:
        run(task)
        run(job.run)  # those whose workers could not get at the job take it with them


def _delivery(job: Job, executor: Executor) -> AbstractContextManager[Task]:
    if (client := client_of(executor)) is not None:
        from fastmap.resampling.cluster import delivered

        return delivered(job, client)
    return _through_file(job)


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
