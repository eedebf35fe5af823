"""Where SaTScan departs from the usual formulas, and a parameter file gets its results too."""

from dataclasses import dataclass, replace

import numpy as np

from foci.data.counts import Counts
from foci.scans.frequentist.circles.method import Circles
from foci.scans.frequentist.circles.scanner import CircleScanner
from foci.scans.frequentist.sample import Sample
from foci.support.arrays import Floats


def with_late_trend(data: Counts, method: Circles) -> Counts:
    """`data` with the quadratic trend in its exposure. SaTScan applies it one period late."""
    small = replace(method, space_adjustment="none", max_size=1, ellipses=None)
    fitted, flat = (
        each.bind(data).study(len(data.periods) - 1).filled[1].sum(axis=1)
        for each in (small, replace(small, time_adjustment="none"))
    )
    times, factors = np.arange(len(flat)), np.ones(flat.shape)
    for stream, known in enumerate(fitted.T > 0):
        if known.sum() > 2:
            logs = np.log(fitted[known, stream] / flat[known, stream])
            late = np.polynomial.Polynomial.fit(times[known], logs, 2)(times - 1)
            factors[:, stream] = np.exp(late - late.max())
    assert data.exposure is not None
    return replace(data, exposure=data.exposure * factors[:, None])


@dataclass(frozen=True, kw_only=True)
class SatscanCircles(Circles):
    """`Circles` with SaTScan's Gini coefficient for the Bernoulli model."""

    def bind(self, data: Counts) -> CircleScanner:
        return _Scanner(self, data)


class _Scanner(CircleScanner):
    def gini_of(self, pieces: list[Floats], sample: Sample) -> float:
        """SaTScan takes expected cases as a share of all people, and gives the rest of that axis
        to the piece of the map with the lowest rate.
        """
        if self.method.score != "bernoulli" or not pieces:
            return super().gini_of(pieces, sample)
        whole = np.sum(sample.filled, axis=(1, 2, 3))
        parts = np.vstack([*pieces, whole - np.sum(pieces, axis=0)])
        cases, expected = parts[np.argsort(np.arctan2(*parts.T), kind="stable")].T
        widths, heights = expected / sample.people.sum(), cases / whole[0]
        widths[0] = 1 - widths[1:].sum()
        return float(1 - widths @ (2 * heights.cumsum() - heights))
