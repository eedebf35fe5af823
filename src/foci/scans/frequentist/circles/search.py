"""The search of one sample by the settings of `Circles`: of its counts, or of replicates."""

from typing import TYPE_CHECKING

import numpy as np

from foci.data.neighbourhoods import Neighbourhoods
from foci.scans.frequentist.circles.candidates import Candidate, best_score, candidates
from foci.scans.frequentist.circles.cylinders import Cylinders, cut_sizes, spans_of, sums_from
from foci.scans.frequentist.circles.maxima import best_scores
from foci.scans.frequentist.circles.rules import HIGH, LOW, TIE, Rules, cylinder_score
from foci.scans.frequentist.replicates import Replicates
from foci.scans.frequentist.sample import Sample
from foci.support.arrays import Floats, Integers

if TYPE_CHECKING:
    from foci.scans.frequentist.circles.method import Circles

_SIGNS = {"high": [HIGH], "low": [LOW], "both": [HIGH, LOW]}


class CircleSearch:
    """`sample` has one period if the analysis is spatial, and one location if it is temporal."""

    def __init__(self, method: "Circles", hoods: Neighbourhoods, sample: Sample) -> None:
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
        self._cylinders = Cylinders(
            hoods.members,
            hoods.sizes,
            hoods.sites,
            (4 * elongations / (elongations + 1) ** 2) ** method.penalty,
            edges,
            np.searchsorted(edges, spans),
            sums_from(edges, expected),
            self._totals(spans),
            sample.people,
            not irregular,
        )

    def _rules(self, sign: int) -> Rules:
        method = self.method
        min_cases = method.min_cases if sign == HIGH else method.min_cases_low
        risk = method.min_risk if sign == HIGH else method.max_risk
        plain_risk = method.score in ("expectation", "permutation")
        risk = 1.0 if risk is None else risk
        formula, both = self.sample.formula, method.rates == "both"
        return Rules(sign, formula, self._aggregate, min_cases, risk, plain_risk, both)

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

    def maxima(self, counts: Replicates) -> Floats:
        return best_scores(self.cylinders(self.method.max_share), list(self.rules.values()), counts)

    def sums(self, one: Candidate) -> Floats:
        """(2, M) the cases and the expected counts in a cylinder."""
        span, places = slice(one.start, one.stop), self.hoods.members[one.row, : one.size]
        return np.array([layer[span, places].sum(axis=(0, 1)) for layer in self.sample.filled])

    def log_ratio(self, one: Candidate) -> tuple[float, Integers]:
        """A cylinder's score without its penalty, and the streams that make it up."""
        totals = self._totals(np.array([[one.start, one.stop]]))
        cell = np.vstack([self.sums(one), totals, self.sample.people, np.zeros_like(totals)])
        return cylinder_score(self.rules[one.sign], cell), np.flatnonzero(cell[-1])
