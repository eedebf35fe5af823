"""Numba's compiler, without the work that an inner kernel does not need.

Numba makes machine code of every function, and again of its copy in each caller. Nothing ever runs
an inner kernel's own code, so here none is made. Its own optimisation must stay: without that,
LLVM 15 leaves loops in the callers unvectorised.
"""

from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Library(JITCodeLibrary):  # type: ignore[misc]
    _final_module: Any

    def _finalize_final_module(self) -> None:
        """Numba goes on to set the function's environment, so the engine gets just that slot."""
        whole = self._final_module
        slots = [str(one) for one in whole.global_variables if "NumbaEnv" in one.name]
        if slots:
            self._final_module = binding.parse_assembly("\n".join(slots))
            self._final_module.triple = whole.triple
            self._final_module.data_layout = whole.data_layout
        try:
            super()._finalize_final_module()
        finally:
            self._final_module = whole


class InnerCompiler(Compiler):  # type: ignore[misc]
    """With a Numba that lacks the private name above, it is the usual compiler."""

    def compile_extra(self, function: Any) -> Any:
        if hasattr(JITCodeLibrary, "_finalize_final_module"):
            self.state.library = _Library(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)
