"""`SubsetSums` at work: from a window to a score, a map and clusters."""

from dataclasses import replace
from typing import Any

import numpy as np

from foci.data.counts import Counts
from foci.data.neighbours import spatial_order
from foci.scans.count_model.events import Event
from foci.scans.count_model.scanner import CountModelScanner
from foci.scans.findings import Cluster, Findings, outbreak_probability
from foci.scans.method import Run, Window
from foci.scans.ranking import largest_excess_first, member_counts, strongest_first
from foci.scans.subset_sums.method import SubsetSums
from foci.scans.subset_sums.sums import Posterior, RegionPrior, SubsetSummer
from foci.support import checks
from foci.support.arrays import Floats, Integers
from foci.support.errors import InputError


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
            regions = [region for region in self._regions for _ in range(priors[0].size)]
            self._summers[windows] = SubsetSummer(
                self._neighbours, priors.ravel(), regions, self.method.count_empty, self._lengths
            )
        return self._summers[windows]

    def _evidence(self, window: Window) -> Floats:
        """(N, H) log-likelihood ratios."""
        return self.log_ratios(window, self._order).reshape(len(self._order), -1)

    def score(self, window: Window) -> float:
        return self._summer(len(window)).score(self._evidence(window))

    def find(self, window: Window, run: Run) -> Findings:
        summer, evidence = self._summer(len(window)), self._evidence(window)
        whole = posterior = summer.posterior(evidence, run.executor)
        free = np.ones(len(evidence), dtype=bool)
        clusters: list[Cluster] = []
        # The model holds one outbreak. For the next, wipe the evidence of the last and scan again.
        while True:
            members = self._members(np.where(free, posterior.locations, 0.0))
            cluster = self._cluster(window, evidence, members, posterior)
            if cluster is None:
                break
            clusters.append(cluster)
            free[members], evidence[members] = False, 0.0
            if run.brief or len(clusters) == self.method.max_clusters or not free.any():
                break
            if summer.score(evidence, run.executor) <= 0:
                break
            posterior = summer.posterior(evidence, run.executor)
        probability = outbreak_probability(whole.score, self.method.prior)
        events, windows = self.model.marginals(whole.hypotheses)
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

    def _cluster(
        self, window: Window, evidence: Floats, members: Integers, posterior: Posterior
    ) -> Cluster | None:
        cluster = self.describe(window, self._order[members], evidence[members], posterior.score)
        if cluster is None:
            return None
        # Where cases are rare, a location without one is likely to be affected only by being near.
        # That belongs on the map, but not in a list of places to look into. Circles stay whole.
        struck = member_counts(cluster, window)[0] > 0
        if not struck.all() and not self._circular:
            return self._cluster(window, evidence, members[struck], posterior)
        probability = outbreak_probability(posterior.score, self.method.prior)
        chances = probability * posterior.locations[members]
        cluster = replace(cluster, probability=probability, location_probabilities=chances)
        return largest_excess_first(cluster, window)
