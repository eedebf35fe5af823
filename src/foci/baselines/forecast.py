"""Expected counts for every period, and the Gamma null around them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from foci.baselines.models import Spans, by_population, plain_mean, regional
from foci.baselines.null import Null, fit_null
from foci.data.counts import Counts
from foci.support.arrays import Floats, frozen
from foci.support.errors import InputError

Baseline = Literal["auto", "regional", "mean", "population", "expected"]

_ZERO_EXPECTED = 0.01  # stands in where the user's expected count, or the population, is 0
_FIT_CELLS = 30_000  # a stream's null is fitted to about this many cells,
_FIT_PERIODS = (14, 180)  # within these bounds on the periods
_REFIT_DAYS = 7


_SPANS = {
    "day": Spans(fewest=14, recent=28, length=364),
    "week": Spans(fewest=4, recent=4, length=52),
    "month": Spans(fewest=4, recent=6, length=24),
    "year": Spans(fewest=3, recent=3, length=10),
    "period": Spans(fewest=4, recent=6, length=24),
}
_MODELS = {"regional": regional, "mean": plain_mean, "population": by_population}


@dataclass(frozen=True, eq=False)
class Forecast:
    """What the counts would be without an outbreak. No period's values use a later period.

    expected: (T, N, M), above 0; NaN where a cell has too little history to have a baseline.
    first: the first period that has baselines. `gap` periods lie between a period and the last
    one that its baseline learns from, which keeps a scanned window out of its own baseline.
    """

    data: Counts
    baseline: Baseline
    length: int | None
    gap: int
    first: int
    expected: Floats
    _fitted_to: "Forecast | None" = None
    _nulls: dict[int, Null] = field(default_factory=dict)

    def null(self, period: int, given: Mapping[str, Mapping[str, float]] | None = None) -> Null:
        """The null for a scan of `period`, fitted before its window; `given` streams override."""
        source = self._fitted_to or self
        stop = max(period - self.gap + 1, 0)
        if self.data.periods.unit == "day" and stop - self.first > 2 * _FIT_PERIODS[0]:
            stop -= int(self.data.periods.starts[stop].astype(np.int64)) % _REFIT_DAYS
        if stop not in self._nulls:
            length = int(np.clip(_FIT_CELLS // len(self.data.locations), *_FIT_PERIODS))
            span = slice(min(max(stop - length, self.first), stop), stop)
            self._nulls[stop] = fit_null(source.data.background[span], source.expected[span])
        return self._nulls[stop].overridden(given, self.data) if given else self._nulls[stop]

    def plausible(self, period: int, expected: Floats, rng: np.random.Generator) -> Floats:
        """Baselines (W, N, M) as they might really be, given the few cases that they rest on."""
        if self.baseline not in ("regional", "mean"):
            return expected
        cases = 1 + np.nan_to_num(expected[-1]) * min(period - self.gap + 1, self.length or 0)
        plausible: Floats = expected * rng.gamma(cases, 1 / cases)
        return plausible

    def updated(self, data: Counts) -> "Forecast":
        """The forecast of other counts in the same cells: new baselines, the same nulls."""
        fresh = replace(self, data=data)
        if data.background is not self.data.background:
            fresh = make_forecast(data, self.baseline, self.length, self.gap)
        return replace(fresh, _fitted_to=self._fitted_to or self, _nulls=self._nulls)


def make_forecast(data: Counts, baseline: Baseline, length: int | None, gap: int) -> Forecast:
    """The named baseline's forecast; it learns from `length` periods (None: its default)."""
    if baseline == "auto":
        supplied: Baseline = "regional" if data.exposure is None else "population"
        baseline = supplied if data.expected is None else "expected"
    if baseline == "expected":
        return Forecast(data, baseline, None, gap, 0, _users_own(data))
    spans = _SPANS[data.periods.unit]
    length = length or (spans.recent if baseline == "mean" else spans.length)
    spans = Spans(min(spans.fewest, length), min(spans.recent, length), length)
    expected = _MODELS[baseline](data, spans, gap)
    first = (length if baseline == "mean" else spans.fewest) + gap - 1
    expected[:first] = np.nan
    if baseline == "population":
        expected[expected == 0] = _ZERO_EXPECTED
    return Forecast(data, baseline, length, gap, first, frozen(expected))


def _users_own(data: Counts) -> Floats:
    if data.expected is None:
        raise InputError(
            'baseline = "expected" needs a column of expected counts, and the data have none. '
            "Add the column, or leave the baseline at its default."
        )
    if (data.expected == 0).any():
        return frozen(np.where(data.expected == 0, _ZERO_EXPECTED, data.expected))
    return data.expected
