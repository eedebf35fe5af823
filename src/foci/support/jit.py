"""The one policy for compiling kernels.

Kernels are serial and release the GIL; `Executor` spreads them over cores. Numba's cache misses a
kernel that is passed as an argument or held in a closure, so pass codes and arrays.
"""

import functools
import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.extending import register_jitable

from foci.support.progress import note_compilation

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Blanket fastmath would assume away NaN (a missing cell) and infinity (the log of zero).
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
_SUMMING = _OPTIONS | {"fastmath": {"contract", "reassoc"}}


def kernel(function: _Function) -> _Function:
    """Compile `function` on first use, and cache it on disk where a folder is writable."""
    return _compiled(function, _OPTIONS)


def summing_kernel(function: _Function) -> _Function:
    """A `kernel` whose sums of positive terms may be reordered, so that they vectorise."""
    return _compiled(function, _SUMMING)


def inner_kernel(function: _Function) -> _Function:
    """A part of other kernels, which makes no array. Python runs it as it is, uncompiled.

    It compiles sooner than a `kernel`, and its calls cost nothing: they count no references.
    """
    return cast(_Function, register_jitable(**_OPTIONS, _nrt=False, forceinline=True)(function))


def inner_summing_kernel(function: _Function) -> _Function:
    """An `inner_kernel` with a loop whose sums may be reordered."""
    return cast(_Function, register_jitable(**_SUMMING, _nrt=False)(function))


def _compiled(function: _Function, options: dict[str, Any]) -> _Function:
    compiled = numba.njit(nogil=True, **options)(function)
    # No folder can be written to, or a later Numba has another kind of cache: go without one.
    with suppress(RuntimeError, AttributeError):
        compiled._cache = _Cache(function)
    return cast(_Function, compiled)


class _Cache(FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        """Numba stamps a kernel with its own file, though it compiles in the callees and constants
        of other files. With a stamp of all foci's sources, no old code outlives an upgrade.
        """
        super().__init__(function)
        self._cache_file._source_stamp = self._cache_file._source_stamp, _digest_of_sources()

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        """Numba would first import all that it can compile, which takes half a second.

        Cached code needs only the runtime, and a compilation does those imports itself.
        """
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, target_context)


@functools.cache
def _digest_of_sources() -> bytes:
    digest = hashlib.sha256()
    for file in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(file.read_bytes())
    return digest.digest()


class _Compiling(numba.core.event.Listener):  # type: ignore[misc]
    """Numba raises this event for real compilations only, not for loads from the cache."""

    def on_start(self, event: Any) -> None:
        if event.data["dispatcher"].py_func.__module__.startswith("foci."):
            note_compilation()

    def on_end(self, event: Any) -> None:
        pass


numba.core.event.register("numba:compile", _Compiling())
