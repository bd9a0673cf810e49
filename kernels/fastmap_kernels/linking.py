"""Optimise a kernel once, with all its helpers, and not each helper by itself as well.

Numba makes machine code of every helper, though only the copies inside the kernels ever run. That
is half of LLVM's work. This rests on private classes, so `jit` must be able to do without.
"""

from types import SimpleNamespace
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_OLDEST, _NEWEST = (0, 62), (0, 68)  # in another Numba, these classes could end the process
if not _OLDEST <= numba.version_info.short <= _NEWEST:
    raise ImportError(f"not tried with Numba {numba.__version__}")


class _KernelCode(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager(opt=2)
        passes.run(self._final_module, builder)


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


def _compiler(code: type[_KernelCode]) -> Any:
    class Pipeline(Compiler):
        def compile_extra(self, function: Any) -> Any:
            self.state.library = code(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
            return super().compile_extra(function)

    return Pipeline


KernelCompiler, HelperCompiler = _compiler(_KernelCode), _compiler(_HelperCode)
