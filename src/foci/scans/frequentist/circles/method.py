"""`foci.Circles`: Kulldorff's circular scan."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from foci.data.counts import Counts
from foci.data.nearness import checked_ellipses
from foci.scans.frequentist.adjustments import (
    KnownRisks,
    SpaceAdjustment,
    TimeAdjustment,
    checked_risks,
    checked_time_adjustment,
)
from foci.scans.frequentist.circles.scanner import CircleScanner
from foci.scans.frequentist.circles.selection import Secondary
from foci.scans.frequentist.method import ZoneMethod
from foci.support import checks
from foci.support.errors import InputError

Analysis = Literal["prospective", "retrospective", "spatial", "temporal", "prospective-temporal"]
Rates = Literal["high", "low", "both"]
Gini = Literal["none", "best", "all"]

_GINI_SHARES = tuple(p / 100 for p in (1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 40, 50))
_MOST_GINI_SHARES = 100
_MOST_RISK, _MOST_PENALTY = 1e6, 10


@dataclass(frozen=True, kw_only=True)
class Circles(ZoneMethod):
    """The circle of locations, and the span of periods, with the largest log-likelihood ratio.

    analysis: "prospective" spans end at the scanned period and "retrospective" ones anywhere.
        "spatial" adds up all periods. "temporal" and "prospective-temporal" add up all locations.
    max_size: the most locations in a circle; None, or "all" in a settings file, for no limit.
    max_radius: in km for latitudes and longitudes, or else in the units of x and y.
    max_share: the most of the population at risk in a circle, from 0 to 1.
    min_window: the fewest periods in a cluster.
    include_spatial: also try the whole study period as a span.
    rates: look for "high" rates, "low" rates or "both".
    min_cases: the fewest cases in a cluster of high rates.
    min_cases_low: the fewest cases in a cluster of low rates.
    min_risk: the least relative risk of a cluster of high rates.
    max_risk: the most relative risk of a cluster of low rates.
    ellipses: true for the usual ones, or a table from elongation to the number of angles.
    penalty: an ellipse of elongation s has its score multiplied by (4s / (s + 1)^2)^penalty.
    secondary: how a cluster may overlap a stronger one: "no-overlap", "no-centre-in-other",
        "no-centre-in-stronger", "no-centre-in-weaker", "no-mutual-centres", "all", or "none" for
        no further clusters.
    reported_share: a lower `max_share` for the clusters, but not for the replicates.
    reported_radius: the same for `max_radius`.
    gini: in a spatial analysis, also report the clusters under the "best" of `gini_shares`, by
        the Gini coefficient, or under "all" of them.
    gini_shares: the limits on the share of the population that are compared.
    gini_p_value: only clusters with a lower p-value count in the coefficient.
    known_risks: tables with a `risk`, and perhaps a `location`, a `start` and an `end`.
    time_adjustment: a known trend in percent a year, a fitted one ("log-linear" or
        "log-quadratic"), or each period's own total ("periods"; with "stratified" the score and
        the replicates also keep it).
    space_adjustment: each location's own total ("locations"; with "stratified" the replicates
        also keep it).
    """

    analysis: Analysis = "prospective"
    max_size: int | None = 100
    max_share: float = 0.5
    min_window: int = 1
    include_spatial: bool = False
    rates: Rates = "high"
    min_cases: int = 2
    min_cases_low: int = 0
    min_risk: float | None = None
    max_risk: float | None = None
    ellipses: bool | Mapping[float, int] | None = None
    penalty: float = 0.5
    secondary: Secondary = "no-overlap"
    reported_share: float | None = None
    reported_radius: float | None = None
    gini: Gini = "none"
    gini_shares: Sequence[float] = _GINI_SHARES
    gini_p_value: float = 0.05
    known_risks: KnownRisks = ()
    time_adjustment: TimeAdjustment | float = "none"
    space_adjustment: SpaceAdjustment = "none"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_each()
        for wrong, problem in self._conflicts():
            if wrong:
                raise InputError(problem)

    def _check_each(self) -> None:
        choices = {"analysis": Analysis, "rates": Rates, "secondary": Secondary, "gini": Gini}
        for name, kind in {**choices, "space_adjustment": SpaceAdjustment}.items():
            checks.choice(name, getattr(self, name), get_args(kind))
        for name, least in {"min_window": 1, "min_cases": 1, "min_cases_low": 0}.items():
            self._set(name, checks.whole(name, getattr(self, name), least))
        self._set("max_share", checks.number("max_share", self.max_share, above=0, most=1))
        self._set("penalty", checks.number("penalty", self.penalty, least=0, most=_MOST_PENALTY))
        self._set("gini_p_value", checks.number("gini_p_value", self.gini_p_value, least=0, most=1))
        farthest = {} if self.max_radius is None else {"most": self.max_radius}
        optional: dict[str, dict[str, float]] = {
            "min_risk": {"least": 1, "most": _MOST_RISK},
            "max_risk": {"least": 0, "most": 1},
            "reported_share": {"above": 0, "most": self.max_share},
            "reported_radius": {"least": 0, **farthest},
        }
        for name, bounds in optional.items():
            if getattr(self, name) is not None:
                self._set(name, checks.number(name, getattr(self, name), **bounds))
        checks.flag("include_spatial", self.include_spatial)
        plain = self.ellipses is None or self.ellipses is False
        self._set("ellipses", None if plain else checked_ellipses(self.ellipses))
        shares = tuple(checks.weights("gini_shares", self.gini_shares, above=0, most=1))
        checks.whole("The number of gini_shares", len(shares), most=_MOST_GINI_SHARES)
        self._set("gini_shares", shares)
        self._set("known_risks", checked_risks(self.known_risks))
        self._set("time_adjustment", checked_time_adjustment(self.time_adjustment))

    def _conflicts(self) -> list[tuple[bool, str]]:
        space_time = self.analysis in ("prospective", "retrospective")
        return [
            (
                self.min_window > self.max_window,
                f"min_window ({self.min_window}) is above max_window ({self.max_window}). "
                "Lower the one or raise the other.",
            ),
            (
                self.score == "permutation" and (self.include_spatial or not space_time),
                "The permutation score compares both periods and locations, so it has no spatial "
                'analysis, no temporal one and no include_spatial. Use analysis = "retrospective" '
                "alone, or choose another score.",
            ),
            (
                self.combine == "aggregation" and self.rates != "high",
                'Aggregation looks only for high rates. Use combine = "kulldorff".',
            ),
            (
                self.gini != "none" and self.analysis != "spatial",
                'gini needs analysis = "spatial". Set that, or remove gini.',
            ),
            (
                self.adjusted and self.score != "population",
                "known_risks, time_adjustment and space_adjustment are for the population score, "
                f"not {self.score!r}. Remove them, or change the score.",
            ),
            (
                self.space_adjustment != "none" and (self.include_spatial or not space_time),
                "space_adjustment removes all purely spatial differences, so it needs a "
                "prospective or retrospective analysis without include_spatial. Remove one.",
            ),
            (
                self.time_adjustment in ("periods", "stratified") and not self.compares_places,
                f"time_adjustment = {self.time_adjustment!r} leaves a temporal analysis nothing "
                "to find. Remove it, or adjust for a trend.",
            ),
            (
                self.time_adjustment == self.space_adjustment == "stratified",
                "Only one of time_adjustment and space_adjustment can be stratified. For both, "
                'use score = "permutation".',
            ),
        ]

    @property
    def name(self) -> str:
        return "circles"

    @property
    def adjusted(self) -> bool:
        return bool(self.known_risks) or {self.time_adjustment, self.space_adjustment} != {"none"}

    @property
    def compares_places(self) -> bool:
        return not self.analysis.endswith("temporal")

    def bind(self, data: Counts) -> CircleScanner:
        return CircleScanner(self, data)
