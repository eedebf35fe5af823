"""The simple null models: the user's own expected counts, and three kinds of running average.

Sums over history are of whole numbers, so sliding them on is exact.
"""

from abc import abstractmethod
from dataclasses import replace
from typing import Self

import numpy as np

from foci.data.counts import Counts
from foci.nulls.model import SPANS, ZERO_EXPECTED, NullModel, at_risk
from foci.support import limits
from foci.support.arrays import Floats, Integers, frozen
from foci.support.errors import InputError
from foci.support.jit import kernel

NO_CASES = 0.5  # what a history without a case counts as, so that no baseline is zero


@kernel
def running_means(
    values: Floats, length: int, gap: int, fewest: int, start: int, out: Floats
) -> None:
    """From t = `start` on, out[t] = the mean of the `length` periods that end at t - gap.

    `values` and `out` are (T, N, M). Missing cells are left out, and a cell seen in under `fewest`
    periods gets NaN. O(T N M).
    """
    periods, locations, streams = values.shape
    cases, seen = np.zeros((locations, streams)), np.zeros((locations, streams))
    earliest = max(start - gap - length + 1, 0)
    for newest in range(earliest, periods - gap):
        oldest = newest - length
        for i in range(locations):
            for m in range(streams):
                if not np.isnan(values[newest, i, m]):
                    cases[i, m] += values[newest, i, m]
                    seen[i, m] += 1.0
                if oldest >= earliest and not np.isnan(values[oldest, i, m]):
                    cases[i, m] -= values[oldest, i, m]
                    seen[i, m] -= 1.0
                if newest + gap >= start:
                    mean = max(cases[i, m], NO_CASES) / seen[i, m]
                    out[newest + gap, i, m] = mean if seen[i, m] >= fewest else np.nan


# Each factor starts from this many imagined cases that came as expected.
_LEVEL_CASES = 5.0
_LOCAL_CASES = 50.0
WEEKDAY_CASES = 30.0
_TREND_CASES = 300.0
_BUSY_CASES = 150.0
_STEEPEST = 1.2
_BUSIEST = 1.1  # a larger rise over the whole region is left for the scan to find
_CASES, _SEEN = 0, 1


@kernel
def _tally(counts: Floats, baselines: Floats, sign: float, sums: Floats) -> None:
    """Add one period (N, M) to `sums` (M, 2, N), or take it out. A spike counts as 8 b + 4."""
    for m in range(counts.shape[1]):
        for i in range(len(counts)):
            count, most = counts[i, m], np.floor(8 * baselines[i, m] + 4)
            sums[m, _CASES, i] += sign * (most if count > most else count if count > 0 else 0.0)
            sums[m, _SEEN, i] += sign if count >= 0 else 0.0


@kernel
def _long_run_rates(sums: Floats, means: Floats, rates: Floats) -> None:
    """(C + 1) / (n + 1 / r), for r = the stream's mean x the location's size over all streams."""
    streams, locations = rates.shape
    for m in range(streams):
        cases, cells = NO_CASES, 1e-9
        for i in range(locations):
            cases += sums[m, _CASES, i]
            cells += sums[m, _SEEN, i]
        means[m] = cases / cells
    for i in range(locations):
        own = typical = NO_CASES
        for m in range(streams):
            own += sums[m, _CASES, i]
            typical += means[m] * sums[m, _SEEN, i]
        for m in range(streams):
            usual = means[m] * own
            rates[m, i] = usual * (sums[m, _CASES, i] + 1) / (usual * sums[m, _SEEN, i] + typical)


@kernel
def _scale(rates: Floats, sums: Floats, shared: float, own: float, out: Floats) -> None:
    """Multiply a stream's `out` (N,) by how `sums` (2, N) differ from `rates`: in all, and by cell.

    The first factor is shrunk by `shared` imagined cases and the second by `own`. If `own` is 0,
    the second is shrunk by as much as the cells' spread beyond Poisson noise allows.
    """
    came = due = shared
    for i in range(len(rates)):
        came += sums[_CASES, i]
        due += rates[i] * sums[_SEEN, i]
    factor, spread = came / due, 1 / own if own else 0.0
    if own == 0:
        surplus = squares = 0.0
        for i in range(len(rates)):
            fitted = factor * rates[i] * sums[_SEEN, i]
            miss = sums[_CASES, i] - fitted
            surplus += miss * miss - fitted
            squares += fitted * fitted
        # The noise in the surplus is about sqrt(2 squares): only what clears it counts.
        spread = min(max(surplus - 2 * np.sqrt(2 * squares), 0.0) / (squares + 1e-9), 1.0)
    for i in range(len(rates)):
        fitted = factor * rates[i] * sums[_SEEN, i]
        out[i] *= factor * (sums[_CASES, i] * spread + 1) / (fitted * spread + 1)


@kernel
def _trend(rates: Floats, recent: Floats, longer: Floats, ahead: float) -> float:
    """A stream's level in the `recent` sums (2, N) over the `longer`, to the power `ahead`."""
    came = due = earlier = earlier_due = 0.0
    for i in range(len(rates)):
        came += recent[_CASES, i]
        due += rates[i] * recent[_SEEN, i]
        earlier += longer[_CASES, i]
        earlier_due += rates[i] * longer[_SEEN, i]
    steady = due * earlier / (earlier_due + 1e-9)
    trend: float = ((came + _TREND_CASES) / (steady + _TREND_CASES)) ** ahead
    return min(max(trend, 1 / _STEEPEST), _STEEPEST)


@kernel
def _busy_factor(counts: Floats, stream: int, baselines: Floats) -> float:
    """From 1 to 1.1: how high a stream's `counts` (N, M) are all over. No one cell moves it far."""
    came = due = _BUSY_CASES
    for i, baseline in enumerate(baselines):
        if not np.isnan(counts[i, stream] + baseline):
            came += min(counts[i, stream], baseline + 2 * np.sqrt(baseline) + 1)
            due += baseline
    return min(max(came / due, 1.0), _BUSIEST)


@kernel
def regional_baselines(
    values: Floats,
    length: int,
    recent: int,
    cycle: int,
    gap: int,
    fewest: int,
    start: int,
    out: Floats,
) -> None:
    """Fill `out` (T, N, M) from the period `start` on. Before it, `out` has baselines or NaN.

    Period t learns from the `length` periods that end at t - gap: its rates from all of them, its
    level from the last `recent`, its trend from twice as many, and its weekday from those a
    multiple of `cycle` (7, or 1 for no weekdays) before t. A cell seen in under `fewest` of them
    gets NaN. O(T N M).
    """
    periods, locations, streams = values.shape
    # The sums of the long run, the recent span, twice that span, and each weekday in the long run.
    sums = np.zeros((3 + cycle, streams, 2, locations))
    rates, means, usual = np.empty((streams, locations)), np.empty(streams), np.empty(locations)
    spans = (length, recent, min(2 * recent, length), length)
    for newest in range(max(start - gap - length + 1, 0), periods - gap):
        for kind in range(4):
            for period, sign in ((newest, 1.0), (newest - spans[kind], -1.0)):
                if period >= max(start - gap - spans[kind] + 1, 0):
                    slot = kind if kind < 3 else 3 + period % cycle
                    _tally(values[period], out[period], sign, sums[slot])
        t = newest + gap
        if t < start:
            continue
        _long_run_rates(sums[0], means, rates)
        for m in range(streams):
            for i in range(locations):
                usual[i] = rates[m, i] if sums[0, m, _SEEN, i] >= fewest else np.nan
            _scale(rates[m], sums[1, m], _LEVEL_CASES, _LOCAL_CASES, usual)
            if cycle > 1:
                _scale(rates[m], sums[3 + t % cycle, m], WEEKDAY_CASES, 0.0, usual)
            # From the middle of the recent span to t, in steps between the two spans' middles.
            ahead = (recent - 1 + 2 * gap) / recent
            usual *= _trend(rates[m], sums[1, m], sums[2, m], ahead)
            busy = _busy_factor(values[t], m, usual)
            for i in range(locations):
                out[t, i, m] = busy * usual[i]


class Supplied(NullModel):
    name = "expected"

    def _start(self) -> None:
        data, self.length, self.first = self.data, None, 0
        if data.expected is None:
            raise InputError(
                'baseline = "expected" needs a column of expected counts, and the data have none. '
                "Add the column, or leave the baseline at its default."
            )
        self._supplied = data.expected
        if (data.expected == 0).any():
            self._supplied = frozen(np.where(data.expected == 0, ZERO_EXPECTED, data.expected))

    def _means(self, span: slice) -> Floats:
        return self._supplied[span]

    def _means_as_known(self, span: slice) -> Floats:
        return self._supplied[span]

    def _renew(self, old: Self, same: int) -> None:
        """The user's values do not follow the counts."""

    def _plausible(self, period: int, expected: Floats, rng: np.random.Generator) -> Floats:
        return expected


class _Average(NullModel):
    """A baseline from sums over the history that ends `gap` periods before each period."""

    def _start(self) -> None:
        data, usual = self.data, SPANS[self.data.periods.unit]
        self.length = length = self.length or usual.length
        self._spans = replace(
            usual, fewest=min(usual.fewest, length), recent=min(usual.recent, length), length=length
        )
        self.first = self._least_history + self.gap - 1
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
        return self._computed(self._complete_at(span.stop - 1))[span]

    def _renew(self, old: Self, same: int) -> None:
        self._averages = self._computed(self.data, old._averages[:same])


class PlainMean(_Average):
    """Each cell's own mean, as in the papers; or its own share of the denominator."""

    name = "mean"

    def _start(self) -> None:
        self.length = self.length or SPANS[self.data.periods.unit].recent
        super()._start()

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

    name = "regional"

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

    name = "population"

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

    def _plausible(self, period: int, expected: Floats, rng: np.random.Generator) -> Floats:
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
