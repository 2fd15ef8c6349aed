"""Numba's compiler, without the work that kernels do not need. It takes about half the time.

Numba optimises every helper and makes machine code for it, and then does both again once the helper is inlined.
Here a helper stays as LLVM IR, and only the kernel that it ends up in is optimised.
"""

import gc
from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _KernelLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """The passes on the whole module repeat these."""
        module.data_layout = self._codegen._data_layout


class _HelperLibrary(_KernelLibrary):
    @property
    def codegen(self) -> Any:
        """There is no machine code to bind an environment to."""
        return SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class Pipeline(Compiler):
    def compile_extra(self, function: Any) -> Any:
        state, collecting = self.state, gc.isenabled()
        kind = _HelperLibrary if state.flags.no_cpython_wrapper else _KernelLibrary
        state.library = kind(state.targetctx.codegen(), function.__qualname__)
        state.library.enable_object_caching()
        # The compiler makes millions of objects that live until it ends, and the collector would scan them many times.
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()
