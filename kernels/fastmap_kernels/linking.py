"""Numba's compiler, less the work that our kernels do not need.

It makes machine code of every helper, though only the copies inside the kernels ever run. That is
half of LLVM's work. All this rests on private classes, so `jit` must be able to do without.
"""

import functools
from types import SimpleNamespace
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_OLDEST, _NEWEST = (0, 62), (0, 68)  # in another Numba, these classes could end the process
if not _OLDEST <= numba.version_info.short <= _NEWEST:
    raise ImportError(f"not tried with Numba {numba.__version__}")


_IDLE_PASSES = ("InlineClosureLikes", "NopythonRewrites", "InlineOverloads", "LiteralUnroll")
"""For closures, whole-array expressions and the like, which no kernel has."""


class _KernelCode(JITCodeLibrary):
    level = 2

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager(
            opt=self.level, loop_vectorize=self.level > 1
        )
        passes.run(self._final_module, builder)


class _BriefCode(_KernelCode):
    """Its loops are too short to repay the time that unrolling and vectorising them takes."""

    level = 1


class _HelperCode(_KernelCode):
    """It stays as it was written, until a kernel takes it in."""

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


@functools.cache
def _remembering(context: Any) -> Any:
    """A view of the typing context that finds the type of each operation only once."""
    known: dict[Any, Any] = {}

    class Remembering(type(context)):  # type: ignore[misc]
        def resolve_function_type(self, function: Any, kinds: Any, named: Any) -> Any:
            if named or not all(isinstance(kind, numba.types.Type) for kind in kinds):
                return context.resolve_function_type(function, kinds, named)
            if known.get(key := (function, *kinds)) is None:
                known[key] = context.resolve_function_type(function, kinds, named)
            return known[key]

    view = object.__new__(Remembering)
    view.__dict__ = context.__dict__
    return view


def _compiler(code: type[_KernelCode]) -> Any:
    class Pipeline(Compiler):
        def define_pipelines(self) -> Any:
            (manager,) = super().define_pipelines()
            manager.passes = [own for own in manager.passes if own[0].__name__ not in _IDLE_PASSES]
            manager.finalize()
            return [manager]

        def compile_extra(self, function: Any) -> Any:
            self.state.library = code(self.state.targetctx.codegen(), function.__qualname__)
            self.state.typingctx = _remembering(self.state.typingctx)
            self.state.library.enable_object_caching()
            return super().compile_extra(function)

    return Pipeline


KernelCompiler, BriefCompiler, HelperCompiler = map(
    _compiler, (_KernelCode, _BriefCode, _HelperCode)
)
