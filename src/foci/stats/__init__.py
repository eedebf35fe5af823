"""The algorithms on plain arrays, with no dates, files or frames. The methods are built on them.

A function's module is imported when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from foci.stats.subset_search import subset_scan as subset_scan
    from foci.stats.sums import subset_sums as subset_sums
    from foci.stats.tiling_search import tilings as tilings

_MODULES = {
    "subset_scan": "foci.stats.subset_search",
    "subset_sums": "foci.stats.sums",
    "tilings": "foci.stats.tiling_search",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return __all__
