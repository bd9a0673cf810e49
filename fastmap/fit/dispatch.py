"""Run a function for each linkage group, on our threads or on an executor's workers.

Such a function is defined in a module, takes the panel first, and changes none of its arguments.
"""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterable
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, as_completed
from typing import Any, TypeVar

from fastmap._version import __version__
from fastmap.arrays import Indices
from fastmap.errors import FastmapError, SettingsError
from fastmap.evidence.panel import Panel
from fastmap.evidence.panel_part import PanelPart
from fastmap.runtime import Runtime, single_threaded_blas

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
    """The results, in the order of the `tasks`."""
    if runtime.executor is None:
        return runtime.map(lambda task: function(panel, *task[1:]), tasks, report=report)
    futures: list[Future[bytes]] = []
    try:
        for task in tasks:
            futures.append(_submitted(runtime.executor, panel, function, task))
        for done, future in enumerate(as_completed(futures), 1):
            future.result()
            if report:
                runtime.report(done, len(futures))
        return [pickle.loads(future.result()) for future in futures]
    except (BrokenExecutor, CancelledError) as error:
        futures.clear()  # it is failing them itself, and would trip over a cancelled one
        cause = str(error) or "their tasks were cancelled"
        raise FastmapError(f"the workers stopped before the map was done; {cause}") from error
    except ImportError as error:
        raise SettingsError(f"every worker needs fastmap {__version__}: {error}") from error
    finally:
        for future in futures:
            future.cancel()


def _submitted(
    executor: Executor, panel: Panel, function: Callable[..., Any], task: Task
) -> Future[bytes]:
    """As bytes both ways, because Dask's own transport can leave arrays read-only."""
    message = pickle.dumps((function, PanelPart.of(panel, task[0]), *task[1:]), protocol=4)
    return executor.submit(_run, __version__, message)


def _run(version: str, message: bytes) -> bytes:
    if version != __version__:
        raise SettingsError(f"a worker has fastmap {__version__}, not {version}")
    function, *arguments = pickle.loads(message)
    with single_threaded_blas:
        return pickle.dumps(function(*arguments), protocol=4)
