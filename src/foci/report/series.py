"""Observed and expected counts over time, by stream."""

from dataclasses import dataclass

import numpy as np

from foci.report.masking import Masked, is_small, protect
from foci.scans.findings import Cluster
from foci.scans.result import Result
from foci.support.arrays import Flags, Floats, Integers

_PERIODS = 42


@dataclass(frozen=True, eq=False)
class Series:
    """(T, S) sums for `streams`, from the period `first` on. NaN is missing, or `hidden`."""

    first: int
    streams: Integers
    observed: Floats
    expected: Floats
    hidden: Flags


class SeriesMaker:
    """The series of one result, which all cover the same periods."""

    def __init__(self, result: Result) -> None:
        self._result, last = result, result._window.period
        self.length = min(max(_PERIODS, len(result._window) + 7), last + 1)
        self.first = last + 1 - self.length
        self._counts = result.data.values[self.first : last + 1]
        self._expected = result._scanner.expected(last, self.length)

    def region(self) -> Series | None:
        """All locations together; not under masking, where it would give the masked ones away."""
        if isinstance(self._result, Masked):
            return None
        return self._summed(slice(None), np.arange(len(self._result.data.streams)))

    def cluster(self, cluster: Cluster) -> Series | None:
        """Its own streams and then the others. Masking leaves its own, unless it is too small."""
        if not isinstance(self._result, Masked):
            others = np.setdiff1d(np.arange(len(self._result.data.streams)), cluster.streams)
            return self._summed(cluster.locations, np.concatenate([cluster.streams, others]))
        if np.isnan(cluster.observed):
            return None
        series, below = self._summed(cluster.locations, cluster.streams), self._result.below
        span = slice(cluster.start - self.first, cluster.end - self.first + 1)
        series.hidden[:] = is_small(series.observed, below)
        series.hidden[span] = protect(series.observed[span], below)
        series.observed[series.hidden] = np.nan
        return series

    def _summed(self, locations: Integers | slice, streams: Integers) -> Series:
        """Sums over the cells that a scan would use; before there are baselines, over all."""
        counts, expected = (a[:, locations][..., streams] for a in (self._counts, self._expected))
        used = ~np.isnan(counts + expected)
        counted = np.where(used.any(axis=1, keepdims=True), used, ~np.isnan(counts))
        observed = summed(np.where(counted, counts, np.nan))
        hidden = np.zeros(observed.shape, bool)
        usual = summed(np.where(used, expected, np.nan))
        return Series(self.first, streams, observed, usual, hidden)


def summed(cells: Floats) -> Floats:
    """Sums over the second axis; NaN only where every cell is."""
    return np.where(np.isnan(cells).all(axis=1), np.nan, np.nansum(cells, axis=1))
