"""The settings that all frequentist scans share."""

from dataclasses import dataclass
from typing import Any, get_args

from foci.scans.frequentist.scores import Combine, Score
from foci.scans.method import Method
from foci.support import checks
from foci.support.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Frequentist(Method):
    """A search for the region with the largest log-likelihood ratio.

    score: "expectation" compares counts with their baselines. "population", "permutation" and
        "bernoulli" compare a region with the rest of a study period, which is the last
        `baseline_length` periods, the window included.
    combine: "kulldorff" adds the streams' scores; "aggregation" adds their counts.
    replicates: for p-values; 0 for none.
    adjust_weekday: compare each day with the same weekday only (population and permutation).
    """

    score: Score = "expectation"
    combine: Combine = "kulldorff"
    replicates: int = 999
    adjust_weekday: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.choice("score", self.score, get_args(Score))
        checks.choice("combine", self.combine, get_args(Combine))
        self._set("replicates", checks.whole("replicates", self.replicates, least=0))
        checks.flag("adjust_weekday", self.adjust_weekday)
        if self.adjust_weekday and self.score not in ("population", "permutation"):
            raise InputError(
                f"adjust_weekday is for the population and permutation scores, not {self.score!r}. "
                "Remove it, or change the score."
            )
        if self.score == "permutation" and self.baseline_length == 1:
            raise InputError("The permutation score needs a baseline_length of at least 2.")

    @property
    def compares_places(self) -> bool:
        """Whether the search tells locations apart."""
        return True


@dataclass(frozen=True, kw_only=True)
class ZoneMethod(Frequentist):
    """A search among each location's nearest neighbours.

    max_size: the most locations, the centre included; None, or "all" in a settings file, for no
        limit.
    max_radius: in km for latitudes and longitudes, or else in the units of x and y.
    """

    max_size: int | None = None
    max_radius: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        unlimited = self.max_size is None or str(self.max_size) == "all"
        self._set("max_size", None if unlimited else checks.whole("max_size", self.max_size))
        if self.max_radius is not None:
            self._set("max_radius", checks.number("max_radius", self.max_radius, least=0))

    def settings(self) -> dict[str, Any]:
        return {**super().settings(), "max_size": self.max_size or "all"}
