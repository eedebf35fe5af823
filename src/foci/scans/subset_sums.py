"""MBSS, FSS and GFSS: Bayesian sums over all subsets of each neighbourhood.

The papers' model holds one outbreak. The default holds many, and looks for four kinds.

sudden: it began within the window, in a subset of a neighbourhood.
sustained: the same, but it began earlier, so that the null may have taken it for drift.
wide: either of these, in a part of the map that is larger than any neighbourhood.
region-wide: the region's total has risen within the window. The other kinds take the period's total
    as given, so they cannot see this. If few locations hold the rise, it is called scattered.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from types import MappingProxyType
from typing import Any, ClassVar, Literal, get_args

import numpy as np

from foci.data.counts import Counts
from foci.data.neighbourhoods import spatial_order
from foci.nulls import constants
from foci.nulls.catalogue import choose_null
from foci.nulls.dynamic import Dynamic, DynamicMeans
from foci.nulls.model import NullModel
from foci.nulls.window import Impacts
from foci.scans.count_model import CountModelMethod, CountModelScanner
from foci.scans.events import Event, Weights, checked_region_prior
from foci.scans.findings import Cluster, Findings, outbreak_probability
from foci.scans.many_outbreaks import Outbreak, Search
from foci.scans.method import (
    Basis,
    Run,
    Scanner,
    Window,
    largest_excess_first,
    member_counts,
    strongest_first,
)
from foci.scans.tree_scan import TreeScanner, pools_streams
from foci.stats.sums import RegionPrior, SubsetSummer
from foci.stats.wide import WideNeighbourhoods
from foci.support import checks, limits
from foci.support.arrays import Floats, Integers
from foci.support.errors import InputError

Likelihood = Literal["auto", "dynamic", "gamma"]
KINDS = ("sudden", "sustained", "wide", "region-wide")
_USUAL_KINDS = MappingProxyType(constants.KIND_WEIGHTS)


@dataclass(frozen=True, kw_only=True)
class SubsetSums(CountModelMethod):
    """The multivariate Bayesian scan over all subsets of each neighbourhood.

    An outbreak has a centre and a neighbourhood size, and affects each location of that
    neighbourhood with the probability `sparsity`: 1 is MBSS, 0.5 is FSS, a distribution is GFSS.

    max_size: the most locations in a neighbourhood, its centre included.
    centres: id -> prior weight, 0 for a location not named; equal by default.
    sizes: the prior of the size, cut off at `max_size`. By default all sizes are equally likely
        for one outbreak, and small ones are likelier for many.
    count_empty: use the papers' prior, in which an outbreak may affect no location.
    likelihood: "dynamic" is the dynamic baseline's own, and "gamma" is the papers' Gamma model
        around any baseline. "auto" is "gamma" if `null` is given or the baseline is another.
        With "dynamic", `null` is not used.
    outbreaks: "one" is the papers' model, in which the strongest outbreak takes all the evidence.
        With "many", each has a score of its own. "auto" is "one" where the Gamma model is asked
        for: by `null`, `likelihood`, or a baseline other than "auto" and "dynamic".
    kinds: with many outbreaks, the prior weights of "sudden", "sustained", "wide" and
        "region-wide" ones. A kind that is not named is not looked for. By default, "wide" is left
        out for MBSS, and if `sizes`, `centres` or a smaller `max_size` confine the outbreaks.
    """

    max_window: int = 4
    severities: Weights = field(default_factory=lambda: dict(constants.SEVERITIES))
    max_size: int = constants.MAX_SIZE
    sparsity: Weights = (0.5, 1.0)
    centres: Mapping[str, float] | None = None
    sizes: Weights | None = None
    count_empty: bool = False
    likelihood: Likelihood = "auto"
    outbreaks: Literal["auto", "one", "many"] = "auto"
    kinds: Mapping[str, float] = field(default_factory=lambda: _USUAL_KINDS)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("max_size", checks.whole("max_size", self.max_size))
        checks.flag("count_empty", self.count_empty)
        checks.choice("likelihood", self.likelihood, get_args(Likelihood))
        checks.choice("outbreaks", self.outbreaks, ("auto", "one", "many"))
        kinds = {
            checks.choice("kind", kind, KINDS): checks.number(f"kinds.{kind}", weight, least=0)
            for kind, weight in checks.table("kinds", self.kinds, "{ sudden = 1 }").items()
        }
        if not any(kinds.values()):
            raise InputError("kinds needs a weight above 0 for at least one kind of outbreak.")
        sparsity = checks.weights("sparsity", self.sparsity, above=0, most=1)
        confined = self.max_size < constants.MAX_SIZE or self.sizes or self.centres
        if self.kinds is _USUAL_KINDS and (confined or tuple(sparsity) == (1.0,)):
            del kinds["wide"]
        self._set("kinds", kinds)
        for name, value in checked_region_prior(sparsity, self.centres, self.sizes).items():
            self._set(name, value)

    @property
    def name(self) -> str:
        values = tuple(checks.weights("sparsity", self.sparsity))
        return "mbss" if values == (1.0,) else "fss" if values == (0.5,) else "gfss"

    def bind(self, data: Counts) -> Scanner[Any]:
        if pools_streams(self, data):
            return TreeScanner(self, data)
        many = self.outbreaks == "many"
        if self.outbreaks == "auto":
            papers = self.null or self.count_empty or self.likelihood == "gamma"
            many = self._null_for(data).likelihood == "dynamic" or (
                self.baseline == "auto" and not papers
            )
        return (ManyOutbreaksScanner if many else OneOutbreakScanner)(self, data)

    def _null_for(self, data: Counts) -> NullModel:
        null = choose_null(data, self.baseline).with_gamma(self.null)
        if self.likelihood == "dynamic" and not isinstance(null, DynamicMeans):
            raise InputError(
                'likelihood = "dynamic" needs baseline = "dynamic", and the baseline is '
                f'"{null.label}". Set that baseline, or leave the likelihood at its default.'
            )
        own = self.likelihood == "dynamic" or (self.likelihood == "auto" and self.null is None)
        return Dynamic() if own and isinstance(null, DynamicMeans) else null


class SubsetSumsScanner(CountModelScanner[SubsetSums]):
    """Inside, locations are numbered in `_order`, which keeps neighbours close in memory."""

    outbreaks: ClassVar[str]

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

    def chosen_null(self) -> NullModel:
        return self.method._null_for(self.data)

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
        if sizes is None:
            sizes = dict.fromkeys(possible, 1.0)
            if self.outbreaks == "many":
                sizes = {size: size**-constants.SIZE_POWER for size in possible}
        weights = np.array([sizes.get(size, 0.0) for size in possible], dtype=np.float64)
        if not weights.any():
            raise InputError(
                f"sizes gives no weight to neighbourhoods of up to {len(possible)} locations. "
                "Add a smaller size, or raise max_size."
            )
        weights /= weights.sum()
        return weights

    def _summer_of(self, priors: Floats) -> SubsetSummer:
        """For the hypotheses (E, H), with H varying fastest."""
        needed = 8.0 * len(self._order) * priors.size
        limits.check_memory("The scan", needed, "Use a shorter max_window or fewer events.")
        regions = [region for region in self._regions for _ in range(priors[0].size)]
        return SubsetSummer(
            self._neighbours, priors.ravel(), regions, self.method.count_empty, self._lengths
        )

    def fitted(self, period: int) -> dict[str, Any]:
        chosen = {"likelihood": self.null.likelihood, "outbreaks": self.outbreaks}
        return {**super().fitted(period), **chosen}

    def _sudden_ratios(self, window: Window) -> Floats:
        """(N, E, S W), with the window's length varying fastest."""
        ratios = self.null.log_ratios(window, self.model.sudden(len(window)), self._order)
        return np.require(ratios, np.float64, ["C", "W"])

    def _described(
        self, window: Window, members: Integers, by_event: Floats, score: float
    ) -> Cluster | None:
        """Locations as a cluster, from the probabilities (E, W) of its events and lengths.

        Where cases are rare, a location without one is likely to be affected only by being near.
        That belongs on the map, but not in a list of places to look into. Circles stay whole.
        """
        logs = np.log(np.maximum(by_event, 1e-300))
        cluster = self.describe(window, np.sort(members), logs, score)
        if cluster is None:
            return None
        struck = member_counts(cluster, window)[0] > 0
        if not struck.all() and not self._circular:
            return self._described(window, cluster.locations[struck], by_event, score)
        return cluster

    def _with_probabilities(self, cluster: Cluster, window: Window, chances: Floats) -> Cluster:
        """`chances` (N,) is the map, given the cluster's outbreak."""
        probability = outbreak_probability(cluster.score, self.method.prior)
        own = probability * chances[cluster.locations]
        cluster = replace(cluster, probability=probability, location_probabilities=own)
        return largest_excess_first(cluster, window)


class OneOutbreakScanner(SubsetSumsScanner):
    """The papers' model. For the next outbreak, it wipes the evidence so far and scans again."""

    outbreaks = "one"

    def __init__(self, method: SubsetSums, data: Counts) -> None:
        super().__init__(method, data)
        self._summers: dict[int, SubsetSummer] = {}

    def _summer(self, windows: int) -> SubsetSummer:
        if windows not in self._summers:
            self._summers[windows] = self._summer_of(self.model.hypothesis_priors(windows))
        return self._summers[windows]

    def score(self, window: Window) -> float:
        ratios = self._sudden_ratios(window).reshape(len(self._order), -1)
        return self._summer(len(window)).score(ratios)

    def find(self, window: Window, run: Run) -> Findings:
        ratios = self._sudden_ratios(window).reshape(len(self._order), -1)
        summer, rows = self._summer(len(window)), np.argsort(self._order)
        whole = posterior = summer.posterior(ratios, run.executor)
        free = np.ones(len(self._order), dtype=bool)
        clusters: list[Cluster] = []
        while True:
            members = self._members(np.where(free, posterior.probabilities, 0.0))
            by_event = posterior.hypotheses.reshape(*self.model.priors.shape, -1).sum(axis=1)
            score = posterior.log_bayes_factor
            cluster = self._described(window, self._order[members], by_event, score)
            if cluster is None:
                break
            chances = posterior.probabilities[rows]
            clusters.append(self._with_probabilities(cluster, window, chances))
            free[members], ratios[members] = False, 0.0
            if run.brief or len(clusters) == self.method.max_clusters or not free.any():
                break
            if summer.score(ratios, run.executor) <= 0:
                break
            posterior = summer.posterior(ratios, run.executor)
        probability = outbreak_probability(whole.log_bayes_factor, self.method.prior)
        events, windows = self.model.marginals(whole.hypotheses)
        return Findings(
            whole.log_bayes_factor,
            strongest_first(clusters),
            probability,
            probabilities=probability * whole.probabilities[rows],
            events=events,
            windows=windows,
        )

    def _members(self, probabilities: Floats) -> Integers:
        """The locations above half the peak, among those that one outbreak could share with it."""
        peak = int(probabilities.argmax())
        reachable = np.zeros(len(probabilities), dtype=bool)
        centres = np.flatnonzero(self._neighbours == peak) // self._neighbours.shape[1]
        reachable[self._neighbours[centres]] = True
        return np.flatnonzero(reachable & (probabilities > probabilities[peak] / 2))


@dataclass(frozen=True, eq=False)
class _Candidate:
    """An outbreak's cluster, if it has an excess; and given that outbreak, the probabilities of
    each event and length (E, W), and of each location (N,).
    """

    score: float
    cluster: Cluster | None
    by_event: Floats
    chances: Floats


def _reconciled(region: _Candidate, others: list[_Candidate]) -> list[_Candidate]:
    """The region's rise gives way to stronger outbreaks that hold most of its excess.

    Otherwise, if it is scattered, it takes in the weaker ones that are among its locations.
    """
    whole = region.cluster
    if whole is None:
        return [*others, region]
    alike = {
        one: one.cluster
        for one in others
        if one.cluster and np.isin(one.cluster.streams, whole.streams).any()
    }
    held = sum(cluster.observed - cluster.expected for cluster in alike.values())
    if 2 * held > whole.observed - whole.expected and any(x.score > region.score for x in alike):
        return others
    if whole.details["kind"] == "scattered":
        others = [
            one
            for one in others
            if one not in alike
            or one.score > region.score
            or not np.isin(alike[one].locations, whole.locations).any()
        ]
    return [*others, region]


class ManyOutbreaksScanner(SubsetSumsScanner):
    """Each event's hypotheses are the sudden ones (S, W), and then the sustained ones (K, S')."""

    outbreaks = "many"

    def __init__(self, method: SubsetSums, data: Counts) -> None:
        super().__init__(method, data)
        places = data.locations
        self._wide = None
        if method.kinds.get("wide") and not places.nearness.contents():
            order = self._order
            self._wide = WideNeighbourhoods(places.points[order], places.tie_ranks[order])
        possible = {*self.chosen_null().kinds, *(["wide"] if self._wide else [])}
        weights = {kind: method.kinds.get(kind, 0.0) * (kind in possible) for kind in KINDS}
        if not any(weights.values()):
            weights["sudden"] = 1.0
        self._weights = {kind: weight / sum(weights.values()) for kind, weight in weights.items()}
        self._spans = constants.long_windows(data.periods.unit) if weights["sustained"] else ()
        local = weights["sudden"] + weights["sustained"]
        self._lasting = weights["sustained"] / local if local else 0.0
        rises = np.multiply.outer(self.model.average - 1, constants.SUSTAINED_SEVERITIES)
        self._sustained = Impacts(1 + rises[:, :, None], self.model.chances)
        self._searches: dict[int, Search] = {}

    @property
    def usual_basis(self) -> Basis:
        return "chance"

    def window(self, period: int) -> Window:
        return self.null.window(period, self.method.max_window, self._spans)

    def _priors(self, windows: int, lasting: float) -> Floats:
        """(E, H) of the hypotheses, if the share `lasting` of all outbreaks is sustained."""
        events = self.model.priors.sum(axis=1, keepdims=True)
        columns = len(self._spans) * len(constants.SUSTAINED_SEVERITIES)
        sudden = self.model.hypothesis_priors(windows).reshape(len(events), -1) * (1 - lasting)
        return np.hstack([sudden, events * np.full(columns, lasting / max(columns, 1))])

    def _search(self, windows: int) -> Search:
        if windows not in self._searches:
            weights = self._weights
            self._searches[windows] = Search(
                self._summer_of(self._priors(windows, self._lasting)),
                weights["sudden"] + weights["sustained"],
                self._wide,
                weights["wide"] * self._priors(windows, 0.0).ravel(),
                self._circular,
                len(self.events),
            )
        return self._searches[windows]

    def _ratios(self, window: Window) -> Floats:
        ratios = self._sudden_ratios(window)
        if self._spans:
            sustained = self.null.sustained_log_ratios(window, self._sustained, self._order)
            ratios = np.concatenate([ratios, *sustained], axis=2)
        return ratios.reshape(len(ratios), -1)

    def own_evidence(self, window: Window) -> Floats:
        """The score of an outbreak in that location alone, if all outbreaks were so small."""
        priors = self._priors(len(window), self._lasting).ravel() / len(self._order)
        ratios = self._ratios(window)
        highest = ratios.max(axis=1, where=priors > 0, initial=-np.inf)
        totals = np.exp(np.minimum(ratios - highest[:, None], 0.0)) @ priors
        return np.asarray(highest + np.log(totals))[np.argsort(self._order)]

    def _in_the_region(self, window: Window) -> tuple[float, Floats]:
        """The score of a rise of the region's total, and its hypotheses' probabilities (E, H)."""
        priors = self._priors(len(window), self._lasting) * self._weights["region-wide"]
        if not priors.any():
            return -np.inf, priors
        ratios = self.null.region_log_ratios(
            window, self.model.sudden(len(window)), self._sustained
        )
        highest = ratios[priors > 0].max()
        terms = priors * np.exp(np.minimum(ratios - highest, 0.0))
        return float(highest + np.log(terms.sum())), terms / terms.sum()

    def score(self, window: Window) -> float:
        local = self._search(len(window)).score(self._ratios(window))
        return max(local, self._in_the_region(window)[0])

    def find(self, window: Window, run: Run) -> Findings:
        least = np.inf if run.brief else min(run.threshold or 0.0, 0.0)
        search, longer = self._search(len(window)), cache(self.null.long_window)
        outbreaks, rest = search.outbreaks(self._ratios(window), least, run.executor)
        score, hypotheses = self._in_the_region(window)
        if score > min(least, outbreaks[0].score if outbreaks else -np.inf):
            everywhere, sure = np.arange(len(self._order)), np.ones(len(self._order))
            outbreaks.append(
                Outbreak(score, everywhere, hypotheses, everywhere, sure, "region-wide")
            )
        candidates = [self._candidate(outbreak, window, longer) for outbreak in outbreaks]
        if outbreaks[-1].scale == "region-wide":
            candidates = _reconciled(candidates[-1], candidates[:-1])
        candidates.sort(key=lambda one: -one.score)
        prior, first = self.method.prior, candidates[0]
        probabilities = np.exp(-np.logaddexp(0, np.log((1 - prior) / prior) - rest))
        probabilities = probabilities[np.argsort(self._order)]
        for one in candidates:
            own = outbreak_probability(one.score, prior) * one.chances
            probabilities = np.maximum(probabilities, own)
        listed = [one for one in candidates if one is first or one.score > least]
        clusters = [one.cluster for one in listed if one.cluster]
        alarming = 0 if run.threshold is None else sum(c.score > run.threshold for c in clusters)
        events, windows = self.model.named(first.by_event)
        return Findings(
            first.score,
            clusters[: max(self.method.max_clusters, alarming)],
            outbreak_probability(first.score, prior),
            probabilities=probabilities,
            events=events,
            windows=windows,
        )

    def _candidate(
        self, outbreak: Outbreak, window: Window, longer: Callable[[int, int, bool], Window]
    ) -> _Candidate:
        """An outbreak that proves to be older than the window is described in a long one."""
        events, severities = self.model.priors.shape
        hypotheses, split = outbreak.hypotheses.reshape(events, -1), severities * len(window)
        by_event = hypotheses[:, :split].reshape(events, severities, -1).sum(axis=1)
        sustained = hypotheses[:, split:]
        by_event[:, -1] += sustained.sum(axis=1)
        members, chances = self._order[outbreak.members], np.zeros(len(self._order))
        chances[self._order[outbreak.reach]] = outbreak.chances
        chances[members] = np.where(chances[members] > 0, chances[members], 1.0)
        everywhere = outbreak.scale == "region-wide"
        describe = self._rise_of_the_region if everywhere else self._described
        cluster, kind = describe(window, members, by_event, outbreak.score), "sudden"
        lasts = sustained.sum() > 0.5
        if self._spans and (lasts or (cluster and cluster.start == window.start)):
            by_span = sustained.reshape(events, len(self._spans), -1).sum(axis=(0, 2))
            own = longer(
                window.period, self._spans[int(by_span.argmax()) if lasts else -1], everywhere
            )
            whole = np.zeros((events, len(own)))
            whole[:, -1] = by_event.sum(axis=1)
            lasting = describe(own, members, whole, outbreak.score)
            if lasting and (cluster is None or lasting.start < window.start):
                cluster, kind, window = replace(lasting, window=own), "sustained", own
        if cluster is None:
            return _Candidate(outbreak.score, None, by_event, chances)
        kind = kind if outbreak.scale == "local" else outbreak.scale
        if everywhere and len(cluster.locations) < len(members):
            kind = "scattered"
            chances[np.setdiff1d(members, cluster.locations)] = 0.0
        cluster = replace(cluster, details={**cluster.details, "kind": kind})
        cluster = self._with_probabilities(cluster, window, chances)
        return _Candidate(outbreak.score, cluster, by_event, chances)

    def _rise_of_the_region(
        self, window: Window, members: Integers, by_event: Floats, score: float
    ) -> Cluster | None:
        """All locations, or those with evidence of their own if they are few and hold the cases."""
        logs = np.log(np.maximum(by_event, 1e-300))
        cluster = self.describe(window, np.sort(members), logs, score)
        if cluster is None or cluster.observed <= cluster.expected:
            return cluster
        observed, expected = member_counts(cluster, window)
        rise = cluster.observed / cluster.expected
        own = observed * np.log(rise) - expected * (rise - 1) > constants.SCATTERED_EVIDENCE
        cases, usual = float(observed[own].sum()), float(expected[own].sum())
        if (
            own.sum() > min(len(own) / 2, constants.MOST_SCATTERED)
            or cases < constants.SCATTERED_SHARE * cluster.observed
        ):
            return cluster
        return replace(cluster, locations=cluster.locations[own], observed=cases, expected=usual)
