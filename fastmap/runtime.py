"""Threads, progress and interruption for one call into the library."""

from __future__ import annotations

import logging
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, TypeVar

from fastmap.arguments import as_whole
from fastmap.errors import SettingsError

Item = TypeVar("Item")
Result = TypeVar("Result")
Progress = Callable[[str, int, int], None]
"""Called with the stage's name, the units done and the units in all."""

_log = logging.getLogger("fastmap")


class _Worker(threading.local):
    stop: threading.Event | None = None  # set in the threads of a pool


_worker = _Worker()


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def checkpoint() -> None:
    """End a pooled task whose caller has given up. Long loops call this between kernels."""
    if _worker.stop is not None and _worker.stop.is_set():
        raise CancelledError


@dataclass
class Runtime:
    """Runs independent tasks on `threads` threads, and times the stages of a run.

    The work on linkage groups goes to the `executor`, if there is one.
    """

    threads: int | None = None
    progress: Progress | None = None
    executor: Executor | None = None
    seconds: dict[str, float] = field(default_factory=dict)
    _stage: str = ""

    def __post_init__(self) -> None:
        self.threads = as_whole(self.threads)
        if self.threads is not None and self.threads < 1:
            raise SettingsError(f"threads must be at least 1, not {self.threads}")

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        _log.debug("stage: %s", name)
        self._stage = name
        self.report(0, 1)
        start = time.perf_counter()
        yield
        self.seconds[name] = self.seconds.get(name, 0.0) + time.perf_counter() - start
        self.report(1, 1)

    def report(self, done: int, total: int) -> None:
        if self.progress is not None:
            self.progress(self._stage, done, total)

    def map(
        self, function: Callable[[Item], Result], items: Iterable[Item], *, report: bool = False
    ) -> list[Result]:
        """Results in the order of `items`. The pool lives for this call only, so `fork` is safe."""
        work = list(items)
        threads = min(self.threads or available_cores(), len(work))
        if threads <= 1 or _worker.stop is not None:
            results = []
            for item in work:
                checkpoint()
                results.append(function(item))
                if report:
                    self.report(len(results), len(work))
            return results
        stop = threading.Event()
        pool = ThreadPoolExecutor(threads, initializer=setattr, initargs=(_worker, "stop", stop))
        try:
            futures = [pool.submit(function, item) for item in work]
            for done, future in enumerate(as_completed(futures), 1):
                future.result()
                if report:
                    self.report(done, len(work))
            return [future.result() for future in futures]
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)

    def ahead(self, items: Iterator[Item]) -> Iterator[Item]:
        """The same items, each made on a second thread while the last is in use."""
        if (self.threads or available_cores()) <= 1:
            yield from items
            return
        with ThreadPoolExecutor(1) as pool:
            coming = pool.submit(list, islice(items, 1))
            while found := coming.result():
                coming = pool.submit(list, islice(items, 1))
                yield found.pop()


class _BlasLimit:
    """Holds BLAS to one thread while any call is inside, and restores it when the last leaves.

    BLAS sums differently on different thread counts, and would compete with our own threads.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users: list[int] = []  # the thread of each call that is inside
        self._blas: Any = None
        self._original: list[int] = []
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._forget_other_threads)

    def __enter__(self) -> None:
        import scipy.linalg  # noqa: F401  # SciPy's own BLAS must be loaded to be limited
        from threadpoolctl import ThreadpoolController

        with self._lock:
            if not self._users:
                self._blas = self._blas or ThreadpoolController().select(user_api="blas")
                self._original = [library["num_threads"] for library in self._blas.info()]
                self._set([1] * len(self._original))
            self._users.append(threading.get_ident())

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users.remove(threading.get_ident())
            if not self._users:
                self._set(self._original)

    def _set(self, counts: list[int]) -> None:
        # Once a thread sets a limit, threadpoolctl ignores all others until it leaves a `with`
        # block. This one limits nothing, so the counts stay and any thread can restore them.
        with self._blas.select(user_api=[]).limit():
            for library, count in zip(self._blas.lib_controllers, counts, strict=True):
                library.set_num_threads(count)

    def _forget_other_threads(self) -> None:
        self._lock = threading.Lock()
        before, self._users = self._users, [t for t in self._users if t == threading.get_ident()]
        if before and not self._users:
            self._set(self._original)


single_threaded_blas = _BlasLimit()
