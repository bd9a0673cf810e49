"""The one place that says how kernels are compiled and cached.

Kernels are serial, and all but the briefest release the GIL. Callers run them in a thread pool,
which keeps results independent of the thread count and leaves Numba's own threading layer unused
(it is unsafe after `fork` and for concurrent callers).
"""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, NoReturn, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def _savings(**options: bool) -> dict[str, Any]:
    """Those of Numba's unofficial options that this version has. They only save time."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


_KERNEL, _BRIEF = _savings(no_cfunc_wrapper=True), _savings(no_cfunc_wrapper=True)
_HELPER = _savings(no_cfunc_wrapper=True, no_cpython_wrapper=True)
with contextlib.suppress(ImportError):
    from fastmap_kernels.linking import BriefCompiler, HelperCompiler, KernelCompiler

    _KERNEL["pipeline_class"], _HELPER["pipeline_class"] = KernelCompiler, HelperCompiler
    _BRIEF["pipeline_class"] = BriefCompiler
_LEAN = _savings(forceinline=True, _nrt=False)


class JitDisabledError(RuntimeError):
    """The kernels use vector instructions that Python lacks, so they cannot run uncompiled."""


def _refuse(*_: Any) -> NoReturn:
    raise JitDisabledError(
        "fastmap cannot run without compiling; unset NUMBA_DISABLE_JIT before Python starts, also "
        "on any workers"
    )


def _compile(function: Function, **options: Any) -> Function:
    return cast(
        Function, numba.njit(**{"nogil": True, "error_model": "numpy", **options})(function)
    )


def _cached(function: Function, **options: Any) -> Function:
    """With our cache; if Numba has changed under that, with its plain one; or else with none."""
    if numba.config.DISABLE_JIT:
        return cast(Function, _refuse)
    dispatcher: Any = _compile(function, **options)
    with contextlib.suppress(Exception):
        from fastmap_kernels.disk_cache import KernelCache

        if all(hasattr(dispatcher._cache, f"{verb}_overload") for verb in ("load", "save")):
            dispatcher._cache = KernelCache(function)
            return cast(Function, dispatcher)
    with contextlib.suppress(Exception):  # as when there is nowhere to write
        return _compile(function, cache=True, **options)
    return cast(Function, dispatcher)


class _Helper:
    """It is handed to Numba only once a kernel is compiled, which most runs never do."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        self._function, self._options = function, options

    @functools.cached_property
    def _numba_type_(self) -> Any:
        dispatcher: Any = _compile(self._function, **self._options)
        # Else Numba compiles it once more for each literal number that it is called with.
        if (typed := getattr(dispatcher, "get_call_template", None)) is not None:
            dispatcher.get_call_template = lambda kinds, named: typed(
                tuple(map(numba.types.unliteral, kinds)), named
            )
        self._dispatcher = dispatcher  # its type holds it only weakly
        return numba.typeof(dispatcher)


def kernel(function: Function) -> Function:
    """Compile on first call, with strict floating point, and cache on disk."""
    return _cached(function, **_KERNEL)


def brief_kernel(function: Function) -> Function:
    """As `kernel`, but it keeps the GIL, since getting that back takes longer than it runs."""
    return _cached(function, nogil=False, **_BRIEF)


def reducing_kernel(function: Function) -> Function:
    """As `kernel`, but sums may be reordered so that they vectorise. NaN and infinity hold."""
    return _cached(function, fastmath={"reassoc", "contract", "nsz"}, **_KERNEL)


def helper(function: Function) -> Function:
    """A function that only kernels call. It has no Python entry point, so it compiles faster."""
    return cast(Function, _Helper(function, **_HELPER))


def lean_helper(function: Function) -> Function:
    """A helper of a hot loop: inlined, and counting no references, so it must not allocate."""
    return cast(Function, _Helper(function, **_HELPER, **_LEAN))
