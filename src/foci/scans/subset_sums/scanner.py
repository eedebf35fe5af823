"""`SubsetSums` at work: from a window to a score, a map and clusters."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from foci.data.counts import Counts
from foci.data.neighbourhoods import spatial_order
from foci.nulls.catalogue import chosen_baseline, make_forecast
from foci.nulls.forecast import Forecast
from foci.scans.count_model.events import Event
from foci.scans.count_model.scanner import CountModelScanner
from foci.scans.findings import Cluster, Findings, outbreak_probability
from foci.scans.method import Run, Window, largest_excess_first, member_counts, strongest_first
from foci.scans.subset_sums.kinds import Belief, Evidence, Kinds
from foci.scans.subset_sums.method import SubsetSums
from foci.scans.subset_sums.sums import RegionPrior, SubsetSummer
from foci.support import checks, limits
from foci.support.arrays import Floats, Integers
from foci.support.errors import InputError


class SubsetSumsScanner(CountModelScanner[SubsetSums]):
    """Inside, locations are numbered in `_order`, which keeps neighbours close in memory."""

    def __init__(self, method: SubsetSums, data: Counts) -> None:
        super().__init__(method, data, _is_stepwise(method, data))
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
        self._kinds = None
        if self.stepwise:
            places = np.array([self._alone(region) for region in self._regions]).T
            rows = renumbered.astype(np.int64)
            self._kinds = Kinds(method, self.model, list(self.events.values()), rows, places)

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

    @cached_property
    def forecast(self) -> Forecast:
        method = self.method
        lengths = method.baseline_length, method.max_window
        return make_forecast(self.data, method.baseline, *lengths, stepwise=self.stepwise)

    def window(self, period: int) -> Window:
        window = super().window(period)
        if self._kinds is None:
            return window
        length = max(self._kinds.length, len(window))
        return replace(window, steps=self.forecast.steps(period, length))

    def simulate(self, window: Window, rng: np.random.Generator) -> Window:
        if window.steps is None:
            return super().simulate(window, rng)
        steps = window.steps.drawn(rng)
        return replace(window, counts=steps.counts[-len(window) :], steps=steps)

    def decisive(self, false_alarm_every: int) -> float:
        """If the null were exact, such a Bayes factor would take under 5% of the budget."""
        return float(np.log(20 * false_alarm_every)) if self.stepwise else np.inf

    def fitted(self, period: int) -> dict[str, Any]:
        return {**super().fitted(period), "likelihood": "dynamic" if self.stepwise else "gamma"}

    def _evidence(self, window: Window) -> Evidence:
        summer = self._summer(len(window))
        if self._kinds is not None and window.steps is not None:
            return self._kinds.evidence(window.steps, len(window), summer)
        return Evidence(summer, self.log_ratios(window, self._order))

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

    def _cluster(self, window: Window, members: Integers, belief: Belief) -> Cluster | None:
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
            details={**cluster.details, "kind": belief.kind} if self.stepwise else cluster.details,
        )
        return largest_excess_first(cluster, window)


def _is_stepwise(method: SubsetSums, data: Counts) -> bool:
    baseline = chosen_baseline(data, method.baseline)
    if method.likelihood == "dynamic" and baseline != "dynamic":
        raise InputError(
            f'likelihood = "dynamic" needs baseline = "dynamic", and the baseline is "{baseline}". '
            "Set that baseline, or leave the likelihood at its default."
        )
    if method.likelihood == "auto":
        return baseline == "dynamic" and method.null is None
    return method.likelihood == "dynamic"
