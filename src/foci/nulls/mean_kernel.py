"""The plain mean of earlier periods. Sums of whole numbers are exact, so they never drift."""

import numpy as np

from foci.support.arrays import Floats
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
