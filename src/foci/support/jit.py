"""The one policy for compiling kernels.

Kernels are serial and release the GIL; `Executor` spreads them over cores. Numba's cache misses a
kernel that is passed as an argument or held in a closure, so pass codes and arrays.
"""

import functools
import hashlib
import inspect
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from foci.support.inner_compiler import InnerCompiler
from foci.support.progress import note_compilation

_Function = TypeVar("_Function", bound=Callable[..., Any])

COMPILING = not numba.config.DISABLE_JIT  # NUMBA_DISABLE_JIT=1 runs the kernels as plain Python

# Blanket fastmath would assume away NaN (a missing cell) and infinity (the log of zero).
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
_SUMMING = _OPTIONS | {"fastmath": {"contract", "reassoc"}}
_INNER = {"_nrt": False, "pipeline_class": InnerCompiler}
_IMPORT = re.compile(r"^from (foci[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(function: _Function) -> _Function:
    """Compile `function` on first use, and cache it on disk where a folder is writable."""
    return _compiled(function, _OPTIONS)


def lean_kernel(function: _Function) -> _Function:
    """A `kernel` that makes and returns no array. It compiles sooner: it counts no references."""
    return _compiled(function, _OPTIONS | {"_nrt": False})


def inner_kernel(function: _Function) -> _Function:
    """A part of other kernels, which makes no array. Python runs it as it is, uncompiled.

    It compiles sooner than a `kernel`, and its calls cost nothing: they count no references.
    """
    return cast(_Function, register_jitable(**_OPTIONS, **_INNER, forceinline=True)(function))


def inner_summing_kernel(function: _Function) -> _Function:
    """An `inner_kernel` with a loop whose sums may be reordered."""
    return cast(_Function, register_jitable(**_SUMMING, **_INNER)(function))


def _compiled(function: _Function, options: dict[str, Any]) -> _Function:
    if not COMPILING:
        # Compiled code overflows to infinity and divides by zero without a word.
        return np.errstate(all="ignore")(function)
    compiled = numba.njit(nogil=True, **options)(function)
    try:
        compiled._cache = _cache_class()(function)
    except (ImportError, AttributeError, TypeError):  # this Numba has another kind of cache
        with suppress(RuntimeError):
            compiled = numba.njit(nogil=True, cache=True, **options)(function)
    except (RuntimeError, OSError):
        pass  # no folder can be written to, so go without a cache
    return cast(_Function, compiled)


@functools.cache
def _cache_class() -> Any:
    """All that uses Numba's private names is here, so that `_compiled` can do without it."""
    from numba.core.caching import FunctionCache
    from numba.core.runtime import rtsys

    class Cache(FunctionCache):  # type: ignore[misc]
        def __init__(self, function: Callable[..., Any]) -> None:
            """Numba stamps a kernel with its own file, though it compiles in the callees and
            constants of other files. With a stamp of those too, no old code outlives an upgrade.
            """
            super().__init__(function)
            if not hasattr(self._cache_file, "_source_stamp"):
                raise AttributeError("_source_stamp")
            self._cache_file._source_stamp = _digest_with_imports(Path(inspect.getfile(function)))

        def load_overload(self, signature: Any, target_context: Any) -> Any:
            """Any failure is a miss. It empties the index, so that the new code can be saved."""
            try:
                return self._load_quickly(signature, target_context)
            except Exception:
                with suppress(Exception):
                    self.flush()
                return None

        def _load_quickly(self, signature: Any, target_context: Any) -> Any:
            """Numba's own way first imports all that it can compile, which takes half a second.

            Cached code needs only the runtime, and a compilation does those imports itself.
            """
            try:
                rtsys.initialize(target_context)
                return self._load_overload(signature, target_context)
            except (AttributeError, TypeError):
                return super().load_overload(signature, target_context)

        def save_overload(self, signature: Any, data: Any) -> None:
            with suppress(Exception):  # a full disk costs only the next run's time
                super().save_overload(signature, data)

    return Cache


@functools.cache
def _digest_with_imports(file: Path) -> bytes:
    """A digest of this source file, and of all the files of foci that it imports in turn."""
    sources, waiting = {}, [file]
    while waiting:
        if (path := waiting.pop()) not in sources:
            sources[path], imported = _source(path)
            waiting += imported
    return hashlib.sha256(b"".join(sorted(sources.values()))).digest()


@functools.cache
def _source(file: Path) -> tuple[bytes, list[Path]]:
    """The text of a file, and the files of foci that it imports at its top."""
    text, package, imported = file.read_bytes(), Path(__file__).parents[1], []
    for module, names in _IMPORT.findall(text.decode()):
        stem = package.joinpath(*module.split(".")[1:])
        if stem.is_dir():
            imported += [stem / f"{name}.py" for name in re.findall(r"\w+", names)]
        else:
            imported.append(stem.with_suffix(".py"))
    return text, [path for path in imported if path.is_file()]


class _Compiling(event.Listener):  # type: ignore[misc]
    """Numba raises this event for real compilations only, not for loads from the cache."""

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("foci."):
            note_compilation()

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Compiling())
