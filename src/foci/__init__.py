"""Find disease outbreaks early: whether, where, of what kind, and how sure.

The names in `__all__` are the public interface. Each is imported on first use, so that importing
foci, and `foci --help`, stay quick.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "Account": "data.account",
    "BayesRectangles": "scans.grids.bayes_rectangles",
    "Circles": "scans.frequentist.circles",
    "Counts": "data.counts",
    "Event": "scans.count_model.events",
    "GreedyRectangles": "scans.grids.greedy_rectangles",
    "InputError": "support.errors",
    "Locations": "data.locations",
    "Method": "scans.method",
    "Periods": "data.periods",
    "Rectangles": "scans.grids.rectangles",
    "Result": "scans.result",
    "SingleRectangle": "scans.grids.single_rectangle",
    "SubsetScan": "scans.frequentist.subset_scan",
    "SubsetSums": "scans.subset_sums.method",
    "Tiling": "scans.grids.tiling",
    "evaluate": "study.evaluation",
    "from_grid": "data.grids",
    "learn": "study.learning.learn",
    "monitor": "watch.monitoring",
    "plot": "report.plots",
    "read": "reading.reader",
    "read_settings": "settings",
    "record_verdict": "watch.review",
    "replay": "watch.replay",
    "save": "report.export",
    "scan": "watch.scan",
    "signals": "watch.review",
    "simulate": "study.simulation",
    "write_settings": "settings",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("foci")
    if name not in _HOMES:
        raise AttributeError(f"module 'foci' has no attribute {name!r}")
    return getattr(import_module(f"foci.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
