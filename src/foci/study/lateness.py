"""Reporting injected cases as late as the real ones."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from foci.data.counts import Counts
from foci.data.reports import Reports
from foci.nulls.delay import Delay
from foci.support.arrays import Floats, Integers

_ENOUGH = 20  # real cases whose delays an injected case draws from


def reported_span(data: Counts) -> tuple[int, int]:
    """The first and the last period whose cases show their whole delay."""
    last = len(data.periods) - 1
    if not data.reports:
        return 0, last
    delay = Delay(data)
    return delay.first, last - len(delay.at(last))


def with_late_cases(data: Counts, added: Floats, rng: np.random.Generator) -> Reports:
    """The data's reports, with entries for the `added` cases (T, N, M)."""
    real = data.reports
    assert real is not None
    report_days = np.unique(real.day)
    parts: list[tuple[NDArray[Any], ...]] = [
        (real.period, real.location, real.stream, real.day, real.cases)
    ]
    for period, stream in np.argwhere(added.any(axis=1)).tolist():
        days, weights = _real_days(data, real, period, stream)
        if not len(days):
            continue
        places = np.flatnonzero(added[period, :, stream])
        drawn = rng.multinomial(added[period, places, stream].astype(np.int64), weights)
        place, at = np.nonzero(drawn)
        # A delay borrowed from another period may end on a day without a report.
        day = report_days[np.searchsorted(report_days[:-1], days[at])]
        day = np.maximum(day, data.periods.starts[period].astype(np.int64))
        cell = np.full(len(at), period), places[place], np.full(len(at), stream)
        parts.append((*cell, day, drawn[place, at]))
    periods, locations, streams, days, cases = map(np.concatenate, zip(*parts, strict=True))
    new = cases[len(real) :]
    return Reports(
        period=periods,
        location=locations,
        stream=streams,
        day=days,
        cases=cases,
        denominator=None if real.denominator is None else np.append(real.denominator, new),
        controls=None if real.controls is None else np.append(real.controls, 0 * new),
    )


def _real_days(data: Counts, real: Reports, period: int, stream: int) -> tuple[Integers, Floats]:
    """The days on which the region's cases of a period were reported, and the share of each.

    A period with few cases borrows the delays of the nearest periods with its weekday. One that
    lies before all reports has no days.
    """
    starts = data.periods.starts.astype(np.int64)
    if not len(real) or period < real.period[0]:
        return np.empty(0, np.int64), np.empty(0)
    own = real.during(period, period + 1)
    own = own.rows(own.stream == stream)
    if own.cases.sum() < _ENOUGH:
        weekday = data.calendar.weekday
        own = real.rows((real.stream == stream) & (weekday[real.period] == weekday[period]))
        distance = np.abs(own.period - period)
        reach = (np.bincount(distance, own.cases).cumsum() < _ENOUGH).sum()
        own = own.rows(distance <= reach)
    days, day = np.unique(own.day - starts[own.period] + starts[period], return_inverse=True)
    net = np.bincount(day, own.cases)
    return days[net > 0], net[net > 0] / net[net > 0].sum()
