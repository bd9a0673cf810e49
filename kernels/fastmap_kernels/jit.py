"""The one place that says how kernels are compiled and cached.

Kernels are serial and release the GIL. Callers run them in a thread pool, which keeps results
independent of the thread count and leaves Numba's own threading layer unused (it is unsafe after
`fork` and for concurrent callers).
"""

import contextlib
import functools
import hashlib
import logging
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

_log = logging.getLogger("fastmap.compile")
_SIBLING_IMPORT = re.compile(rb"^from fastmap_kernels\.(\w+) import", re.MULTILINE)


@functools.cache
def _source_digest(module: str) -> str:
    """A hash of a kernel module and of every kernel module that it imports."""
    source = Path(__file__).with_name(f"{module}.py").read_bytes()
    imported = [_source_digest(name.decode()) for name in _SIBLING_IMPORT.findall(source)]
    return hashlib.sha256(source + "".join(imported).encode()).hexdigest()


class _SourceKeyedCache(FunctionCache):
    """Numba's disk cache, which by itself misses changes to helpers in other files."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        module = self._py_func.__module__.rpartition(".")[2]
        return (*super()._index_key(sig, codegen), _source_digest(module))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        compiled = super().load_overload(sig, target_context)
        if compiled is None:
            _log.info("compiling %s", self._py_func.__name__)
        return compiled

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk costs a recompile, not the run
            super().save_overload(sig, data)


def _compile(function: Function, **options: Any) -> Function:
    dispatcher: Any = numba.njit(nogil=True, error_model="numpy", **options)(function)
    with contextlib.suppress(RuntimeError, OSError):  # nowhere to write: compile on each run
        dispatcher._cache = _SourceKeyedCache(function)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile on first call, with strict floating point, and cache on disk."""
    return _compile(function, no_cfunc_wrapper=True)


def reducing_kernel(function: Function) -> Function:
    """As `kernel`, but sums may be reordered so that they vectorise. NaN and infinity hold."""
    return _compile(function, no_cfunc_wrapper=True, fastmath={"reassoc", "contract", "nsz"})


def helper(function: Function) -> Function:
    """A function that only kernels call. It has no Python entry point, so it compiles faster."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(nogil=True, error_model="numpy", **options)(function))


def lean_helper(function: Function) -> Function:
    """A helper of a hot loop: inlined, and counting no references, so it must not allocate."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    compiler = numba.njit(nogil=True, error_model="numpy", forceinline=True, **options)
    return cast(Function, compiler(function))
