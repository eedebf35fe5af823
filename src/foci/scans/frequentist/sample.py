"""A window with what its score conditions on, and the expected counts of each such score."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from foci.scans.method import Window
from foci.support.arrays import Floats

_FITTING_ROUNDS = 200
_FITTED = 1e-10


@dataclass(frozen=True, eq=False)
class Margins:
    """What shuffling dates keeps, within each of G groups of cases.

    places: (G, N, M) cases of the whole study period. periods: (G, W, M) cases in the window.
    complete: whether dates can be shuffled: there is no denominator, and the missing cells, if
        any, make up whole periods and whole locations.
    """

    places: Floats
    periods: Floats
    complete: bool


@dataclass(frozen=True, eq=False)
class Sample(Window):
    """A window as a frequentist score sees it.

    formula, totals, people: the arguments of `scores.log_ratio`. The last two are (M,) over the
        study period, and 0 where the formula has no use for them. Streams that are added up
        (aggregation) are scored against the sum of `totals` over all streams.
    at_risk: (N,) each location's weight in "a share of the population".
    margins, keeps_periods, place_totals: what replicates keep besides `totals`: both margins,
        each period's cases, or each location's cases (N, M) in the study period.
    """

    formula: int
    totals: Floats
    people: Floats
    at_risk: Floats
    margins: Margins | None = None
    keeps_periods: bool = False
    place_totals: Floats | None = None

    def collapsed(self) -> Self:
        """The window's periods added up into one."""
        counts, expected = (layer.sum(axis=0, keepdims=True) for layer in self.filled)
        return replace(self, counts=counts, expected=expected)

    def pooled(self) -> Self:
        """The locations added up into one."""
        counts, expected = (layer.sum(axis=1, keepdims=True) for layer in self.filled)
        at_risk = self.at_risk.sum(keepdims=True)
        return replace(self, counts=counts, expected=expected, at_risk=at_risk)


def shared_out(counts: Floats, weights: Floats, groups: list[slice]) -> Floats:
    """Each stream's cases, spread in proportion to `weights` within each group of periods.

    All arrays are (T, N, M). A cell is left out (NaN) if either value is missing, or if it has
    cases but no weight.
    """
    usable = ~np.isnan(counts) & ((weights > 0) | ((weights == 0) & (counts == 0)))
    cases, expected = np.where(usable, counts, 0.0), np.where(usable, weights, 0.0)
    for group in groups:
        expected[group] *= ratio(cases[group].sum(axis=(0, 1)), expected[group].sum(axis=(0, 1)))
    expected[~usable] = np.nan
    return expected


def independent(
    strata: Floats, groups: list[slice], last: int, visits: Floats | None = None
) -> tuple[Floats, Margins]:
    """Location total x period total / all cases, in each stratum and group of periods.

    `strata` is (S, T, N, M). Returns the expected counts (last, N, M) of the last periods.
    With `visits` (T, N, M), it is the cases for each visit that are a location effect x a period
    effect.
    """
    _, length, count, streams = strata.shape
    expected = np.zeros((last, count, streams))
    places, periods, complete = [], [], True
    for stratum in strata:
        for group in groups:
            cases = stratum[group]
            by_period = np.zeros((length, streams))
            by_place, by_period[group] = cases.sum(axis=0), np.einsum("tnm->tm", cases)
            if visits is not None or np.isnan(by_place).any():
                by_place, by_period[group] = np.nansum(cases, axis=0), np.nansum(cases, axis=1)
                seen = ~np.isnan(cases)
                whole = (seen == seen.any(axis=0) & seen.any(axis=1)[:, None]).all()
                complete &= visits is None and bool(whole)
                cells = np.where(seen, 1.0 if visits is None else visits[group], 0.0)
                fitted = np.zeros(stratum.shape)
                fitted[group] = _fitted(cells, by_place, by_period[group])
                expected += fitted[-last:]
            else:
                expected += by_period[-last:, None] * ratio(by_place, by_place.sum(axis=0))
            places.append(by_place)
            periods.append(by_period[-last:])
    return expected, Margins(np.array(places), np.array(periods), complete)


def _fitted(cells: Floats, by_place: Floats, by_period: Floats) -> Floats:
    """`cells` x location effect x period effect, with the observed totals of both."""
    place = by_place
    for _ in range(_FITTING_ROUNDS):
        period = ratio(by_period, np.einsum("tnm,nm->tm", cells, place))
        before, place = place, ratio(by_place, np.einsum("tnm,tm->nm", cells, period))
        if (np.abs(place - before) <= _FITTED * place).all():
            break
    fitted: Floats = cells * period[:, None] * place
    return fitted


def ratio(top: Floats, bottom: Floats) -> Floats:
    return top / np.where(bottom > 0, bottom, np.inf)
