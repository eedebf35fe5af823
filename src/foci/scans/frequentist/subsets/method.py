"""`foci.SubsetScan`: the multivariate fast subset scan."""

from dataclasses import dataclass

from foci.data.counts import Counts
from foci.scans.frequentist.method import ZoneMethod
from foci.scans.frequentist.subsets.scanner import SubsetScanner
from foci.support import checks
from foci.support.errors import InputError


@dataclass(frozen=True, kw_only=True)
class SubsetScan(ZoneMethod):
    """The subset of a neighbourhood, the streams and the window with the largest log-likelihood
    ratio (Neill, McFowland and Zheng 2010).

    max_size: the most locations in a neighbourhood, its centre included; None, or "all" in a
        settings file, for no limit.
    max_radius: of a neighbourhood, in km for latitudes and longitudes, or else in the units of x
        and y. With neither limit, any locations may form a cluster.
    restarts: of the search where it is not exact: for "aggregation" beyond 15 streams, and for
        "kulldorff" with several streams beyond 15 locations in a neighbourhood.
    """

    max_size: int | None = 15
    restarts: int = 50

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("restarts", checks.whole("restarts", self.restarts))
        if self.score == "bernoulli":
            raise InputError(
                "The subset scan has no Bernoulli score. Use the method circles, or another score."
            )

    @property
    def name(self) -> str:
        return f"subset-{self.combine}"

    def bind(self, data: Counts) -> SubsetScanner:
        return SubsetScanner(self, data)
