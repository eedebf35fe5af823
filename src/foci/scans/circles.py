"""`foci.Circles`: Kulldorff's circular scan, and its rules for which clusters are reported."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from foci.data.counts import Counts
from foci.data.locations import Locations
from foci.data.neighbourhoods import Nearest, Neighbourhoods, checked_ellipses
from foci.scans.adjustments import (
    KnownRisks,
    SpaceAdjustment,
    TimeAdjustment,
    adjusted,
    checked_risks,
    checked_time_adjustment,
    risk_factors,
)
from foci.scans.findings import Cluster, Findings
from foci.scans.method import Run, Window
from foci.scans.monte_carlo import FrequentistScanner, TestedFindings, ZoneMethod, tested
from foci.scans.samples import BLOCK, Sample, draw_block
from foci.stats.cylinder_maxima import best_scores
from foci.stats.cylinders import (
    HIGH,
    LOW,
    TIE,
    Candidate,
    Cylinders,
    Rules,
    best_score,
    candidates,
    cut_sizes,
    cylinder_score,
    ranked,
    spans_of,
    sums_from,
)
from foci.stats.random_counts import Replicates
from foci.stats.scores import POISSON, UNIFORM, Score, monte_carlo_p
from foci.stats.segments import CELLS_A_CASE
from foci.support import checks
from foci.support.arrays import Flags, Floats, Integers
from foci.support.errors import InputError
from foci.support.notices import Notice, Public
from foci.support.text import listing

Secondary = Literal[
    "no-overlap",
    "no-centre-in-other",
    "no-centre-in-stronger",
    "no-centre-in-weaker",
    "no-mutual-centres",
    "all",
    "none",
]

# Whether a candidate clashes with stronger clusters: from whether its centre lies in each of
# them, and whether their centres lie in it.
_CLASHES: dict[str, Callable[[Flags, Flags], Flags]] = {
    "no-centre-in-other": lambda in_stronger, in_weaker: in_stronger | in_weaker,
    "no-centre-in-stronger": lambda in_stronger, _: in_stronger,
    "no-centre-in-weaker": lambda _, in_weaker: in_weaker,
    "no-mutual-centres": lambda in_stronger, in_weaker: in_stronger & in_weaker,
}


def thinned(
    offered: Sequence[Candidate], hoods: Neighbourhoods, secondary: Secondary, most: int
) -> list[Candidate]:
    """Those that clash with no stronger one. Spans with a period between them never clash."""
    if secondary in ("all", "none"):
        return list(offered[: most if secondary == "all" else 1])
    if secondary == "no-overlap":
        return _apart(offered, hoods, most)
    most, everywhere = min(most, len(offered)), np.arange(len(hoods.locations))
    kept: list[Candidate] = []
    starts, stops, centres = np.zeros((3, most), np.int64)
    covered = np.zeros((len(everywhere), min(most, 64)), np.bool_)
    for one in offered:
        if (count := len(kept)) == most:
            break
        meeting = (starts[:count] <= one.stop) & (stops[:count] >= one.start)
        in_weaker = hoods.covers(one.row, one.size, centres[:count])
        if (_CLASHES[secondary](covered[one.centre, :count], in_weaker) & meeting).any():
            continue
        if count == covered.shape[1]:
            covered = np.hstack([covered, np.zeros_like(covered)])
        covered[:, count] = hoods.covers(one.row, one.size, everywhere)
        starts[count], stops[count], centres[count] = one.start, one.stop, one.centre
        kept.append(one)
    return kept


def _apart(offered: Sequence[Candidate], hoods: Neighbourhoods, most: int) -> list[Candidate]:
    """Those that share no location with a stronger one, in spans that meet."""
    kept: list[Candidate] = []
    edges = max((one.stop for one in offered), default=0) + 1
    taken = np.zeros((len(hoods.locations), edges), np.bool_)
    for one in offered:
        if len(kept) == most:
            break
        span = slice(one.start, one.stop + 1)
        if np.count_nonzero(taken[one.centre, span]):
            continue
        members = hoods.members[one.row, : one.size]
        if not np.count_nonzero(taken[members, span]):
            kept.append(one)
            taken[members, span] = True
    return kept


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

    def _scores(self) -> Sequence[str]:
        return get_args(Score)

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
                self.score == "uniform-time"
                and (self.include_spatial or self.analysis == "spatial"),
                "The uniform-time score compares periods, so it has no spatial analysis and no "
                "include_spatial. Remove that, or choose another score.",
            ),
            (
                self.score == "uniform-time" and self.combine == "aggregation",
                'The uniform-time score cannot add up streams. Use combine = "kulldorff".',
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

    def bind(self, data: Counts) -> "CircleScanner":
        return CircleScanner(self, data)


_SIGNS = {"high": [HIGH], "low": [LOW], "both": [HIGH, LOW]}


class CircleSearch:
    """`sample` has one period if the analysis is spatial, and one location if it is temporal."""

    def __init__(self, method: Circles, hoods: Neighbourhoods, sample: Sample) -> None:
        self.method, self.hoods, self.sample = method, hoods, sample
        cases, expected = sample.filled
        several = len(sample.totals) > 1
        self._aggregate = method.combine == "aggregation" and several
        self.rules = {sign: self._rules(sign) for sign in _SIGNS[method.rates]}
        spans = self._spans()
        edges = np.unique(np.append(spans, len(sample)))
        elongations = np.array([shape.elongation for shape in hoods.shapes])
        limited = any(rules.risk != 1 for rules in self.rules.values())
        irregular = self._aggregate or (several and limited) or cases[expected == 0].any()
        own = sample.place_totals if sample.formula == UNIFORM else None
        if own is not None:  # a further first edge holds each location's total
            edges = np.append(edges[0], edges)
            irregular = irregular or several or np.isnan(sample.expected).any()
        sums = sums_from(edges, expected)
        if own is not None:
            sums[:, 0] = own
        self._cylinders = Cylinders(
            hoods.members,
            hoods.sizes,
            hoods.sites,
            (4 * elongations / (elongations + 1) ** 2) ** method.penalty,
            edges,
            np.searchsorted(edges, spans, "right") - 1,
            sums,
            self._totals(spans),
            sample.people,
            not irregular,
        )

    def _rules(self, sign: int) -> Rules:
        method = self.method
        min_cases = method.min_cases if sign == HIGH else method.min_cases_low
        risk = method.min_risk if sign == HIGH else method.max_risk
        plain_risk = method.score not in ("population", "bernoulli")
        risk = 1.0 if risk is None else risk
        own_rate, both = self.sample.formula == UNIFORM, method.rates == "both"
        formula = POISSON if own_rate else self.sample.formula
        return Rules(sign, formula, self._aggregate, min_cases, risk, plain_risk, both, own_rate)

    def _spans(self) -> Integers:
        method, whole = self.method, np.array([[0, len(self.sample)]])
        if method.analysis == "spatial":
            return whole
        prospective = method.analysis.startswith("prospective")
        spans = spans_of(len(self.sample), method.min_window, method.max_window, prospective)
        both = method.include_spatial and method.compares_places
        return np.vstack([spans, whole]) if both else spans

    def _totals(self, spans: Integers) -> Floats:
        """(S, M) the cases that each span is compared with."""
        totals = np.tile(self.sample.totals, (len(spans), 1))
        if self.sample.keeps_periods:
            by_period = self.sample.filled[0].sum(axis=1)
            before = np.vstack([np.zeros_like(by_period[0]), by_period.cumsum(axis=0)])
            totals = before[spans[:, 1]] - before[spans[:, 0]]
        if self._aggregate:
            totals[:] = totals.sum(axis=1, keepdims=True)
        return totals

    def cylinders(self, share: float, radius: float | None = None) -> Cylinders:
        hoods = self.hoods if radius is None else self.hoods.within(radius)
        sizes, at_risk = hoods.sizes.copy(), self.sample.at_risk
        if self.method.compares_places:
            cut_sizes(hoods.members, sizes, at_risk, share * float(at_risk.sum()) * (1 + TIE))
        return self._cylinders._replace(sizes=sizes)

    def _reported(self, share: float | None = None) -> Cylinders:
        method = self.method
        share = share or method.reported_share or method.max_share
        return self.cylinders(share, method.reported_radius)

    def score(self) -> float:
        return best_score(self._reported(), list(self.rules.values()), self.sample.filled[0])

    def candidates(self, every: bool, share: float | None = None) -> list[Candidate]:
        signs = list(self.rules.values())
        return candidates(self._reported(share), signs, self.sample.filled[0], every)

    def maxima(self, blocks: Iterable[Replicates], replicates: int) -> Floats:
        cylinders = self.cylinders(self.method.max_share)
        return best_scores(cylinders, list(self.rules.values()), blocks, replicates)

    def sums(self, one: Candidate) -> Floats:
        """(2, M) the cases and the expected counts in a cylinder."""
        span, places = slice(one.start, one.stop), self.hoods.members[one.row, : one.size]
        return np.array([layer[span, places].sum(axis=(0, 1)) for layer in self.sample.filled])

    def log_ratio(self, one: Candidate) -> tuple[float, Integers]:
        """A cylinder's score without its penalty, and the streams that make it up."""
        totals = self._totals(np.array([[one.start, one.stop]]))
        if self.sample.formula == UNIFORM:
            totals[0] = self.sample.outer_totals(self.hoods[one.row][: one.size], slice(None))
        cell = np.vstack([self.sums(one), totals, self.sample.people, np.zeros_like(totals)])
        return cylinder_score(self.rules[one.sign], cell), np.flatnonzero(cell[-1])


_FEWEST_REPLICATES = 99  # with fewer, every cluster counts in the coefficient


class GiniChoice(NamedTuple):
    """The clusters, strongest first; those that Gini's limit marks; each limit's coefficient."""

    clusters: list[Candidate]
    marked: set[Candidate]
    coefficients: dict[float, float]


def choose_by_gini(
    search: CircleSearch, maxima: Floats | None, coefficient: Callable[[list[Floats]], float]
) -> GiniChoice:
    """The usual clusters under the largest limit, joined by those under the best limit."""
    method, hoods = search.method, search.hoods

    def counts(one: Candidate) -> bool:
        if maxima is None or len(maxima) < _FEWEST_REPLICATES:
            return True
        return monte_carlo_p(one.score, maxima) < method.gini_p_value

    def members(one: Candidate) -> bytes:
        return np.sort(hoods.members[one.row, : one.size]).tobytes()

    limit = method.reported_share or method.max_share
    shares = [share for share in method.gini_shares if share <= limit * (1 + TIE)] or [limit]
    offered = {share: search.candidates(True, share) for share in shares}
    lists = {share: thinned(of, hoods, "no-overlap", len(of)) for share, of in offered.items()}
    gini = {
        share: coefficient([search.sums(one).sum(axis=1) for one in of if counts(one)])
        for share, of in lists.items()
    }
    best = next(share for share in shares if gini[share] >= max(gini.values()) - TIE)
    chosen = shares if method.gini == "all" else [best if gini[best] else shares[-1]]
    added = {members(one): one for share in chosen for one in lists[share]}
    usual = []
    if method.secondary != "none":
        usual = thinned(offered[shares[-1]], hoods, method.secondary, method.max_clusters)
    known = set(map(members, usual))
    merged = ranked([*usual, *(one for key, one in added.items() if key not in known)])
    first = {members(one): one for one in reversed(merged)}
    marked = {first[key] for key in added if counts(first[key])}
    return GiniChoice(merged[: method.max_clusters], marked, gini)


def gini_coefficient(pieces: Iterable[Floats], whole: Floats) -> float:
    """Of the Lorenz curve of disjoint clusters and the rest of the `whole`: (cases, expected)."""
    inside = np.array(list(pieces)).reshape(-1, 2)
    if not len(inside):
        return 0.0
    shares = np.vstack([inside, whole - inside.sum(axis=0)]) / whole
    cases, expected = shares[np.argsort(np.arctan2(*shares.T), kind="stable")].T
    return float(1 - expected @ (2 * cases.cumsum() - cases))


_FEWEST_BLOCKS, _MOST_BLOCKS = 8, 16  # side by side; each task repeats the walk along the rows
_FEW_CIRCLES = 20_000_000  # under a second for a thousand replicates of one span
_CELLS_A_TASK = 30_000_000  # counts in memory


class CircleScanner(FrequentistScanner[Circles]):
    def __init__(self, method: Circles, data: Counts) -> None:
        super().__init__(method, data)
        self.hoods = _neighbourhoods(method, data.locations)
        self._risks = risk_factors(method.known_risks, data) if method.known_risks else None

    @property
    def prospective(self) -> bool:
        return self.method.analysis.startswith("prospective")

    def window(self, period: int) -> Sample:
        whole = self.method.include_spatial and self.method.analysis == "prospective"
        return self.study(period) if whole else super().window(period)

    def _sample(self, period: int, length: int) -> Sample:
        method = self.method
        if not method.adjusted:
            return super()._sample(period, length)
        study = super()._sample(period, self.study_length)
        span = slice(study.start, period + 1)
        risks = None if self._risks is None else self._risks[span]
        adjustments = method.time_adjustment, method.space_adjustment
        study = adjusted(study, self.data.periods[span], risks, *adjustments)
        return replace(study, counts=study.counts[-length:], expected=study.expected[-length:])

    def searched(self, sample: Sample) -> Sample:
        """The sample, added up over what the analysis does not tell apart."""
        if self.method.analysis == "spatial":
            return sample.collapsed()
        return sample if self.method.compares_places else sample.pooled()

    def _search(self, sample: Sample) -> CircleSearch:
        return CircleSearch(self.method, self.hoods, self.searched(sample))

    def score(self, window: Window) -> float:
        assert isinstance(window, Sample)
        return self._search(window).score()

    def clusters(self, sample: Sample, most: int) -> list[Cluster]:
        search = self._search(sample)
        secondary = self.method.secondary
        offered = search.candidates(every=most > 1 and secondary != "none")
        kept = thinned(offered, self.hoods, secondary, most)
        return [self._describe(sample, search, one) for one in kept]

    def find(self, window: Window, run: Run) -> Findings:
        assert isinstance(window, Sample)
        if run.brief or not run.replicated:
            return super().find(window, run)
        gini = self.method.gini != "none"
        findings = self._with_gini(window, run) if gini else super().find(window, run)
        return replace(findings, warnings=self._warnings(window))

    def null_maxima(self, sample: Sample, run: Run) -> Floats:
        return super().null_maxima(self.searched(sample), run)

    def maxima(self, sample: Sample, counts: Replicates) -> Floats:
        return CircleSearch(self.method, self.hoods, sample).maxima([counts], counts.shape[-1])

    def drawn_maxima(self, sample: Sample, seed: int, blocks: Sequence[int]) -> Floats:
        drawn = (draw_block(sample, seed, block) for block in blocks)
        return CircleSearch(self.method, self.hoods, sample).maxima(drawn, BLOCK * len(blocks))

    def cells(self, sample: Sample) -> int:
        """Rare cases are kept as a list, beside one block of counts."""
        size, listed = sample.counts.size, CELLS_A_CASE * int(sample.filled[1].sum())
        return min(size, max(listed, size // _FEWEST_BLOCKS, sample.counts[:1].size, 1))

    def blocks_a_task(self, sample: Sample, workers: int) -> int:
        """With one period and one stream, the walk along the rows is half of a task's cost. Unless
        the rows are many, a second task would then add more work than it saves time.
        """
        fitting = _CELLS_A_TASK // (self.cells(sample) * BLOCK)
        if len(sample) == len(sample.totals) == 1 and self.hoods.sizes.sum() <= _FEW_CIRCLES:
            return max(min(2 * _MOST_BLOCKS, fitting), 1)
        wanted = -(-self.method.replicates // (BLOCK * workers))
        return max(min(max(wanted, _FEWEST_BLOCKS), _MOST_BLOCKS, fitting), 1)

    def _with_gini(self, sample: Sample, run: Run) -> TestedFindings:
        search = self._search(sample)
        maxima = self.null_maxima(sample, run) if self.method.replicates else None
        chosen, marked, gini = choose_by_gini(search, maxima, lambda of: self.gini_of(of, sample))
        clusters = [self._describe(sample, search, one, gini=one in marked) for one in chosen]
        return replace(tested(clusters, maxima), gini=gini)

    def gini_of(self, pieces: list[Floats], sample: Sample) -> float:
        """The coefficient of clusters that each have (cases, expected)."""
        return gini_coefficient(pieces, np.sum(sample.filled, axis=(1, 2, 3)))

    def _describe(
        self, sample: Sample, search: CircleSearch, one: Candidate, **more: Any
    ) -> Cluster:
        method, hoods, shape = self.method, self.hoods, self.hoods.shape(one.row)
        log_ratio, streams = search.log_ratio(one)
        places, details = np.arange(len(self.data.locations)), dict[str, Any]()
        if method.compares_places:
            places = hoods[one.row][: one.size]
            details["centre"] = self.data.locations.ids[places[0]]
            details["radius"] = hoods.radius(one.row, one.size)
        if len(hoods.shapes) > 1:
            details["elongation"] = round(shape.elongation, 6)
            details["angle"] = 90 - (90 - round(math.degrees(shape.angle), 4)) % 180
            details["log_ratio"] = log_ratio
        if method.rates != "high":
            details["rate"] = "high" if one.sign == HIGH else "low"
        span = slice(None) if method.analysis == "spatial" else slice(one.start, one.stop)
        cluster = self.cluster(sample, places, streams, span, one.score)
        return replace(cluster, details={**details, **cluster.details, **more})

    def _warnings(self, sample: Sample) -> list[str]:
        share = self.method.max_share
        too_large = np.flatnonzero(sample.at_risk > share * sample.at_risk.sum() * (1 + TIE))
        if not (len(too_large) and self.method.compares_places):
            return []
        template = (
            "No circle can hold {places}: more than {percent:g}% of the population at risk is "
            "there. Raise max_share to scan it."
        )
        places = Public(listing(map(self.data.locations.label, too_large.tolist())))
        return [Notice("above-max-share", template, places=places, percent=Public(share * 100))]


def _neighbourhoods(method: Circles, locations: Locations) -> Neighbourhoods:
    if not method.compares_places:
        return Locations(["all"], [[0, 0]]).neighbourhoods()
    if method.ellipses:
        if not isinstance(locations.nearness, Nearest):
            raise InputError(
                "Ellipses need straight-line distances, and the locations have links or lists of "
                "neighbours. Remove ellipses, or read the data without neighbours."
            )
        locations = locations.replace(nearness=Nearest.with_ellipses(method.ellipses))
    return locations.neighbourhoods(method.max_size, method.max_radius)
