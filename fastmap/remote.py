"""What all work on an executor shares: how a task runs there, and how its failures are told."""

from __future__ import annotations

import pickle
import sys
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor
from contextlib import contextmanager
from typing import Any

from fastmap._version import __version__
from fastmap.errors import FastmapError, SettingsError
from fastmap.runtime import single_threaded_blas


def client_of(executor: Executor | None) -> Any:
    """The client behind what Dask's `Client.get_executor` returns; None for any other executor."""
    dask = sys.modules.get("distributed.cfexecutor")
    return vars(executor)["_client"] if dask and isinstance(executor, dask.ClientExecutor) else None


@contextmanager
def as_worker(version: str) -> Iterator[None]:
    """Around a task that fastmap of this `version` has sent."""
    if version != __version__:
        raise SettingsError(f"a worker has fastmap {__version__}, not {version}")
    try:
        with single_threaded_blas:
            yield
    except Exception as error:
        raise _portable(error) from None


def _portable(error: Exception) -> Exception:
    """Not every exception survives pickling, and its message must."""
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        error = FastmapError(f"a worker failed with {type(error).__name__}: {error}")
        error.add_note(traceback.format_exc())
    return error


@contextmanager
def awaiting(purpose: str, cause_of: Callable[[BaseException], str] = str) -> Iterator[None]:
    """If the workers stop, the error names the `purpose` and what `cause_of` says."""
    try:
        yield
    except (BrokenExecutor, CancelledError) as error:
        cause = cause_of(error) or "their tasks were cancelled"
        raise FastmapError(f"the workers stopped before the {purpose} was done; {cause}") from error
    except ImportError as error:
        raise SettingsError(f"every worker needs fastmap {__version__}: {error}") from error
