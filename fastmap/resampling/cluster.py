"""Work on a Dask cluster. Only this module needs the `distributed` package."""

from __future__ import annotations

import pickle
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from typing import Any

import dask
from distributed import Client, KilledWorker, WorkerPlugin, get_worker
from distributed.cfexecutor import ClientExecutor

from fastmap._version import __version__
from fastmap.errors import FastmapError, SettingsError
from fastmap.resampling.replicate import Job, Replicate


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client of the scheduler at `address`."""
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SettingsError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    # A group's data goes with its task, so that the scheduler can give it to another worker.
    with client, dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}):
        try:
            yield client
        except KilledWorker as error:
            raise _too_much("linkage group", error) from error


def _too_much(task: str, error: KilledWorker) -> FastmapError:
    return FastmapError(
        f"one {task} ended several Dask workers in turn; they may have too little memory. "
        f"The cause is in the log of the last, {error.last_worker.address}"
    )


def client_of(executor: Executor) -> Any:
    """The client behind what `Client.get_executor` returns; None for any other executor."""
    return getattr(executor, "_client", None) if isinstance(executor, ClientExecutor) else None


@contextmanager
def delivered(job: Job, client: Any) -> Iterator[Callable[[int], Replicate]]:
    """Put the job on every worker, now and to come, for the length of the block.

    The scheduler keeps a plugin and hands it to each worker that joins. Scattered data would be
    thinned to one copy by the memory manager, and lost with the worker that held it.
    """
    name = f"fastmap-{uuid.uuid4().hex}"
    try:
        try:
            client.register_plugin(_Holder(job), name=name)
        except ImportError as error:
            raise SettingsError(
                f"every Dask worker needs fastmap {__version__}: {error}"
            ) from error
        yield partial(_replicate, name)
    except KilledWorker as error:
        raise _too_much("replicate", error) from error
    finally:
        if client.status == "running":
            with suppress(OSError, ValueError, KeyError):
                client.unregister_worker_plugin(name)


class _Holder(WorkerPlugin):
    """Holds the job as bytes, because Dask's own transport can leave arrays read-only."""

    def __init__(self, job: Job) -> None:
        self._content = pickle.dumps(job)

    @cached_property
    def job(self) -> Job:
        job: Job = pickle.loads(self._content)
        return job


def _replicate(name: str, number: int) -> Replicate:
    holder: Any = get_worker().plugins[name]
    return holder.job.run(number)
