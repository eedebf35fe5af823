"""Find disease outbreaks early: whether, where, of what kind, and how sure.

The names in `__all__` are the public interface. Each is imported on first use, so that importing
foci, and `foci --help`, stay quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from foci.support import notebook as _notebook

if TYPE_CHECKING:
    from foci import stats as stats
    from foci.alarm.explain import Explanation as Explanation
    from foci.alarm.explain import explain as explain
    from foci.alarm.result import Result as Result
    from foci.alarm.scan import scan as scan
    from foci.data.account import Account as Account
    from foci.data.counts import Counts as Counts
    from foci.data.grids import from_grid as from_grid
    from foci.data.locations import Locations as Locations
    from foci.data.periods import Periods as Periods
    from foci.io.reader import read as read
    from foci.monitoring.records import signals as signals
    from foci.monitoring.replay import replay as replay
    from foci.monitoring.review import ConflictError as ConflictError
    from foci.monitoring.review import record_verdict as record_verdict
    from foci.monitoring.review import undo_verdict as undo_verdict
    from foci.monitoring.update import monitor as monitor
    from foci.nulls.model import NullModel as NullModel
    from foci.pipeline import run as run
    from foci.report.files import save as save
    from foci.report.plot import plot as plot
    from foci.scans.bayes_rectangles import BayesRectangles as BayesRectangles
    from foci.scans.circles import Circles as Circles
    from foci.scans.events import Event as Event
    from foci.scans.findings import Cluster as Cluster
    from foci.scans.findings import Findings as Findings
    from foci.scans.method import Method as Method
    from foci.scans.method import Scanner as Scanner
    from foci.scans.rectangles import Rectangles as Rectangles
    from foci.scans.subset_scan import SubsetScan as SubsetScan
    from foci.scans.subset_sums import SubsetSums as SubsetSums
    from foci.scans.tilings import GreedyRectangles as GreedyRectangles
    from foci.scans.tilings import SingleRectangle as SingleRectangle
    from foci.scans.tilings import Tiling as Tiling
    from foci.settings import Settings as Settings
    from foci.settings import read_settings as read_settings
    from foci.settings import write_settings as write_settings
    from foci.study.comparison import Study as Study
    from foci.study.evaluation import evaluate as evaluate
    from foci.study.learning import learn as learn
    from foci.study.outbreaks import Outbreak as Outbreak
    from foci.study.outbreaks import Outbreaks as Outbreaks
    from foci.study.simulation import simulate as simulate
    from foci.support.errors import InputError as InputError

_HOMES = {
    "Account": "foci.data.account",
    "BayesRectangles": "foci.scans.bayes_rectangles",
    "Circles": "foci.scans.circles",
    "Cluster": "foci.scans.findings",
    "ConflictError": "foci.monitoring.review",
    "Counts": "foci.data.counts",
    "Event": "foci.scans.events",
    "Explanation": "foci.alarm.explain",
    "Findings": "foci.scans.findings",
    "GreedyRectangles": "foci.scans.tilings",
    "InputError": "foci.support.errors",
    "Locations": "foci.data.locations",
    "Method": "foci.scans.method",
    "NullModel": "foci.nulls.model",
    "Outbreak": "foci.study.outbreaks",
    "Outbreaks": "foci.study.outbreaks",
    "Periods": "foci.data.periods",
    "Rectangles": "foci.scans.rectangles",
    "Result": "foci.alarm.result",
    "Scanner": "foci.scans.method",
    "Settings": "foci.settings",
    "SingleRectangle": "foci.scans.tilings",
    "Study": "foci.study.comparison",
    "SubsetScan": "foci.scans.subset_scan",
    "SubsetSums": "foci.scans.subset_sums",
    "Tiling": "foci.scans.tilings",
    "evaluate": "foci.study.evaluation",
    "explain": "foci.alarm.explain",
    "from_grid": "foci.data.grids",
    "learn": "foci.study.learning",
    "monitor": "foci.monitoring.update",
    "plot": "foci.report.plot",
    "read": "foci.io.reader",
    "read_settings": "foci.settings",
    "record_verdict": "foci.monitoring.review",
    "replay": "foci.monitoring.replay",
    "run": "foci.pipeline",
    "save": "foci.report.files",
    "scan": "foci.alarm.scan",
    "signals": "foci.monitoring.records",
    "simulate": "foci.study.simulation",
    "undo_verdict": "foci.monitoring.review",
    "write_settings": "foci.settings",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("foci")
    if name == "stats":
        return import_module("foci.stats")
    if name not in _HOMES:
        raise AttributeError(f"module 'foci' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)


def _result_html(result: "Result") -> str:
    from foci.report.page.report import result_html

    return result_html(result)


_notebook.show_with(_result_html)
