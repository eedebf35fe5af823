"""Expected counts (T, N, M) from history. Period t learns from periods up to t - gap."""

from dataclasses import dataclass

import numpy as np

from foci.baselines import kernels
from foci.data.counts import Counts
from foci.support.arrays import Floats
from foci.support.errors import InputError

# Each weekday starts from this many imagined cases, and this much of a day, at the weekly mean.
_WEEKDAY_CASES = 30.0
_WEEKDAY_DAYS = 0.5


@dataclass(frozen=True)
class Spans:
    """Lengths of history, in periods."""

    fewest: int  # before the first baseline; a cell must have been seen in half of them
    recent: int  # for the regional level
    length: int  # for each cell's rate

    @property
    def fewest_seen(self) -> int:
        return (self.fewest + 1) // 2


def plain_mean(data: Counts, spans: Spans, gap: int) -> Floats:
    """Each cell's own mean, as in the papers."""
    expected = np.zeros(data.values.shape)
    kernels.running_means(data.background, spans.length, gap, spans.fewest_seen, expected)
    return expected


def regional(data: Counts, spans: Spans, gap: int) -> Floats:
    """Each cell's long-run rate x its stream's recent level in the region x the weekday.

    A period that is busy everywhere also raises its own baselines a little.
    """
    values = data.background
    expected, coverage = np.zeros(values.shape), np.zeros((len(values), values.shape[2]))
    kernels.regional_rates(
        values, spans.length, spans.recent, gap, spans.fewest_seen, expected, coverage
    )
    if data.periods.unit == "day":
        expected *= _weekdays(kernels.stream_totals(values), coverage, spans.length, gap)[
            :, None, :
        ]
    kernels.allow_for_busy_periods(values, expected)
    return expected


def by_population(data: Counts, spans: Spans, gap: int) -> Floats:
    """The population at risk x its stream's recent rate in the region x the weekday."""
    values, people = data.background, _at_risk(data)
    cases, exposed = np.zeros((2, len(values), values.shape[2]))
    for period, (counts, weights) in enumerate(zip(values, people, strict=True)):
        seen = ~np.isnan(counts + weights)
        cases[period], exposed[period] = counts.sum(0, where=seen), weights.sum(0, where=seen)
    recently = _trailing(exposed, spans.recent, gap)
    rate = np.maximum(_trailing(cases, spans.recent, gap), kernels.NO_CASES)
    rate /= np.where(recently > 0, recently, np.nan)
    if data.periods.unit == "day":
        rate *= _weekdays(cases, exposed, spans.length, gap)
    expected: Floats = people * rate[:, None, :]
    return expected


def _at_risk(data: Counts) -> Floats:
    if data.exposure is not None:
        return data.exposure
    if data.locations.population is None:
        raise InputError(
            'baseline = "population" needs populations, and the data have none. Add a column '
            "'population' to the locations, or leave the baseline at its default."
        )
    return np.broadcast_to(data.locations.population[:, None], data.values.shape)


def _trailing(series: Floats, length: int, gap: int) -> Floats:
    """At each t, the sum of the `length` rows that end at t - gap."""
    running = np.zeros((len(series) + 1, *series.shape[1:]))
    np.cumsum(series, axis=0, out=running[1:])
    stops = np.maximum(np.arange(len(series)) - gap + 1, 0)
    sums: Floats = running[stops] - running[np.maximum(stops - length, 0)]
    return sums


def _weekdays(cases: Floats, exposed: Floats, length: int, gap: int) -> Floats:
    """(T, M): the rate on each day's weekday over the rate on all days, shrunk towards 1."""
    days, streams = cases.shape
    series = np.concatenate([cases, exposed], axis=1)
    weeks = np.zeros((-(-days // 7), 7, 2 * streams))
    weeks.reshape(-1, 2 * streams)[:days] = series
    alike = _trailing(weeks, max(length // 7, 1), -(-gap // 7)).reshape(-1, 2 * streams)[:days]
    every = _trailing(series, length, gap)
    due = every[:, :streams] * alike[:, streams:] / np.maximum(every[:, streams:], 1e-300)
    spanned = np.clip(np.arange(days) - gap + 1, 1, length)[:, None]
    imagined = _WEEKDAY_CASES + _WEEKDAY_DAYS * every[:, :streams] / spanned
    factors: Floats = (alike[:, :streams] + imagined) / (due + imagined)
    return factors
