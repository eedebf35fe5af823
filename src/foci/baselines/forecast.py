"""Expected counts for every period, and the Gamma null around them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from foci.baselines.models import ZERO_EXPECTED, Spans, by_population, plain_mean, regional
from foci.baselines.null import Null, fit_null
from foci.data.counts import Counts
from foci.support.arrays import Floats, frozen
from foci.support.errors import InputError

Baseline = Literal["auto", "regional", "mean", "population", "expected"]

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
        expected = self.expected
        if data.background is not self.data.background:
            expected = _expected(data, self.baseline, self.length, self.gap, self)
        return replace(self, data=data, expected=expected, _fitted_to=self._fitted_to or self)


def make_forecast(data: Counts, baseline: Baseline, length: int | None, gap: int) -> Forecast:
    """The named baseline's forecast; it learns from `length` periods (None: its default)."""
    if baseline == "auto":
        supplied: Baseline = "regional" if data.exposure is None else "population"
        baseline = supplied if data.expected is None else "expected"
    usual = _SPANS[data.periods.unit]
    length = length or (usual.recent if baseline == "mean" else usual.length)
    if baseline == "expected":
        length = None
    first = _first(data, baseline, length, gap)
    return Forecast(data, baseline, length, gap, first, _expected(data, baseline, length, gap))


def _first(data: Counts, baseline: Baseline, length: int | None, gap: int) -> int:
    if length is None:
        return 0
    return (
        (length if baseline == "mean" else min(_SPANS[data.periods.unit].fewest, length)) + gap - 1
    )


def _expected(
    data: Counts, baseline: Baseline, length: int | None, gap: int, like: Forecast | None = None
) -> Floats:
    """The baselines. Those of `like` are kept up to the first period in which the counts differ."""
    if length is None:
        return _users_own(data)
    expected = np.empty(data.values.shape)
    start = min(_first(data, baseline, length, gap), len(expected))
    expected[:start] = np.nan
    if like is not None:
        same = _shared_periods(data.background, like.data.background)
        expected[start:same] = like.expected[start:same]
        start = max(start, same)
    if start < len(expected):
        usual = _SPANS[data.periods.unit]
        spans = Spans(min(usual.fewest, length), min(usual.recent, length), length, gap)
        _MODELS[baseline](data, spans, start, expected)
    return frozen(expected)


def _shared_periods(one: Floats, other: Floats) -> int:
    """How many periods at the start have the same bits, so that NaN equals NaN."""
    length = min(len(one), len(other))
    differs = (one[:length].view(np.int64) != other[:length].view(np.int64)).reshape(length, -1)
    return int(np.append(differs.any(axis=1), True).argmax())


def _users_own(data: Counts) -> Floats:
    if data.expected is None:
        raise InputError(
            'baseline = "expected" needs a column of expected counts, and the data have none. '
            "Add the column, or leave the baseline at its default."
        )
    if (data.expected == 0).any():
        return frozen(np.where(data.expected == 0, ZERO_EXPECTED, data.expected))
    return data.expected
