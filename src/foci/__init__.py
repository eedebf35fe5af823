"""Find disease outbreaks early: whether, where, of what kind, and how sure.

The names in `__all__` are the public interface. Each is imported on first use, so that importing
foci, and `foci --help`, stay quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from foci.data.account import Account as Account
    from foci.data.counts import Counts as Counts
    from foci.data.grids import from_grid as from_grid
    from foci.data.locations import Locations as Locations
    from foci.data.periods import Periods as Periods
    from foci.pipeline.running import run as run
    from foci.reading.reader import read as read
    from foci.report.export import save as save
    from foci.report.plots.plot import plot as plot
    from foci.scans.count_model.events import Event as Event
    from foci.scans.frequentist.circles.method import Circles as Circles
    from foci.scans.frequentist.subsets.method import SubsetScan as SubsetScan
    from foci.scans.grids.bayes.method import BayesRectangles as BayesRectangles
    from foci.scans.grids.kulldorff.method import Rectangles as Rectangles
    from foci.scans.grids.tiles.method import GreedyRectangles as GreedyRectangles
    from foci.scans.grids.tiles.method import SingleRectangle as SingleRectangle
    from foci.scans.grids.tiles.method import Tiling as Tiling
    from foci.scans.method import Method as Method
    from foci.scans.result import Result as Result
    from foci.scans.subset_sums.method import SubsetSums as SubsetSums
    from foci.settings import Settings as Settings
    from foci.settings import read_settings as read_settings
    from foci.settings import write_settings as write_settings
    from foci.study.comparison import Study as Study
    from foci.study.evaluation import evaluate as evaluate
    from foci.study.learning.learn import learn as learn
    from foci.study.outbreaks import Outbreak as Outbreak
    from foci.study.outbreaks import Outbreaks as Outbreaks
    from foci.study.simulation import simulate as simulate
    from foci.support.errors import InputError as InputError
    from foci.watch.monitor.monitoring import monitor as monitor
    from foci.watch.monitor.review import record_verdict as record_verdict
    from foci.watch.monitor.review import signals as signals
    from foci.watch.replay import replay as replay
    from foci.watch.scan import scan as scan

_HOMES = {
    "Account": "data.account",
    "BayesRectangles": "scans.grids.bayes.method",
    "Circles": "scans.frequentist.circles.method",
    "Counts": "data.counts",
    "Event": "scans.count_model.events",
    "GreedyRectangles": "scans.grids.tiles.method",
    "InputError": "support.errors",
    "Locations": "data.locations",
    "Method": "scans.method",
    "Outbreak": "study.outbreaks",
    "Outbreaks": "study.outbreaks",
    "Periods": "data.periods",
    "Rectangles": "scans.grids.kulldorff.method",
    "Result": "scans.result",
    "Settings": "settings",
    "SingleRectangle": "scans.grids.tiles.method",
    "Study": "study.comparison",
    "SubsetScan": "scans.frequentist.subsets.method",
    "SubsetSums": "scans.subset_sums.method",
    "Tiling": "scans.grids.tiles.method",
    "evaluate": "study.evaluation",
    "from_grid": "data.grids",
    "learn": "study.learning.learn",
    "monitor": "watch.monitor.monitoring",
    "plot": "report.plots.plot",
    "read": "reading.reader",
    "read_settings": "settings",
    "record_verdict": "watch.monitor.review",
    "replay": "watch.replay",
    "run": "pipeline.running",
    "save": "report.export",
    "scan": "watch.scan",
    "signals": "watch.monitor.review",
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
