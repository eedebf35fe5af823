"""Running means over earlier periods. Sums of whole numbers are exact, so they never drift."""

import numpy as np

from foci.support.arrays import Floats
from foci.support.jit import kernel

NO_CASES = 0.5  # what a history without a case counts as, so that no baseline is zero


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
