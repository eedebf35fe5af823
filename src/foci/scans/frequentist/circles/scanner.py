"""The circular scan bound to counts."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from foci.data.counts import Counts
from foci.data.locations import Locations
from foci.data.nearness import Nearest
from foci.data.neighbourhoods import Neighbourhoods
from foci.scans.findings import Cluster, Findings
from foci.scans.frequentist.adjustments import adjusted, risk_factors
from foci.scans.frequentist.circles.candidates import Candidate
from foci.scans.frequentist.circles.gini import choose_by_gini, gini_coefficient
from foci.scans.frequentist.circles.rules import HIGH, TIE
from foci.scans.frequentist.circles.search import CircleSearch
from foci.scans.frequentist.circles.selection import thinned
from foci.scans.frequentist.replicates import BLOCK, Replicates
from foci.scans.frequentist.sample import Sample
from foci.scans.frequentist.scanner import FrequentistScanner, TestedFindings, tested
from foci.scans.method import Run, Window
from foci.support.arrays import Floats
from foci.support.errors import InputError
from foci.support.notices import Notice, Public
from foci.support.text import listing

if TYPE_CHECKING:
    from foci.scans.frequentist.circles.method import Circles

_FEWEST_BLOCKS, _MOST_BLOCKS = 8, 16  # side by side; each task repeats the walk along the rows
_FEW_CIRCLES = 20_000_000  # under a second for a thousand replicates of one span
_CELLS_A_TASK = 30_000_000  # counts in memory


class CircleScanner(FrequentistScanner["Circles"]):
    def __init__(self, method: "Circles", data: Counts) -> None:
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
        if run.brief:
            return super().find(window, run)
        gini = self.method.gini != "none"
        findings = self._with_gini(window, run) if gini else super().find(window, run)
        return replace(findings, warnings=self._warnings(window))

    def null_maxima(self, sample: Sample, run: Run) -> Floats:
        return super().null_maxima(self.searched(sample), run)

    def maxima(self, sample: Sample, counts: Replicates) -> Floats:
        return CircleSearch(self.method, self.hoods, sample).maxima(counts)

    def blocks_a_task(self, sample: Sample, workers: int) -> int:
        """With one period and one stream, the walk along the rows is half of a task's cost. Unless
        the rows are many, a second task would then add more work than it saves time.
        """
        fitting = _CELLS_A_TASK // (sample.counts.size * BLOCK)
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


def _neighbourhoods(method: "Circles", locations: Locations) -> Neighbourhoods:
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
