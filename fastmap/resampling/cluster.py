"""Work on a Dask cluster. Only this module needs the `distributed` package."""

from __future__ import annotations

import pickle
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from typing import Any

import dask
from distributed import Client, KilledWorker, WorkerPlugin, get_worker
from distributed.comm import CommClosedError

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
    large_tasks = dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"})
    with large_tasks, client, _explained(client, "linkage group or file"):
        yield client


@contextmanager
def _explained(client: Any, task: str) -> Iterator[None]:
    """Say what became of the cluster. What Dask raises depends on what it was doing just then."""
    try:
        yield
    except KilledWorker as error:
        raise FastmapError(
            f"one {task} ended several Dask workers in turn; they may have too little memory. "
            f"The cause is in the log of the last, {error.last_worker.address}"
        ) from error
    except Exception as error:
        ours = isinstance(error, FastmapError) and not isinstance(error.__cause__, CancelledError)
        if ours or (client.status == "running" and not isinstance(error, CommClosedError)):
            raise
        raise FastmapError(
            "the connection to the Dask scheduler was lost; its log may say why. Start it again "
            "and repeat the run. A bootstrap goes on from the replicates that it has saved."
        ) from None


@contextmanager
def delivered(job: Job, client: Any) -> Iterator[Callable[[int], Replicate]]:
    """Put the job on every worker, now and to come, for the length of the block.

    The scheduler keeps a plugin and hands it to each worker that joins. Scattered data would be
    thinned to one copy by the memory manager, and lost with the worker that held it.
    """
    name = f"fastmap-{uuid.uuid4().hex}"
    try:
        with _explained(client, "replicate"):
            try:
                client.register_plugin(_Holder(job), name=name)
            except ImportError as error:
                raise SettingsError(
                    f"every Dask worker needs fastmap {__version__}: {error}"
                ) from error
            yield partial(_replicate, name)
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
