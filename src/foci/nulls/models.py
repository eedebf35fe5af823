"""The simple null models: the user's own expected counts, and three kinds of running average."""

from abc import abstractmethod
from dataclasses import replace
from typing import Self

import numpy as np

from foci.data.counts import Counts
from foci.nulls.forecast import SPANS, Forecast, at_risk
from foci.nulls.mean_kernel import NO_CASES, running_means
from foci.nulls.regional_kernel import WEEKDAY_CASES, regional_baselines
from foci.support import limits
from foci.support.arrays import Floats, Integers, frozen
from foci.support.errors import InputError

ZERO_EXPECTED = 0.01  # stands in where the user's expected count, or the population, is 0
_COMPLETE = 0.9  # the share of a period's cases that must have arrived before it is learned from


class Supplied(Forecast):
    baseline = "expected"

    def __init__(self, data: Counts, gap: int) -> None:
        super().__init__(data, None, gap, 0)
        if data.expected is None:
            raise InputError(
                'baseline = "expected" needs a column of expected counts, and the data have none. '
                "Add the column, or leave the baseline at its default."
            )
        self._given = data.expected
        if (data.expected == 0).any():
            self._given = frozen(np.where(data.expected == 0, ZERO_EXPECTED, data.expected))

    def _means(self, span: slice) -> Floats:
        return self._given[span]

    def _renew(self, old: Self, same: int) -> None:
        """The user's values do not follow the counts."""

    def plausible(self, period: int, expected: Floats, rng: np.random.Generator) -> Floats:
        return expected


class _Average(Forecast):
    """A baseline from sums over the history that ends `gap` periods before each period."""

    def __init__(self, data: Counts, length: int | None, gap: int) -> None:
        usual = SPANS[data.periods.unit]
        length = length or usual.length
        self._spans = replace(
            usual, fewest=min(usual.fewest, length), recent=min(usual.recent, length), length=length
        )
        super().__init__(data, length, gap, self._least_history + gap - 1)
        limits.check_memory("The baselines", 2 * data.values.nbytes, "Use a shorter span.")
        self._averages = self._computed(data)

    @property
    def _least_history(self) -> int:
        return self._spans.fewest

    @abstractmethod
    def _fill(self, data: Counts, start: int, out: Floats) -> None:
        """Fill `out` (T, N, M) from the period `start` on. Before it, it has baselines or NaN."""

    def _computed(self, data: Counts, kept: Floats | None = None) -> Floats:
        """The baselines, of which those of the first periods may be `kept`."""
        out = np.empty(data.values.shape)
        start = min(self.first, len(out))
        out[:start] = np.nan
        if kept is not None:
            out[start : len(kept)] = kept[start:]
            start = max(start, len(kept))
        if start < len(out):
            self._fill(data, start, out)
        return frozen(out)

    def _means(self, span: slice) -> Floats:
        return self._averages[span]

    def _means_as_known(self, span: slice) -> Floats:
        assert self.delay is not None
        then = self.data.seen_at(span.stop - 1)
        early = self.delay.at(span.stop - 1).shares(span.stop) < _COMPLETE
        return self._computed(then.with_known(early))[span]

    def _renew(self, old: Self, same: int) -> None:
        self._averages = self._computed(self.data, old._averages[:same])


class PlainMean(_Average):
    """Each cell's own mean, as in the papers; or its own share of the denominator."""

    baseline = "mean"

    def __init__(self, data: Counts, length: int | None, gap: int) -> None:
        super().__init__(data, length or SPANS[data.periods.unit].recent, gap)

    @property
    def _least_history(self) -> int:
        return self._spans.length

    def _fill(self, data: Counts, start: int, out: Floats) -> None:
        lengths = self._spans.length, self.gap, self._spans.fewest_seen, start
        if data.denominator is None:
            running_means(data.background, *lengths, out)
            return
        visits, usual = data.denominator, np.empty(out.shape)
        running_means(frozen(data.background + 0 * visits), *lengths, out)
        running_means(frozen(visits + 0 * data.background), *lengths, usual)
        out[start:] *= np.where(visits[start:] > 0, visits[start:] / usual[start:], np.nan)


class Regional(_Average):
    """Each cell's long-run rate x recent level x trend x weekday x a busy period's allowance."""

    baseline = "regional"

    def _fill(self, data: Counts, start: int, out: Floats) -> None:
        if data.denominator is not None:
            raise InputError(
                'baseline = "regional" cannot use a denominator. Leave the baseline at its default.'
            )
        spans, cycle = self._spans, 7 if data.periods.unit == "day" else 1
        lengths = spans.length, spans.recent, cycle, self.gap, spans.fewest_seen
        regional_baselines(data.background, *lengths, start, out)


class ByPopulation(_Average):
    """The population at risk x its stream's recent rate in the region x the weekday."""

    baseline = "population"

    def _fill(self, data: Counts, start: int, out: Floats) -> None:
        values, people, spans = data.background, _people(data), self._spans
        cases, exposed = np.zeros((2, len(values), values.shape[2]))
        for period in range(max(start - self.gap - spans.length, 0), len(values)):
            counts, weights = values[period], people[period]
            seen = ~np.isnan(counts + weights)
            cases[period], exposed[period] = counts.sum(0, where=seen), weights.sum(0, where=seen)
        weekday = data.calendar.weekday
        for period in range(start, len(values)):
            past = np.arange(period - self.gap + 1)[-spans.length :]
            rate = _rate(cases, exposed, past[-spans.recent :])
            if data.periods.unit == "day":
                alike = past[weekday[past] == weekday[period]]
                due = _rate(cases, exposed, past) * exposed[alike].sum(axis=0)
                rate *= (cases[alike].sum(axis=0) + WEEKDAY_CASES) / (due + WEEKDAY_CASES)
            out[period] = np.where(people[period] == 0, ZERO_EXPECTED, people[period] * rate)

    def plausible(self, period: int, expected: Floats, rng: np.random.Generator) -> Floats:
        """One rate serves all places, so it rests on many cases."""
        return expected


def _rate(cases: Floats, exposed: Floats, periods: Integers) -> Floats:
    people = exposed[periods].sum(axis=0)
    rate: Floats = np.maximum(cases[periods].sum(axis=0), NO_CASES) / np.where(
        people, people, np.nan
    )
    return rate


def _people(data: Counts) -> Floats:
    if (people := at_risk(data)) is not None:
        return people
    if data.locations.population is None:
        raise InputError(
            'baseline = "population" needs populations, and the data have none. Add a column '
            "'population' to the locations, or leave the baseline at its default."
        )
    return np.broadcast_to(data.locations.population[:, None], data.values.shape)
