"""`NullModel`: what the counts would be without an outbreak."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Literal, Self, cast

import numpy as np

from foci.data.counts import Counts
from foci.nulls.delay import Delay
from foci.nulls.gamma import Gamma, fit_gamma
from foci.nulls.window import Impacts, Window
from foci.support.arrays import Flags, Floats, Integers, frozen
from foci.support.errors import InputError
from foci.support.executor import Executor

Baseline = Literal["auto", "dynamic", "regional", "mean", "population", "expected"]

_FIT_CELLS = 30_000  # a stream's Gamma null is fitted to about this many cells,
_FIT_PERIODS = (14, 180)  # within these bounds on the periods
_REFIT_DAYS = 7
_COMPLETE = 0.9  # the share of a period's cases that must have arrived before it is learned from
ZERO_EXPECTED = 0.01  # stands in where the user's expected count, or the population, is 0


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


class NullModel:
    """A null model owns its forecast, its likelihood ratios, its draws and its fitted parameters.

    Your own needs only `forecast`. Give it to any method, as in `SubsetSums(baseline=Mine())`.
    Counts then vary around the forecast as in the Gamma-Poisson model of Neill (2011), which is
    fitted to the earlier counts. For another distribution, also give `log_ratios`, `draw` and
    `parameters`. No period's values may use a later period.

    least_history: the periods that `forecast` needs; None suits the unit of time.

    A scan works on a copy that `fit` makes, which has these attributes too:

    data: the counts.
    length: the periods that it learns from; None for all, or if it learns nothing.
    gap: the periods from the last one that a forecast learns from to its own, which keeps a
        scanned window out of its own baseline.
    first: the first period that has a forecast.
    """

    name = ""
    least_history: int | None = None
    kinds: ClassVar[tuple[str, ...]] = ("sudden",)  # of outbreak, that it can weigh

    data: Counts
    length: int | None
    gap: int
    first: int
    _original: Any  # the model whose fits are kept when the counts change
    _gammas: dict[int, Gamma]
    _forecasts: dict[int, Floats]
    _given: Mapping[str, Mapping[str, float]] | None = None

    def forecast(self, history: Floats) -> Floats:
        """(N, M) the expected counts `gap` periods after the last one of `history` (T, N, M).

        A missing count, or one in a known outbreak, is NaN. Give NaN where there is no forecast.
        """
        raise InputError(
            f"{type(self).__name__} makes no forecast. Give it a method forecast(self, history)."
        )

    def log_ratios(self, window: Window, impacts: Impacts, locations: Integers) -> Floats:
        """(n, E, H) the log-likelihood ratio of each outbreak in `impacts`, in n locations."""
        return self.gamma(window.period).log_ratios(window, impacts, locations)

    def draw(self, window: Window, rng: np.random.Generator) -> Window:
        """The window with counts that might have come without an outbreak."""
        means = self._plausible(window.period, window.expected, rng)
        drawn = self.gamma(window.period).draw(means, rng)
        return replace(window, counts=np.where(np.isnan(window.counts), np.nan, drawn))

    def parameters(self, period: int) -> Mapping[str, Any]:
        """What a scan of `period` uses, by name: one number, or one for each stream (M,)."""
        if self.likelihood != "gamma":
            return {}
        gamma = self.gamma(period)
        return {"alpha": gamma.alpha, "beta": gamma.beta}

    def fit(self, data: Counts, length: int | None = None, gap: int = 1) -> Self:
        """A copy of this model for `data`."""
        fitted = copy.copy(self)
        for name in ("expected", "delay"):
            vars(fitted).pop(name, None)
        # A user's model may be a frozen dataclass, which refuses plain assignments.
        vars(fitted).update(_label=self.label, data=data, length=length, gap=gap)
        vars(fitted).update(_original=fitted, _gammas={}, _forecasts={})
        fitted._start()
        return fitted

    def with_gamma(self, given: Mapping[str, Mapping[str, float]] | None) -> Self:
        """A copy that takes these streams' alpha and beta as they are, and does not fit them."""
        other = copy.copy(self)
        vars(other)["_given"] = given
        return other

    @property
    def label(self) -> str:
        """Its name and its own settings, as results and stores record it."""
        if "_label" in vars(self):
            return str(vars(self)["_label"])
        settings = [
            f"{key}={value!r}"
            for key, value in vars(self).items()
            if key != "name" and not key.startswith("_") and isinstance(value, str | int | float)
        ]
        name = self.name or type(self).__name__
        return f"{name}({', '.join(settings)})" if settings else name

    @property
    def likelihood(self) -> str:
        """The name of the distribution that `log_ratios` uses."""
        return "gamma" if type(self).log_ratios is NullModel.log_ratios else self.label

    def prepare(self, executor: Executor) -> None:
        """Do the long work now, once, before workers share this model."""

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

    def window(self, period: int, length: int, spans: Sequence[int] = ()) -> Window:
        """With late reports it is longer, by as many periods' worth as have yet to arrive.

        spans: the lengths of the long windows, if "sustained" is one of `kinds`.
        """
        length += self.overdue(period)
        return Window(period, self.data.as_known(period, length), self.means(period, length))

    def long_window(self, period: int, length: int, region: bool = False) -> Window:
        """The last `length` periods, with expected counts that have learned nothing from them.

        Unless `region` is set, they still follow the region's total in each period.
        """
        return self.window(period, length)

    def sustained_log_ratios(self, window: Window, impacts: Impacts, locations: Integers) -> Floats:
        """(K, n, E, H) as `log_ratios`, for constant `impacts` in each of K long windows."""
        return np.zeros((0, len(locations), len(impacts.factors), impacts.factors.shape[3]))

    def region_log_ratios(self, window: Window, sudden: Impacts, sustained: Impacts) -> Floats:
        """(E, H + K H') those two for the region's total, if "region-wide" is one of `kinds`."""
        return np.zeros((len(sudden.factors), sudden.factors.shape[3]))

    def usual_risk(self, period: int) -> Floats:
        """(M,) what the likelihood takes counts over baselines to be without an outbreak."""
        if self.likelihood == "gamma":
            return self.gamma(period).mean
        return np.ones(len(self.data.streams))

    def excess_variance(self, window: Window, locations: Integers) -> Floats:
        """(W, n, M), or less: the relative variance of the counts, beyond that of chance."""
        return np.ones((len(window), 1, 1)) / self.gamma(window.period).alpha

    def moments(self, period: int, length: int) -> tuple[Floats, Floats]:
        """(L, N, M) the means and the excess of the last counts: the variance is m + e m²."""
        gamma = self.gamma(period)
        means = self.means(period, length) * gamma.mean
        return means, np.broadcast_to(1 / gamma.alpha, means.shape)

    def parts(self, period: int, cell: tuple[int, int, int]) -> dict[str, float]:
        """The factors of a cell's expected count in a scan of `period`, if it has any."""
        return {}

    def moments_without(self, period: int, hidden: Flags) -> tuple[Floats, Floats]:
        """`moments` of the last L periods, had it never seen the `hidden` (L, N, M) cells."""
        known = np.zeros(self.data.values.shape, dtype=bool)
        known[period + 1 - len(hidden) : period + 1] = hidden
        data = self.data.with_known(known)
        # `updated` would keep a Gamma that was fitted to those cells.
        refit = self.likelihood == "gamma"
        other = self.fit(data, self.length, self.gap) if refit else self.updated(data)
        return other.moments(period, len(hidden))

    @cached_property
    def delay(self) -> Delay | None:
        if self._original is not self:
            return cast(Delay | None, self._original.delay)
        return None if self.data.reports is None else Delay(self.data)

    def overdue(self, period: int) -> int:
        """How many periods' worth of cases have yet to be reported."""
        missing = 0.0 if self.delay is None else (1 - self.delay.at(period).arrived).sum()
        return max(round(missing), 0)

    def gamma(self, period: int) -> Gamma:
        """The Gamma distribution of the risk around the means, fitted before the window."""
        source, stop = self._original, max(period - self.gap + 1 - self.overdue(period), 0)
        if self.data.periods.unit == "day" and stop - self.first > 2 * _FIT_PERIODS[0]:
            stop -= int(self.data.periods.starts[stop].astype(np.int64)) % _REFIT_DAYS
        if stop not in self._gammas:
            length = int(np.clip(_FIT_CELLS // len(self.data.locations), *_FIT_PERIODS))
            span = slice(min(max(stop - length, self.first), stop), stop)
            self._gammas[stop] = fit_gamma(source.data.background[span], source._means(span))
        fitted = self._gammas[stop]
        return fitted.overridden(self._given, self.data) if self._given else fitted

    def updated(self, data: Counts) -> Self:
        """The model of other counts in the same cells: new baselines, the same fits."""
        other = copy.copy(self)
        vars(other)["data"] = data
        if data.background is not self.data.background:
            vars(other).pop("expected", None)
            other._renew(self, _shared_periods(data, self.data))
        return other

    # foci's own models replace the methods below, to forecast all periods at once.

    def _start(self) -> None:
        least = self.least_history or SPANS[self.data.periods.unit].fewest
        vars(self)["first"] = least + self.gap - 1

    def _means(self, span: slice) -> Floats:
        """The expected counts of some periods, with all reports in."""
        periods = range(len(self.data.periods))[span]
        for period in periods:
            if period not in self._forecasts:
                self._forecasts[period] = self._checked_forecast(self.data, period)
        means = np.array([self._forecasts[period] for period in periods])
        return frozen(means.reshape(-1, *self.data.values.shape[1:]))

    def _means_as_known(self, span: slice) -> Floats:
        then = self._complete_at(span.stop - 1)
        return np.array([self._checked_forecast(then, t) for t in range(span.start, span.stop)])

    def _renew(self, old: Self, same: int) -> None:
        """Follow the new counts, whose first `same` periods are those of `old`."""
        kept = {period: means for period, means in list(old._forecasts.items()) if period < same}
        vars(self)["_forecasts"] = kept

    def _plausible(self, period: int, expected: Floats, rng: np.random.Generator) -> Floats:
        """Baselines (W, N, M) as they might really be, given the few cases that they rest on."""
        history = min(period - self.gap + 1, self.length or period)
        cases = 1 + np.nan_to_num(expected[-1]) * history
        plausible: Floats = expected * rng.gamma(cases, 1 / cases)
        return plausible

    def _complete_at(self, period: int) -> Counts:
        """The counts as known then, with the periods that were incomplete kept from baselines."""
        assert self.delay is not None
        early = self.delay.at(period).shares(period + 1) < _COMPLETE
        return self.data.seen_at(period).with_known(early)

    def _checked_forecast(self, data: Counts, period: int) -> Floats:
        shape = data.values.shape[1:]
        if period < self.first:
            return np.full(shape, np.nan)
        history = data.background[: period - self.gap + 1][-(self.length or 0) :]
        means = np.asarray(self.forecast(frozen(history)), dtype=np.float64)
        if means.shape != shape or (means < 0).any() or np.isinf(means).any():
            raise InputError(
                f"{type(self).__name__}.forecast must give {shape[0]} by {shape[1]} expected "
                "counts, for the locations and streams, that are finite and not negative. For "
                f"{data.periods.start(period)} it gave others, in the shape {means.shape}."
            )
        return np.where(means == 0, ZERO_EXPECTED, means)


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
