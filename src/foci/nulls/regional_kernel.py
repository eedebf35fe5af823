"""The regional baseline, one period after another. docs/baselines.md has its formulas.

Sums over history are of whole numbers, so sliding them on is exact.
"""

import numpy as np

from foci.nulls.mean_kernel import NO_CASES
from foci.support.arrays import Floats
from foci.support.jit import kernel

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
    factor, spread = came / due, 1 / own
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
