"""`foci.Circles`: Kulldorff's circular scan."""

from dataclasses import dataclass
from typing import Literal, get_args

from foci.data.counts import Counts
from foci.scans.frequentist.circles.scanner import CircleScanner
from foci.scans.frequentist.method import ZoneMethod
from foci.support import checks
from foci.support.errors import InputError

Analysis = Literal["prospective", "retrospective", "spatial"]


@dataclass(frozen=True, kw_only=True)
class Circles(ZoneMethod):
    """The circle of locations, and the span of periods, with the largest log-likelihood ratio.

    analysis: "prospective" spans end at the scanned period and "retrospective" ones anywhere;
        "spatial" adds up all periods.
    max_size: the most locations in a circle; None, or "all" in a settings file, for no limit.
    max_radius: in km for latitudes and longitudes, or else in the units of x and y.
    max_share: the most of the population at risk in a circle, from 0 to 1.
    min_window: the fewest periods in a cluster.
    min_cases: the fewest cases in a cluster.
    """

    analysis: Analysis = "prospective"
    max_size: int | None = 100
    max_share: float = 0.5
    min_window: int = 1
    min_cases: int = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.choice("analysis", self.analysis, get_args(Analysis))
        self._set("max_share", checks.number("max_share", self.max_share, above=0, most=1))
        self._set("min_window", checks.whole("min_window", self.min_window))
        self._set("min_cases", checks.whole("min_cases", self.min_cases))
        if self.min_window > self.max_window:
            raise InputError(
                f"min_window ({self.min_window}) is above max_window ({self.max_window}). "
                "Lower the one or raise the other."
            )
        if self.analysis == "spatial" and self.score == "permutation":
            raise InputError(
                "The permutation score compares periods, so it has no spatial analysis. Choose "
                'another score, or analysis = "retrospective".'
            )

    @property
    def name(self) -> str:
        return "circles"

    def bind(self, data: Counts) -> CircleScanner:
        return CircleScanner(self, data)
