"""Send tasks to an executor's workers: a build's linkage groups, or a bootstrap's replicates.

A task's function is defined in a module, and changes none of its arguments.
"""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterable
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from queue import SimpleQueue
from typing import Any, TypeVar

from fastmap._version import __version__
from fastmap.arrays import Indices
from fastmap.evidence.panel import Panel
from fastmap.evidence.panel_part import PanelPart
from fastmap.remote import as_worker, awaiting
from fastmap.runtime import Runtime

Result = TypeVar("Result")
Task = tuple[Indices, *tuple[Any, ...]]
"""The loci whose data it reads, and then its arguments after the panel."""


def on_groups(
    runtime: Runtime,
    panel: Panel,
    function: Callable[..., Result],
    tasks: Iterable[Task],
    *,
    report: bool = False,
) -> list[Result]:
    """The results, in the order of the `tasks`. `function` takes the panel first."""
    if runtime.executor is None:
        return runtime.map(lambda task: function(panel, *task[1:]), tasks, report=report)
    work = list(tasks)
    results: dict[int, Result] = {}

    def keep(index: int, result: Result) -> None:
        results[index] = result
        if report:
            runtime.report(len(results), len(work))

    arguments = ((PanelPart.of(panel, task[0]), *task[1:]) for task in work)
    dispatch(runtime.executor, function, arguments, keep, "map")
    return [results[index] for index in range(len(work))]


def dispatch(
    executor: Executor,
    function: Callable[..., Result],
    arguments: Iterable[tuple[Any, ...]],
    keep: Callable[[int, Result], None],
    purpose: str,
    *,
    cause_of: Callable[[BaseException], str] = str,
    cancel: bool = True,
) -> None:
    """Run `function` on each tuple, and give `keep` its index and result as they come.

    Tasks and results travel as bytes, because Dask's transport can leave arrays read-only.
    If the workers stop, the error names the `purpose` and what `cause_of` says. After any
    error the waiting tasks are cancelled, unless `cancel` is false.
    """
    pending: dict[Future[bytes], int] = {}
    finished: SimpleQueue[Future[bytes]] = SimpleQueue()
    with awaiting(purpose, cause_of):
        try:
            for index, given in enumerate(arguments):
                future = executor.submit(_run, __version__, pickle.dumps((function, *given), 4))
                pending[future] = index
                future.add_done_callback(finished.put)
            while pending:
                future = finished.get()
                keep(pending.pop(future), pickle.loads(future.result()))
        except (BrokenExecutor, CancelledError):
            pending.clear()  # it is failing them itself, and would trip over a cancelled one
            raise
        finally:
            for future in pending if cancel else ():
                future.cancel()


def _run(version: str, message: bytes) -> bytes:
    with as_worker(version):
        function, *arguments = pickle.loads(message)
        return pickle.dumps(function(*arguments), 4)
