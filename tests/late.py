"""Simulated counts that are reported late."""

import numpy as np

from foci.data.reports import Reports
from tests.builders import counts_of

FIRST = np.datetime64("2024-01-01")  # a Monday
DELAYS = (0.1, 0.4, 0.3, 0.15, 0.05)


def reported_late(values, delays=DELAYS, seed=0, closed=(), history=0, **layers):
    """`values` (T, N, M) as known on their last day, when each case has a delay of its own.

    delays: the chance of each delay in days, for all places or (N, 1, delays) for each.
    closed: the days, as positions, on which no report comes. Their cases come with the next one.
    history: no report comes before this day.
    """
    parts = np.random.default_rng(seed).multinomial(np.asarray(values, dtype=int), delays)
    period, location, stream, delay = cells = np.nonzero(parts)
    working = np.setdiff1d(np.arange(history, len(values) + 100), closed)
    day = working[np.searchsorted(working, period + delay)]
    reports = Reports(
        period=period, location=location, stream=stream, cases=parts[cells], day=FIRST + day
    )
    return counts_of(values, reports=reports, **layers).until(FIRST + len(values) - 1)
