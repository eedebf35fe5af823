"""The one policy for compiling kernels.

Kernels are serial and release the GIL; `Executor` spreads them over cores. Numba's cache misses a
kernel that is passed as an argument or held in a closure, so pass codes and arrays. It also
overlooks an edit to a callee in another file, so keep kernels that call each other together.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from foci.support.progress import note_compilation

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile `function` on first use, and cache it on disk where a folder is writable."""
    return _compiled(function, {"contract"})


def inner_kernel(function: _Function) -> _Function:
    """A part of other kernels, which makes no array. Python runs it as it is, uncompiled.

    It compiles sooner than a `kernel`, and its calls cost nothing: they count no references.
    """
    options = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False, "forceinline": True}
    return cast(_Function, numba.extending.register_jitable(**options)(function))


def inner_summing_kernel(function: _Function) -> _Function:
    """An `inner_kernel` with a loop whose sums may be reordered."""
    options = {"error_model": "numpy", "fastmath": {"contract", "reassoc"}, "_nrt": False}
    return cast(_Function, numba.extending.register_jitable(**options)(function))


def summing_kernel(function: _Function) -> _Function:
    """A `kernel` whose sums of positive terms may be reordered, so that they vectorise."""
    return _compiled(function, {"contract", "reassoc"})


def _compiled(function: _Function, liberties: set[str]) -> _Function:
    # Blanket fastmath would assume away NaN (a missing cell) and infinity (the log of zero).
    options = {"nogil": True, "error_model": "numpy", "fastmath": liberties}
    compiled = numba.njit(**options)(function)
    # No folder can be written to, or a later Numba has another kind of cache: go without one.
    with suppress(RuntimeError, AttributeError):
        compiled._cache = _Cache(function)
    return cast(_Function, compiled)


class _Cache(FunctionCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, target_context: Any) -> Any:
        """Numba would first import all that it can compile, which takes half a second.

        Cached code needs only the runtime, and a compilation does those imports itself.
        """
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, target_context)


class _Compiling(numba.core.event.Listener):  # type: ignore[misc]
    """Numba raises this event for real compilations only, not for loads from the cache."""

    def on_start(self, event: Any) -> None:
        if event.data["dispatcher"].py_func.__module__.startswith("foci."):
            note_compilation()

    def on_end(self, event: Any) -> None:
        pass


numba.core.event.register("numba:compile", _Compiling())
