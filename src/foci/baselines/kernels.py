"""Running means over earlier periods. Sums of whole numbers are exact, so they never drift."""

import numpy as np

from foci.support.arrays import Floats
from foci.support.jit import kernel

NO_CASES = 0.5  # what a history without a case counts as, so that no baseline is zero
_LEVEL_CASES = 5.0  # imagined cases at the long-run rate, which steady the level of a rare stream
_BUSY_CASES = 150.0
_BUSIEST = 1.1  # a larger rise over the whole region is left for the scan to find


@kernel
def _slide(values: Floats, newest: int, length: int, cases: Floats, seen: Floats) -> None:
    """Move the sums of cases and of periods seen (N, M) on to the span that ends at `newest`."""
    for i in range(values.shape[1]):
        for m in range(values.shape[2]):
            if not np.isnan(values[newest, i, m]):
                cases[i, m] += values[newest, i, m]
                seen[i, m] += 1.0
            if newest >= length and not np.isnan(values[newest - length, i, m]):
                cases[i, m] -= values[newest - length, i, m]
                seen[i, m] -= 1.0


@kernel
def running_means(values: Floats, length: int, gap: int, fewest: int, out: Floats) -> None:
    """out[t] = the mean of the `length` periods that end at t - gap, without missing cells.

    `values` and `out` are (T, N, M). A cell seen in under `fewest` periods gets NaN; the first
    `gap` periods are left as they are. O(T N M).
    """
    periods, locations, streams = values.shape
    cases, seen = np.zeros((locations, streams)), np.zeros((locations, streams))
    for newest in range(periods - gap):
        _slide(values, newest, length, cases, seen)
        for i in range(locations):
            for m in range(streams):
                mean = max(cases[i, m], NO_CASES) / seen[i, m]
                out[newest + gap, i, m] = mean if seen[i, m] >= fewest else np.nan


@kernel
def regional_rates(
    values: Floats, length: int, recent: int, gap: int, fewest: int, out: Floats, coverage: Floats
) -> None:
    """out[t] = each cell's long-run rate x its stream's recent level, from periods up to t - gap.

    With C cases in the n periods that a cell was seen among the last `length`, its rate is
    (C + 1) / (n + 1 / r): r is the stream's mean rate, times the location's size over all streams.
    The level is the stream's cases in the last `recent` periods over what those rates expect.
    coverage[t, m] is the share of the stream's rate that was seen in period t. The rest is as in
    `running_means`.
    """
    periods, locations, streams = values.shape
    cases, seen = np.zeros((locations, streams)), np.zeros((locations, streams))
    late_cases, late_seen = np.zeros((locations, streams)), np.zeros((locations, streams))
    for newest in range(periods - gap):
        _slide(values, newest, length, cases, seen)
        _slide(values, newest, recent, late_cases, late_seen)
        mean, cells = np.full(streams, NO_CASES), np.full(streams, 1e-9)
        for i in range(locations):
            for m in range(streams):
                mean[m] += cases[i, m]
                cells[m] += seen[i, m]
        for m in range(streams):
            mean[m] /= cells[m]
        came, due = np.full(streams, _LEVEL_CASES), np.full(streams, _LEVEL_CASES)
        whole, present = np.full(streams, 1e-300), np.zeros(streams)
        rates = out[newest + gap]
        for i in range(locations):
            own, typical = NO_CASES, 0.0
            for m in range(streams):
                own += cases[i, m]
                typical += mean[m] * seen[i, m]
            size = own / (typical + NO_CASES)
            for m in range(streams):
                usual = mean[m] * size
                rate = usual * (cases[i, m] + 1.0) / (usual * seen[i, m] + 1.0)
                rates[i, m] = rate if seen[i, m] >= fewest else np.nan
                if seen[i, m] > 0:
                    came[m] += late_cases[i, m]
                    due[m] += rate * late_seen[i, m]
                    whole[m] += rate
                    present[m] += 0.0 if np.isnan(values[newest, i, m]) else rate
        for m in range(streams):
            coverage[newest, m] = present[m] / whole[m]
            came[m] /= due[m]
        for i in range(locations):
            for m in range(streams):
                rates[i, m] *= came[m]


@kernel
def stream_totals(values: Floats) -> Floats:
    """(T, M): the cases of each period and stream, from (T, N, M) without the missing cells."""
    totals = np.zeros((values.shape[0], values.shape[2]))
    for t in range(values.shape[0]):
        for i in range(values.shape[1]):
            for m in range(values.shape[2]):
                totals[t, m] += 0.0 if np.isnan(values[t, i, m]) else values[t, i, m]
    return totals


@kernel
def allow_for_busy_periods(values: Floats, expected: Floats) -> None:
    """Raise `expected` (T, N, M), by a tenth at most, where a stream is busy all over the region.

    The factor is (C + 150) / (B + 150) for the period's cases C and baselines B. No cell counts for
    more than b + 2 sqrt(b) + 1 in C, so a local outbreak hardly moves it. O(T N M).
    """
    periods, locations, streams = values.shape
    for t in range(periods):
        came, due = np.full(streams, _BUSY_CASES), np.full(streams, _BUSY_CASES)
        for i in range(locations):
            for m in range(streams):
                count, baseline = values[t, i, m], expected[t, i, m]
                if not np.isnan(count + baseline):
                    came[m] += min(count, baseline + 2 * np.sqrt(baseline) + 1)
                    due[m] += baseline
        for m in range(streams):
            came[m] = min(max(came[m] / due[m], 1.0), _BUSIEST)
        for i in range(locations):
            for m in range(streams):
                expected[t, i, m] *= came[m]
