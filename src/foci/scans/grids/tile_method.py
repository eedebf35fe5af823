"""The settings that the tiling, the single rectangle and the greedy rectangles share."""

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
    from foci.scans.grids.search import Search

Model = Literal["counts", "agents"]

_ONLY_FOR = {"counts": ("events", "null"), "agents": ("visit_rate", "frequencies", "complaints")}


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
        from foci.scans.grids.agent_scanner import AgentScanner
        from foci.scans.grids.tile_scanner import CountScanner

        return (AgentScanner if self.model == "agents" else CountScanner)(self, data)
