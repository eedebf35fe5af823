"""The baselines that learn from history. Each fills `out` (T, N, M) from the period `start` on."""

from dataclasses import dataclass

import numpy as np

from foci.baselines.mean_kernel import NO_CASES, running_means
from foci.baselines.regional_kernel import WEEKDAY_CASES, regional_baselines
from foci.data.counts import Counts
from foci.support.arrays import Floats, Integers
from foci.support.errors import InputError

ZERO_EXPECTED = 0.01  # stands in where the user's expected count, or the population, is 0


@dataclass(frozen=True)
class Spans:
    """Lengths of history, in periods. The history of period t ends at t - `gap`."""

    fewest: int  # before the first baseline; a cell must have been seen in half of them
    recent: int  # for the level
    length: int  # for each cell's rate
    gap: int = 1

    @property
    def fewest_seen(self) -> int:
        return (self.fewest + 1) // 2


def plain_mean(data: Counts, spans: Spans, start: int, out: Floats) -> None:
    """Each cell's own mean, as in the papers."""
    running_means(data.background, spans.length, spans.gap, spans.fewest_seen, start, out)


def regional(data: Counts, spans: Spans, start: int, out: Floats) -> None:
    """Each cell's long-run rate x recent level x trend x weekday x a busy period's allowance."""
    cycle = 7 if data.periods.unit == "day" else 1
    lengths = spans.length, spans.recent, cycle, spans.gap, spans.fewest_seen
    regional_baselines(data.background, *lengths, start, out)


def by_population(data: Counts, spans: Spans, start: int, out: Floats) -> None:
    """The population at risk x its stream's recent rate in the region x the weekday."""
    values, people = data.background, _at_risk(data)
    cases, exposed = np.zeros((2, len(values), values.shape[2]))
    for period in range(max(start - spans.gap - spans.length, 0), len(values)):
        counts, weights = values[period], people[period]
        seen = ~np.isnan(counts + weights)
        cases[period], exposed[period] = counts.sum(0, where=seen), weights.sum(0, where=seen)
    for period in range(start, len(values)):
        past = np.arange(period - spans.gap + 1)[-spans.length :]
        rate = _rate(cases, exposed, past[-spans.recent :])
        if data.periods.unit == "day":
            alike = past[(period - past) % 7 == 0]
            due = _rate(cases, exposed, past) * exposed[alike].sum(axis=0)
            rate *= (cases[alike].sum(axis=0) + WEEKDAY_CASES) / (due + WEEKDAY_CASES)
        out[period] = np.where(people[period] == 0, ZERO_EXPECTED, people[period] * rate)


def _rate(cases: Floats, exposed: Floats, periods: Integers) -> Floats:
    people = exposed[periods].sum(axis=0)
    rate: Floats = np.maximum(cases[periods].sum(axis=0), NO_CASES) / np.where(
        people, people, np.nan
    )
    return rate


def _at_risk(data: Counts) -> Floats:
    if data.exposure is not None:
        return data.exposure
    if data.locations.population is None:
        raise InputError(
            'baseline = "population" needs populations, and the data have none. Add a column '
            "'population' to the locations, or leave the baseline at its default."
        )
    return np.broadcast_to(data.locations.population[:, None], data.values.shape)
