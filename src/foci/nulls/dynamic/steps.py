"""The dynamic null's forecasts of some periods, each made from the period before it."""

from dataclasses import dataclass, replace

import numpy as np

from foci.nulls.dynamic.cells import within_range
from foci.nulls.dynamic.filter import EXCESS, GAIN, KEPT, MEAN, TOTAL, Singles
from foci.support.arrays import Floats, frozen
from foci.support.jit import kernel


@dataclass(frozen=True, eq=False)
class Steps:
    """L periods, oldest first, of N places or of the region as one place.

    counts: (L, N, M). A suppressed count is its mean within its range.
    means, excess: (M, L, N). A count has the variance mean + excess x mean². NaN: no forecast.
    gains: (M, L, N) the share of a miss that the null takes into its next forecast.
    persistence: (M, L) how much of that is left one period later.
    """

    counts: Floats
    means: Singles
    excess: Singles
    gains: Singles
    persistence: Floats
    region: "Steps | None" = None

    @classmethod
    def of(cls, counts: Floats, ranges: Floats | None, cells: Singles, region: Floats) -> "Steps":
        """From the filter's output for each stream: `cells` (M, 4, L, N) and `region` (M, L, 5)."""
        layers = [MEAN, EXCESS, GAIN]
        means, excess, gains = (cells[:, layer] for layer in layers)
        if ranges is not None:
            counts = counts.copy()
            _fill_ranges(counts, frozen(ranges.copy()), cells.copy())
        totals = region.transpose(2, 0, 1)[layers, ..., None].astype(np.float32, order="C")
        cases = frozen(np.ascontiguousarray(region[..., TOTAL].T)[:, None])
        whole = cls(cases, totals[0], totals[1], totals[2], np.ones(region.shape[:2]))
        return cls(frozen(counts), means, excess, gains, region[..., KEPT].copy(), whole)

    def __len__(self) -> int:
        return len(self.counts)

    def drawn(self, rng: np.random.Generator) -> "Steps":
        """With counts drawn from the forecasts. Missing cells stay missing."""
        means, excess = (np.moveaxis(x, 0, 2).astype(np.float64) for x in (self.means, self.excess))
        missing = np.isnan(self.counts + means)
        excess = np.fmax(excess, 1e-9)
        cases = rng.poisson(np.where(missing, 0.0, means * rng.gamma(1 / excess, excess)))
        counts = frozen(np.ascontiguousarray(np.where(missing, np.nan, cases)))
        return replace(self, counts=counts, region=self.region and self.region.drawn(rng))


@kernel
def _fill_ranges(counts: Floats, ranges: Floats, cells: Singles) -> None:
    for t, i, m in np.ndindex(counts.shape):
        mean, excess = float(cells[m, MEAN, t, i]), float(cells[m, EXCESS, t, i])
        if ranges[0, t, i, m] >= 0 and mean > 0:
            counts[t, i, m] = within_range(mean, excess, ranges[0, t, i, m], ranges[1, t, i, m])[0]
