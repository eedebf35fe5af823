"""The seam of the null models: each gives means, a likelihood and draws for any period."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Literal, Self

import numpy as np

from foci.data.counts import Counts
from foci.nulls.gamma import Gamma, fit_gamma
from foci.support.arrays import Floats
from foci.support.executor import Executor

if TYPE_CHECKING:
    from foci.nulls.delay import Delay
    from foci.nulls.dynamic_ratios import Steps

Baseline = Literal["auto", "dynamic", "regional", "mean", "population", "expected"]

_FIT_CELLS = 30_000  # a stream's Gamma null is fitted to about this many cells,
_FIT_PERIODS = (14, 180)  # within these bounds on the periods
_REFIT_DAYS = 7


@dataclass(frozen=True)
class Spans:
    """Lengths of history, in periods."""

    fewest: int  # before the first baseline; a cell must have been seen in half of them
    recent: int  # for the level
    length: int  # for each cell's rate
    memory: int  # over which the dynamic null forgets

    @property
    def fewest_seen(self) -> int:
        return (self.fewest + 1) // 2


SPANS = {
    "day": Spans(fewest=14, recent=28, length=364, memory=180),
    "week": Spans(fewest=4, recent=4, length=52, memory=104),
    "month": Spans(fewest=4, recent=6, length=24, memory=48),
    "year": Spans(fewest=3, recent=3, length=10, memory=20),
    "period": Spans(fewest=4, recent=6, length=24, memory=48),
}


class NullModel(ABC):
    """What the counts would be without an outbreak. No period's values use a later period.

    length: the periods that it learns from; None if it learns nothing.
    gap: the periods from the last one that a baseline learns from to its own, which keeps a
        scanned window out of its own baseline.
    first: the first period that has baselines.
    """

    baseline: ClassVar[Baseline]

    def __init__(self, data: Counts, length: int | None, gap: int, first: int) -> None:
        self.data, self.length, self.gap, self.first = data, length, gap, first
        self._original = self  # the forecast whose fits are kept when the counts change
        self._nulls: dict[int, Gamma] = {}

    @abstractmethod
    def _means(self, span: slice) -> Floats:
        """The expected counts of some periods, with all reports in."""

    @abstractmethod
    def _renew(self, old: Self, same: int) -> None:
        """Follow the new counts, whose first `same` periods are those of `old`."""

    def prepare(self, executor: Executor) -> None:  # noqa: B027
        """Do the long work now, once, before workers share this forecast."""

    @cached_property
    def expected(self) -> Floats:
        """(T, N, M), above 0; NaN where a cell has too little history to have a baseline."""
        return self._means(slice(0, len(self.data.periods)))

    def means(self, period: int, length: int) -> Floats:
        """The last `length` periods of `expected`, as a scan of `period` sees them.

        With late reports, that is the part of the cases which should have arrived by then.
        """
        span = slice(max(period - length + 1, 0), period + 1)
        if self.delay is None:
            return self._means(span)
        shares = self.delay.at(period).shares(span.stop - span.start)
        return np.where(shares > 0, self._means_as_known(span) * shares, np.nan)

    def _means_as_known(self, span: slice) -> Floats:
        return self._means(span)

    def steps(self, period: int, length: int) -> "Steps | None":
        """The forecasts of those periods, each from the one before, if this model makes any."""
        return None

    @cached_property
    def delay(self) -> "Delay | None":
        if self._original is not self:
            return self._original.delay
        if self.data.reports is None:
            return None
        from foci.nulls.delay import Delay

        return Delay(self.data)

    def overdue(self, period: int) -> int:
        """How many periods' worth of cases have yet to be reported."""
        missing = 0.0 if self.delay is None else (1 - self.delay.at(period).arrived).sum()
        return max(round(missing), 0)

    def null(self, period: int, given: Mapping[str, Mapping[str, float]] | None = None) -> Gamma:
        """The Gamma null around the means, fitted before the window; `given` streams override."""
        source, stop = self._original, max(period - self.gap + 1 - self.overdue(period), 0)
        if self.data.periods.unit == "day" and stop - self.first > 2 * _FIT_PERIODS[0]:
            stop -= int(self.data.periods.starts[stop].astype(np.int64)) % _REFIT_DAYS
        if stop not in self._nulls:
            length = int(np.clip(_FIT_CELLS // len(self.data.locations), *_FIT_PERIODS))
            span = slice(min(max(stop - length, self.first), stop), stop)
            self._nulls[stop] = fit_gamma(source.data.background[span], source._means(span))
        return self._nulls[stop].overridden(given, self.data) if given else self._nulls[stop]

    def plausible(self, period: int, expected: Floats, rng: np.random.Generator) -> Floats:
        """Baselines (W, N, M) as they might really be, given the few cases that they rest on."""
        cases = 1 + np.nan_to_num(expected[-1]) * min(period - self.gap + 1, self.length or 0)
        plausible: Floats = expected * rng.gamma(cases, 1 / cases)
        return plausible

    def updated(self, data: Counts) -> Self:
        """The forecast of other counts in the same cells: new baselines, the same fits."""
        other = copy.copy(self)
        other.data = data
        if data.background is not self.data.background:
            vars(other).pop("expected", None)
            other._renew(self, _shared_periods(data, self.data))
        return other


def at_risk(data: Counts) -> Floats | None:
    """(T, N, M) what the counts are in proportion to: all visits, or a population over time."""
    return data.exposure if data.denominator is None else data.denominator


def _shared_periods(one: Counts, other: Counts) -> int:
    """How many periods at the start have the same bits, so that NaN equals NaN."""
    length = min(len(one.periods), len(other.periods))
    differs = np.zeros(length, dtype=bool)
    for name in ("background", "denominator", "ranges"):
        if (layer := getattr(one, name)) is not None:
            bits = (x[..., :length, :, :].view(np.int64) for x in (layer, getattr(other, name)))
            differs |= np.not_equal(*bits).any(axis=(-2, -1)).reshape(-1, length).any(axis=0)
    return int(np.append(differs, True).argmax())
