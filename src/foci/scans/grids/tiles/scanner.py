"""A search of the grid at work on a model: from a window to a score, a map and clusters."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from foci.data.counts import Counts
from foci.data.grids import Grid
from foci.scans.count_model.scanner import CountModelScanner
from foci.scans.findings import Cluster, Findings, outbreak_probability
from foci.scans.grids.bands import Rectangle
from foci.scans.grids.clusters import in_rectangle
from foci.scans.grids.tiles.method import TileMethod
from foci.scans.grids.tiles.rectangle_search import likeliest_rectangle
from foci.scans.grids.tiles.search import Evidence, Outcome
from foci.scans.method import Run, Scanner, Window, strongest_first
from foci.support import limits
from foci.support.arrays import Floats, Integers
from foci.support.executor import IN_LINE
from foci.support.text import plural


class TileScanner(Scanner[TileMethod]):
    """A model gives `evidence`, `characterise` and `marginals`."""

    def __init__(self, method: TileMethod, data: Counts) -> None:
        super().__init__(method, data)
        self.grid = Grid.over(data.locations, method.grid)
        longest = method.max_size or max(self.grid.shape)
        self.search = method._search()(self.grid.occupied, longest, method.prior)

    @abstractmethod
    def evidence(self, window: Window) -> Evidence: ...

    @abstractmethod
    def characterise(self, window: Window, members: Integers, joint: Floats) -> Cluster | None:
        """The members as an unscored cluster, from their `Evidence.joint`; None without excess."""

    @abstractmethod
    def marginals(self, kinds: Floats, windows: int) -> tuple[dict[str, float], dict[int, float]]:
        """Probabilities by event and by window length."""

    def check_memory(self, kinds: int) -> None:
        """A search keeps about four copies of each cell's evidence for each kind of outbreak."""
        what = "A grid of {:,} by {:,}".format(*self.grid.shape)
        fix = "Choose a coarser grid, a shorter max_window or fewer kinds of outbreak."
        limits.check_memory(what, 4 * 8 * kinds * self.grid.occupied.size, fix)

    def score(self, window: Window) -> float:
        return self.search.score(self.evidence(window), IN_LINE)

    def find(self, window: Window, run: Run) -> Findings:
        evidence = self.evidence(window)
        outcome = self.search.find(evidence, run.executor)
        clusters, left_out = self._clusters(window, evidence, outcome, run)
        warnings = []
        if left_out and not run.brief:
            warnings.append(
                f"The outbreak has {plural(left_out, 'more rectangle')} than the "
                f"{len(clusters)} listed. Raise max_clusters to see them all."
            )
        if outcome.cells is None or outcome.kinds is None:
            return Findings(outcome.score, clusters, warnings=warnings)
        probability = outbreak_probability(outcome.score, self.method.prior)
        probabilities = probability * self.grid.at_locations(np.clip(outcome.cells, 0, 1))
        events, windows = self.marginals(outcome.kinds, len(window))
        return Findings(
            outcome.score,
            [
                replace(
                    cluster,
                    probability=outbreak_probability(cluster.score, self.method.prior),
                    location_probabilities=probabilities[cluster.locations],
                )
                for cluster in clusters
            ],
            probability,
            probabilities=probabilities,
            events=events,
            windows=windows,
            warnings=warnings,
        )

    def suspects(self, window: Window, score: float) -> Sequence[Cluster]:
        """The likeliest rectangle, for an alarm that the most probable tiling does not share."""
        evidence = self.evidence(window)
        rectangle = likeliest_rectangle(evidence, self.search, IN_LINE)
        cluster = self._cluster(window, evidence, rectangle)
        if not cluster:
            return []
        probability = outbreak_probability(score, self.method.prior)
        return [replace(cluster, score=score, probability=probability)]

    def _clusters(
        self, window: Window, evidence: Evidence, outcome: Outcome, run: Run
    ) -> tuple[list[Cluster], int]:
        """The clusters, and how many more there are. Each scores as the scan does once the
        evidence of the stronger ones is wiped.
        """
        described = ((r, self._cluster(window, evidence, r)) for r in outcome.rectangles)
        found = [(rectangle, cluster) for rectangle, cluster in described if cluster]
        clusters: list[Cluster] = []
        for rectangle, cluster in found[: 1 if run.brief else self.method.max_clusters]:
            score = self.search.score(evidence, run.executor) if clusters else outcome.score
            clusters.append(replace(cluster, score=score))
            evidence = evidence.without(rectangle)
        return strongest_first(clusters), len(found) - len(clusters)

    def _cluster(self, window: Window, evidence: Evidence, rectangle: Rectangle) -> Cluster | None:
        members = self.grid.members(*rectangle)
        cluster = self.characterise(window, members, evidence.joint(rectangle))
        return cluster and in_rectangle(cluster, rectangle, window)

    def fitted(self, period: int) -> dict[str, Any]:
        grid = {"grid": list(self.grid.shape), "max_size": self.search.longest}
        return {**super().fitted(period), **grid}


class CountScanner(TileScanner, CountModelScanner[TileMethod]):
    """The kinds of outbreak are (event, severity, window), with the window varying fastest."""

    def evidence(self, window: Window) -> Evidence:
        everywhere = np.arange(len(self.data.locations))
        priors = self.model.hypothesis_priors(len(window)).ravel()
        self.check_memory(len(priors))
        log_ratios = self.log_ratios(window, everywhere).reshape(len(everywhere), -1)
        return Evidence(self.grid.total(log_ratios)[None], np.zeros(1), priors)

    def characterise(self, window: Window, members: Integers, joint: Floats) -> Cluster | None:
        by_event = self.model.by_event(self.log_ratios(window, members).sum(axis=0))
        return self.describe(window, members, by_event, 0.0)

    def marginals(self, kinds: Floats, windows: int) -> tuple[dict[str, float], dict[int, float]]:
        return self.model.marginals(kinds)
