"""`foci.Tiling`, `foci.SingleRectangle` and `foci.GreedyRectangles`, and what they share."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, get_args

from foci.data.counts import Counts
from foci.scans.count_model.events import Weights
from foci.scans.count_model.method import CountModelMethod
from foci.scans.grids.agents import Complaints, checked_complaints
from foci.scans.grids.method import GridMethod
from foci.scans.method import Scanner
from foci.support import checks
from foci.support.errors import InputError

if TYPE_CHECKING:
    from foci.scans.grids.tiles.search import Search

Model = Literal["counts", "agents"]

_ONLY_FOR = {"counts": ("events", "null"), "agents": ("visit_rate", "frequencies", "complaints")}
_LEAST_PRIOR = 1e-30  # keeps the weights of tiles within the range that the sums are scaled to


@dataclass(frozen=True, kw_only=True)
class TileMethod(CountModelMethod, GridMethod):
    """A search of Sverchkov, Jiang and Cooper (2012), on either model.

    grid: (rows, columns) of equal cells over the locations; by default their own lattice, or up
        to 16 by 16.
    max_size: the longest side of an outbreak's rectangle, in cells; no limit by default.
    model: "counts" is the model of `SubsetSums`. "agents" models each person's visit; it needs
        populations and no history, and takes the next three, by default at the paper's values.
    visit_rate: K, the chance that a person visits in a period for another reason.
    frequencies: F, the chance that a person in an outbreak visits with its disease.
    complaints: stream -> {"outbreak", "other"}, its share of each kind of visit.
    """

    model: Model = "counts"
    visit_rate: Weights | None = None
    frequencies: Weights | None = None
    complaints: Complaints | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.choice("model", self.model, get_args(Model))
        for model, names in _ONLY_FOR.items():
            for name in names:
                if model != self.model and getattr(self, name) is not None:
                    raise InputError(
                        f'{name} is for model = "{model}". Set that model, or remove {name}.'
                    )
        for name in ("visit_rate", "frequencies"):
            if getattr(self, name) is not None:
                self._set(name, checks.weights(name, getattr(self, name), above=0, below=1))
        if self.complaints is not None:
            self._set("complaints", checked_complaints(self.complaints))

    @abstractmethod
    def _search(self) -> "type[Search]": ...

    def bind(self, data: Counts) -> Scanner[Any]:
        from foci.scans.grids.tiles.agent_scanner import AgentScanner
        from foci.scans.grids.tiles.scanner import CountScanner

        return (AgentScanner if self.model == "agents" else CountScanner)(self, data)


@dataclass(frozen=True, kw_only=True)
class Tiling(TileMethod):
    """Any number of rectangles, by dynamic programming (Sverchkov, Jiang and Cooper 2012).

    The score and the map average over all coloured tilings of the grid. The clusters are the
    outbreak tiles of the most probable one; `max_size` limits those alone.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("prior", self.prior, least=_LEAST_PRIOR)

    @property
    def name(self) -> str:
        return "tiling"

    def _search(self) -> "type[Search]":
        from foci.scans.grids.tiles.tiling_search import TilingSearch

        return TilingSearch


@dataclass(frozen=True, kw_only=True)
class SingleRectangle(TileMethod):
    """One rectangle, all being equally likely beforehand (Sverchkov, Jiang and Cooper 2012).

    The score and the map average over the rectangles, and the cluster is the most probable one.
    """

    @property
    def name(self) -> str:
        return "single-rectangle"

    def _search(self) -> "type[Search]":
        from foci.scans.grids.tiles.rectangle_search import SingleSearch

        return SingleSearch


@dataclass(frozen=True, kw_only=True)
class GreedyRectangles(TileMethod):
    """The best rectangle, then the best of the rest, for as long as the posterior rises.

    It selects and does not average, so it gives no probability. `prior` sets how much evidence a
    further rectangle needs.
    """

    @property
    def name(self) -> str:
        return "greedy-rectangles"

    def _search(self) -> "type[Search]":
        from foci.scans.grids.tiles.rectangle_search import GreedySearch

        return GreedySearch
