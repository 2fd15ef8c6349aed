"""Numba's compiler, without the work that kernels do not need. It takes a little over half the time.

Numba optimises every helper and makes machine code for it, and then does both again once the helper is inlined.
Here a helper stays as LLVM IR, and only the kernel that it ends up in is optimised.
"""

import gc
from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.datamodel import models, register_default
from numba.core.types import NamedTuple


class _WholeTuple(models.TupleModel):
    """Passed to a helper as one value. Numba would pass each field of each array apart: hundreds, for a batch."""

    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value

    from_argument = as_argument


@register_default(NamedTuple)
def _tuple_model(manager: Any, kind: Any) -> Any:
    """Other people's named tuples keep Numba's own convention."""
    ours = kind.instance_class.__module__.startswith(("sspm_gym.", "sspm_baselines."))
    return (_WholeTuple if ours else models.TupleModel)(manager, kind)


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
