"""MBSS, FSS and GFSS: Bayesian sums over all subsets of each neighbourhood.

Three kinds of outbreak in one Bayes factor.

sudden: it began within the window, in a subset of a neighbourhood. These are the subset sums.
sustained: it has grown steadily in one location, for three windows.
region-wide: the region's total has risen within the window. The other two take the period's total
    as given, so they cannot see this.

The Gamma model has only the first.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, get_args

import numpy as np

from foci.data.counts import Counts
from foci.data.neighbourhoods import spatial_order
from foci.nulls.dynamic import Dynamic, DynamicMeans
from foci.nulls.model import NullModel
from foci.nulls.window import Impacts
from foci.scans.count_model import CountModel, CountModelMethod, CountModelScanner
from foci.scans.events import Event, Weights, checked_region_prior
from foci.scans.findings import Cluster, Findings, outbreak_probability
from foci.scans.method import (
    Basis,
    Run,
    Window,
    largest_excess_first,
    member_counts,
    strongest_first,
)
from foci.stats.sums import RegionPrior, SubsetSummer
from foci.support import checks, limits
from foci.support.arrays import Floats, Integers
from foci.support.errors import InputError
from foci.support.executor import IN_LINE, Executor

Likelihood = Literal["auto", "dynamic", "gamma"]
KINDS = ("sudden", "sustained", "region-wide")


@dataclass(frozen=True, kw_only=True)
class SubsetSums(CountModelMethod):
    """The multivariate Bayesian scan over all subsets of each neighbourhood.

    An outbreak has a centre and a neighbourhood size, and affects each location of that
    neighbourhood with the probability `sparsity`: 1 is MBSS, 0.5 is FSS, a distribution is GFSS.

    max_size: the most locations in a neighbourhood, its centre included.
    centres: id -> prior weight, 0 for a location not named; equal by default.
    sizes: the prior of the size, cut off at `max_size`; equal by default.
    count_empty: use the papers' prior, in which an outbreak may affect no location.
    likelihood: "dynamic" is the dynamic baseline's own, and "gamma" is the papers' Gamma model
        around any baseline. "auto" is "gamma" if `null` is given or the baseline is another.
        With "dynamic", `null` only describes the counts, and is not used.
    kinds: the prior weights of "sudden", "sustained" and "region-wide" outbreaks, for the dynamic
        likelihood. A kind that is not named is not looked for.
    """

    max_window: int = 4
    severities: Weights = field(
        default_factory=lambda: {0.2: 3, 0.6: 3, 1.6: 3, 4: 3, 12: 3, 50: 2, 400: 1}
    )
    max_size: int = 20
    sparsity: Weights = (0.5, 1.0)
    centres: Mapping[str, float] | None = None
    sizes: Weights | None = None
    count_empty: bool = False
    likelihood: Likelihood = "auto"
    kinds: Mapping[str, float] = field(
        default_factory=lambda: {"sudden": 0.9, "sustained": 0.08, "region-wide": 0.02}
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("max_size", checks.whole("max_size", self.max_size))
        checks.flag("count_empty", self.count_empty)
        checks.choice("likelihood", self.likelihood, get_args(Likelihood))
        kinds = {
            checks.choice("kind", kind, KINDS): checks.number(f"kinds.{kind}", weight, least=0)
            for kind, weight in checks.table("kinds", self.kinds, "{ sudden = 1 }").items()
        }
        if not any(kinds.values()):
            raise InputError("kinds needs a weight above 0 for at least one kind of outbreak.")
        self._set("kinds", kinds)
        sparsity = checks.weights("sparsity", self.sparsity, above=0, most=1)
        for name, value in checked_region_prior(sparsity, self.centres, self.sizes).items():
            self._set(name, value)

    @property
    def name(self) -> str:
        values = tuple(checks.weights("sparsity", self.sparsity))
        return "mbss" if values == (1.0,) else "fss" if values == (0.5,) else "gfss"

    def bind(self, data: Counts) -> "SubsetSumsScanner":
        return SubsetSumsScanner(self, data)


SLOW_WINDOWS = 3
SLOW_SEVERITIES = np.array([1.0, 4.0])


@dataclass(frozen=True, eq=False)
class KindPosterior:
    """The log Bayes factor, the likeliest kind, and probabilities given that there is an outbreak.

    by_event: (E, W) of each event and window length. A sustained outbreak fills the window.
    local: (N,) that each location is in a sudden or a sustained outbreak.
    everywhere: that the outbreak is region-wide.
    """

    score: float
    kind: str
    by_event: Floats
    local: Floats
    everywhere: float

    @property
    def locations(self) -> Floats:
        return np.minimum(self.local + self.everywhere, 1.0)


@dataclass(eq=False)
class Evidence:
    """The log-likelihood ratios of one window.

    sudden: (N, E, S, W), and `share`, the log prior of that kind.
    slow: (N, E, 2), with the prior of each in `slow_priors` (N, E, 1).
    region: (E, S, W), with the log priors added.
    """

    summer: SubsetSummer
    sudden: Floats
    share: float = 0.0
    slow: Floats | None = None
    slow_priors: Floats | None = None
    region: Floats | None = None

    def wipe(self, members: Integers) -> None:
        """Forget the evidence of these locations, and that of the region."""
        self.sudden[members], self.region = 0.0, None
        if self.slow is not None:
            self.slow[members] = 0.0

    def score(self, executor: Executor = IN_LINE) -> float:
        sudden = self.summer.score(self.sudden.reshape(len(self.sudden), -1), executor)
        return float(np.logaddexp.reduce([sudden + self.share, self._slow()[0], self._region()[0]]))

    def belief(self, executor: Executor) -> KindPosterior:
        sudden = self.summer.posterior(self.sudden.reshape(len(self.sudden), -1), executor)
        (slow_score, slow), (region_score, region) = self._slow(), self._region()
        scores = np.array([sudden.log_bayes_factor + self.share, slow_score, region_score])
        score = float(np.logaddexp.reduce(scores))
        shares = np.exp(scores - score)
        hypotheses = shares[0] * sudden.hypotheses.reshape(self.sudden.shape[1:])
        by_event = (hypotheses + shares[2] * region).sum(axis=1)
        by_event[:, -1] += shares[1] * slow.sum(axis=(0, 2))
        local = shares[0] * sudden.probabilities + shares[1] * slow.sum(axis=(1, 2))
        return KindPosterior(score, KINDS[scores.argmax()], by_event, local, float(shares[2]))

    def _slow(self) -> tuple[float, Floats]:
        return _summed(self.slow, self.slow_priors)

    def _region(self) -> tuple[float, Floats]:
        return _summed(self.region, None)


def _summed(logs: Floats | None, priors: Floats | None) -> tuple[float, Floats]:
    """The log of the sum of priors x exp(logs), and each term's share of it."""
    if logs is None:
        return -np.inf, np.zeros((1, 1, 1))
    top = logs.max()
    terms = np.exp(logs - top)
    if priors is not None:
        terms *= priors
    total = max(terms.sum(), 1e-300)
    terms /= total
    return float(top + np.log(total)), terms


class Kinds:
    """The kinds of outbreak that both the settings and the null allow.

    order: (N,) the location in each row of the evidence. places: (N, E) each row's prior.
    length: the periods that the evidence looks back.
    """

    def __init__(
        self,
        method: SubsetSums,
        model: CountModel,
        null: NullModel,
        order: Integers,
        places: Floats,
    ) -> None:
        wanted = method.kinds if len(null.kinds) > 1 else {"sudden": 1.0}
        weights = np.array([wanted.get(kind, 0.0) for kind in KINDS])
        self._sudden, sustained, self._wide = weights / weights.sum()
        self._model, self._order = model, order
        self._slow, self.length = None, method.max_window
        self._slow_priors = sustained * (places * model.priors.sum(axis=1))[..., None] / 2
        if sustained:
            self.length *= SLOW_WINDOWS
            growth = np.outer(np.arange(1, self.length + 1) / self.length, SLOW_SEVERITIES)
            factors = 1 + np.multiply.outer(model.average - 1, growth)
            self._slow = Impacts(factors, model.chances, gradual=True)

    def evidence(self, null: NullModel, window: Window, summer: SubsetSummer) -> Evidence:
        impacts, priors = (
            self._model.sudden(len(window)),
            self._model.hypothesis_priors(len(window)),
        )
        sudden = null.log_ratios(window, impacts, self._order)
        sudden = np.require(sudden, np.float64, ["C", "W"]).reshape(-1, *priors.shape)
        evidence = Evidence(summer, sudden, np.log(self._sudden) if self._sudden else -np.inf)
        if self._slow is not None:
            evidence.slow = null.log_ratios(window, self._slow, self._order)
            evidence.slow_priors = self._slow_priors
        if self._wide:
            ratios = null.region_log_ratios(window, impacts)
            evidence.region = ratios.reshape(priors.shape) + np.log(self._wide * priors)
        return evidence


class SubsetSumsScanner(CountModelScanner[SubsetSums]):
    """Inside, locations are numbered in `_order`, which keeps neighbours close in memory."""

    def __init__(self, method: SubsetSums, data: Counts) -> None:
        super().__init__(method, data)
        self._order = spatial_order(data.locations.points)
        renumbered = np.argsort(self._order).astype(np.uint32)
        hoods = data.locations.neighbourhoods(method.max_size)
        rows = np.lexsort((renumbered[hoods.centres], hoods.sizes))
        self._neighbours, self._lengths = renumbered[hoods.padded[rows]], hoods.sizes[rows]
        self._centres, self._shares = hoods.centres[rows], hoods.weights[rows]
        shared = RegionPrior(
            checks.weights("sparsity", method.sparsity),
            self._centre_prior(method.centres),
            self._size_prior(method.sizes),
        )
        self._regions = [self._region_prior(event, shared) for event in self.events.values()]
        self._circular = method.name == "mbss"
        self._summers: dict[int, SubsetSummer] = {}
        places = np.array([self._alone(region) for region in self._regions]).T
        self._kinds = Kinds(method, self.model, self.chosen_null(), self._order, places)

    def chosen_null(self) -> NullModel:
        null, likelihood = super().chosen_null(), self.method.likelihood
        if likelihood == "dynamic" and not isinstance(null, DynamicMeans):
            raise InputError(
                'likelihood = "dynamic" needs baseline = "dynamic", and the baseline is '
                f'"{null.label}". Set that baseline, or leave the likelihood at its default.'
            )
        own = likelihood == "dynamic" or (likelihood == "auto" and self.method.null is None)
        return Dynamic() if own and isinstance(null, DynamicMeans) else null

    def _alone(self, region: RegionPrior) -> Floats:
        """(N,) the prior of each location as a centre."""
        priors = np.bincount(self._centres, region.centres, len(self._order))
        return priors[self._order].astype(np.float64)

    def _region_prior(self, event: Event, prior: RegionPrior) -> RegionPrior:
        if event.sparsity is not None:
            prior = replace(prior, sparsity=checks.weights("sparsity", event.sparsity))
        if event.centres is not None:
            prior = replace(prior, centres=self._centre_prior(event.centres))
        if event.sizes is not None:
            prior = replace(prior, sizes=self._size_prior(event.sizes))
        return prior

    def _centre_prior(self, centres: Any) -> Floats:
        weights: Floats = np.full(len(self._order), float(centres is None))
        if centres is not None:
            weights[self.data.locations.positions(centres, "centres")] = list(centres.values())
        weights = weights[self._centres] * self._shares
        weights /= weights.sum()
        return weights

    def _size_prior(self, sizes: Any) -> Floats:
        possible = range(1, self._neighbours.shape[1] + 1)
        weights = np.array([1.0 if sizes is None else sizes.get(size, 0.0) for size in possible])
        if not weights.any():
            raise InputError(
                f"sizes gives no weight to neighbourhoods of up to {len(possible)} locations. "
                "Add a smaller size, or raise max_size."
            )
        weights /= weights.sum()
        return weights

    def _summer(self, windows: int) -> SubsetSummer:
        """The hypotheses are (event, severity, window), with the window varying fastest."""
        if windows not in self._summers:
            priors = self.model.hypothesis_priors(windows)
            needed = 8.0 * len(self._order) * priors.size
            limits.check_memory("The scan", needed, "Use a shorter max_window or fewer events.")
            regions = [region for region in self._regions for _ in range(priors[0].size)]
            self._summers[windows] = SubsetSummer(
                self._neighbours, priors.ravel(), regions, self.method.count_empty, self._lengths
            )
        return self._summers[windows]

    def window(self, period: int) -> Window:
        return self.null.window(period, self.method.max_window, self._kinds.length)

    @property
    def usual_basis(self) -> Basis:
        return "chance" if self.null.likelihood == "dynamic" else "history"

    def fitted(self, period: int) -> dict[str, Any]:
        return {**super().fitted(period), "likelihood": self.null.likelihood}

    def _evidence(self, window: Window) -> Evidence:
        return self._kinds.evidence(self.null, window, self._summer(len(window)))

    def score(self, window: Window) -> float:
        return self._evidence(window).score()

    def find(self, window: Window, run: Run) -> Findings:
        evidence = self._evidence(window)
        whole = belief = evidence.belief(run.executor)
        free = np.ones(len(self._order), dtype=bool)
        clusters: list[Cluster] = []
        # The model holds one outbreak. For the next, wipe the evidence of the last and scan again.
        while True:
            members = np.argsort(self._order)
            if belief.kind != "region-wide":
                members = self._members(np.where(free, belief.local, 0.0))
            cluster = self._cluster(window, members, belief)
            if cluster is None:
                break
            clusters.append(cluster)
            wiped = members[:0] if belief.kind == "region-wide" else members
            free[wiped] = False
            evidence.wipe(wiped)
            if run.brief or len(clusters) == self.method.max_clusters or not free.any():
                break
            if evidence.score(run.executor) <= 0:
                break
            belief = evidence.belief(run.executor)
        probability = outbreak_probability(whole.score, self.method.prior)
        events, windows = self.model.named(whole.by_event)
        return Findings(
            whole.score,
            strongest_first(clusters),
            probability,
            probabilities=probability * whole.locations[np.argsort(self._order)],
            events=events,
            windows=windows,
        )

    def _members(self, probabilities: Floats) -> Integers:
        """The locations above half the peak, among those that one outbreak could share with it."""
        peak = int(probabilities.argmax())
        reachable = np.zeros(len(probabilities), dtype=bool)
        centres = np.flatnonzero(self._neighbours == peak) // self._neighbours.shape[1]
        reachable[self._neighbours[centres]] = True
        members = np.flatnonzero(reachable & (probabilities > probabilities[peak] / 2))
        return members[np.argsort(self._order[members])]

    def _cluster(self, window: Window, members: Integers, belief: KindPosterior) -> Cluster | None:
        by_event = np.log(np.maximum(belief.by_event, 1e-300))
        cluster = self.describe(window, self._order[members], by_event, belief.score)
        if cluster is None:
            return None
        # Where cases are rare, a location without one is likely to be affected only by being near.
        # That belongs on the map, but not in a list of places to look into. Circles stay whole.
        struck = member_counts(cluster, window)[0] > 0
        if not struck.all() and not self._circular and belief.kind != "region-wide":
            return self._cluster(window, members[struck], belief)
        probability = outbreak_probability(belief.score, self.method.prior)
        cluster = replace(
            cluster,
            probability=probability,
            location_probabilities=probability * belief.locations[members],
        )
        if len(self.null.kinds) > 1:
            cluster = replace(cluster, details={**cluster.details, "kind": belief.kind})
        return largest_excess_first(cluster, window)
