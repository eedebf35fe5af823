"""What a frequentist score conditions on: its expected counts, and replicates from its null."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from foci.scans.method import Window
from foci.stats.random_counts import (
    Replicates,
    deal_cases,
    draw_in_time,
    draw_multinomial,
    place_in_time,
)
from foci.stats.scores import BERNOULLI, POISSON, UNIFORM
from foci.support.arrays import Floats, Integers
from foci.support.errors import InputError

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

    def outer_totals(self, places: Integers, span: slice) -> Floats:
        """(M,) the cases that a region is compared with, its own included."""
        totals = self.totals
        if self.formula == UNIFORM and self.place_totals is not None:
            totals = self.place_totals[places].sum(axis=0)
        elif self.keeps_periods:
            totals = self.filled[0][span].sum(axis=(0, 1))
        return totals

    def collapsed(self) -> Self:
        """The window's periods added up into one."""
        counts, expected = (layer.sum(axis=0, keepdims=True) for layer in self.filled)
        return replace(self, counts=counts, expected=expected)

    def pooled(self) -> Self:
        """The locations added up into one."""
        counts, expected = (layer.sum(axis=1, keepdims=True) for layer in self.filled)
        at_risk = self.at_risk.sum(keepdims=True)
        own = None if self.place_totals is None else self.totals[None]
        return replace(self, counts=counts, expected=expected, at_risk=at_risk, place_totals=own)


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


def matched(counts: Floats, expected: Floats, axis: int) -> Floats:
    """`expected`, scaled so that its sums along `axis` are those of the counts."""
    cases = np.nansum(np.where(np.isnan(expected), 0.0, counts), axis=axis, keepdims=True)
    return expected * ratio(cases, np.nansum(expected, axis=axis, keepdims=True))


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


BLOCK = 32  # replicates that share a generator
_CASES_A_CELL = 12  # up to here it is quicker to deal each case than to draw each cell's count
_MOST_SHUFFLED = 10**9  # NumPy's limit for hypergeometric draws
_NARROW = 58_000  # expected cases; 16 bits then overflow only 30 standard deviations out
_SEED_TAG = 1  # keeps these generators apart from those of the alarm's simulations


def draw_blocks(sample: Sample, seed: int, blocks: Sequence[int], size: int = BLOCK) -> Replicates:
    """(W, N, M, R): `size` replicates for each of `blocks`, which depend on it and `seed` only."""
    out = np.empty((*sample.counts.shape, len(blocks), size), _count_type(sample))
    for at, block in enumerate(blocks):  # one at a time, so that each takes the last one's memory
        out[..., at, :] = draw_block(sample, seed, block, size)
    return out.reshape(*sample.counts.shape, -1)


def draw_block(sample: Sample, seed: int, block: int, size: int = BLOCK) -> Replicates:
    return draw(sample, np.random.default_rng([seed, sample.period, block, _SEED_TAG]), size)


def draw(sample: Sample, rng: np.random.Generator, replicates: int) -> Replicates:
    """(W, N, M, R) counts; 0 in missing cells."""
    out = np.zeros((*sample.counts.shape, replicates), _count_type(sample))
    for stream in range(out.shape[2]):
        _draw_stream(sample, stream, rng, out[:, :, stream])
    return out


def _count_type(sample: Sample) -> np.dtype[Any]:
    """One that holds any sum of one stream's cells."""
    most = float(sample.filled[1].sum(axis=(0, 1)).max())
    if max(most, *sample.people, *sample.totals) >= _MOST_SHUFFLED:
        raise InputError("Replicates need under a billion cases and controls. Set replicates = 0.")
    return np.dtype(np.uint16 if most < _NARROW else np.uint32)


def _draw_stream(sample: Sample, stream: int, rng: np.random.Generator, out: Replicates) -> None:
    """Fill `out` (W, N, R)."""
    expected, total = sample.filled[1][..., stream], round(sample.totals[stream])
    replicates, inside, margins = out.shape[-1], float(expected.sum()), sample.margins
    flat = out.reshape(-1, replicates)
    if not inside:
        return
    if margins is not None and margins.complete:
        _shuffle_dates(margins, stream, rng, out)
    elif margins is not None or sample.keeps_periods:
        # A shuffle would put cases in missing cells, or ignore a denominator. Keeping only the
        # periods' totals varies a little more, so p-values err on the large side.
        for weights, cells in zip(expected, out, strict=True):
            draw_multinomial(np.full(replicates, round(weights.sum())), weights, rng, cells)
    elif sample.place_totals is not None:
        in_time = place_in_time if sample.formula == UNIFORM else draw_in_time
        in_time(sample.place_totals[:, stream], expected, rng, out)
    elif sample.formula == BERNOULLI:
        people = np.rint(expected.ravel() * sample.people[stream] / total).astype(np.int64)
        urn = np.append(people, round(sample.people[stream]) - people.sum())
        flat[:] = rng.multivariate_hypergeometric(urn, total, replicates)[:, :-1].T
    elif sample.formula == POISSON:
        draw_multinomial(np.asarray(rng.poisson(inside, replicates)), expected.ravel(), rng, flat)
    else:
        cases = rng.binomial(total, min(inside / total, 1.0), replicates)
        draw_multinomial(cases, expected.ravel(), rng, flat)


def _shuffle_dates(
    margins: Margins, stream: int, rng: np.random.Generator, out: Replicates
) -> None:
    by_place = margins.places[..., stream].astype(np.int64)
    by_period = margins.periods[..., stream].astype(np.int64)
    for places, periods in zip(by_place, by_period, strict=True):
        if periods.sum() <= _CASES_A_CELL * np.count_nonzero(periods) * len(places):
            deal_cases(np.arange(len(places), dtype=np.uint32).repeat(places), periods, rng, out)
            continue
        for replicate in range(out.shape[-1]):
            left = places.copy()
            for period in np.flatnonzero(periods).tolist():
                dealt = rng.multivariate_hypergeometric(left, periods[period])
                left -= dealt
                out[period, :, replicate] += dealt.astype(out.dtype)
