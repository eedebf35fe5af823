"""A signal's account: its cases, those that the null expects without it, and whether it is over.

A null learns a rise that lasts. So it is asked again, with the cells of all open signals hidden
from it as those of a known outbreak are. A verdict therefore does not change the question.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from foci.monitoring.state import Excess, Label, Part, Signal, cells, recent_periods
from foci.nulls.model import NullModel
from foci.support.arrays import Flags, Floats

QUIET = 2  # the fewest periods with data, after its excess, that end a signal
COVERAGE = 0.95

_BEFORE = 28  # periods before a signal, which show how well the null fits its locations
_NOTICEABLE = 4.0  # standard deviations: a period need be no higher than this to look raised
_ODDS = math.log(10)  # by which the periods after its excess must favour the null
_OUTAGE = math.log(1000)  # a zero as unlikely as this is a missing report
# A signal's cells were chosen for being high, so the null's errors in them do not cancel. Those
# beyond chance are taken to last, and to be common to groups of cells and in part to all.
_GROUP, _COMMON = 10, 0.1

Extent = tuple[Label, Iterable[str], Iterable[str]]  # the start, locations and streams


class Series(NamedTuple):
    """Totals by period. The one at `start` is the first of the signal or cluster."""

    labels: list[Label]
    cases: Floats
    expected: Floats
    variance: Floats
    start: int


class Course(NamedTuple):
    """The position of the last period with an excess, and whether that is known to be the last."""

    end: int
    over: bool


class Counterfactual:
    """The counts up to `period`, and the null's forecasts without the cells in `extents`."""

    def __init__(self, null: NullModel, extents: Sequence[Extent], period: int) -> None:
        data, self._last = null.data, null.data.periods.start(period)
        indices = [cells(data, start, self._last, *where) for start, *where in extents]
        earliest = min(int(periods.min(initial=period)) for periods, _, _ in indices)
        self._data, self._first = data, max(earliest - _BEFORE, 0)
        self._counts = data.as_known(period, period + 1 - self._first)
        hidden = np.zeros(self._counts.shape, dtype=bool)
        for periods, places, streams in indices:
            hidden[periods - self._first, places, streams] = True
        means, self._excess = null.moments_without(period, hidden)
        self._means = _carried_on(means, null, period, hidden)

    def _layers(self, extent: Extent) -> tuple[int, Floats, Floats, Floats]:
        """The first period, and from it on the counts, means and relative variances."""
        start, locations, streams = extent
        periods, places, kinds = cells(self._data, start, self._last, locations, streams)
        first = max(int(periods.min()) - _BEFORE, 0)
        index = slice(first - self._first, None), places[0], kinds[0]
        counts, means, excess = (
            np.asarray(layer[index], np.float64)
            for layer in (self._counts, self._means, self._excess)
        )
        means = np.where(np.isnan(counts), np.nan, means)
        return first, counts, means, np.nan_to_num(excess)

    def series(self, extent: Extent, stored: Sequence[Part] = ()) -> Series:
        """The variance is the null's, raised as far as these totals were noisier before.

        stored: an earlier account's periods, for those that a short export no longer forecasts.
        """
        first, counts, means, relative = self._layers(extent)
        errors = np.sqrt(np.fmax(relative, 0)) * means  # beyond those of chance
        layers = counts, means, errors, errors**2
        cases, expected, together, apart = (_totals(layer, (1, 2)) for layer in layers)
        grouped = np.minimum(together**2, _GROUP * apart)
        variance = expected + _COMMON * together**2 + (1 - _COMMON) * grouped
        labels = self._data.periods.starts[first : first + len(cases)].tolist()
        forecast = np.flatnonzero(expected > 0)
        if stored and len(forecast) and extent[0] < labels[forecast[0]]:
            at = forecast[0]
            if old := [part for part in stored if part.key < labels[at]]:
                came, due = np.array([part[1:] for part in old], np.float64).T
                labels = [*(part.key for part in old), *labels[at:]]
                cases, variance = (
                    np.r_[came, cases[at:]],
                    np.r_[due * variance[at] / expected[at], variance[at:]],
                )
                expected = np.r_[due, expected[at:]]
        start = bisect_left(labels, extent[0])
        noisier = _dispersion(((cases - expected) ** 2 / variance)[:start])
        return Series(labels, cases, expected, variance * noisier, start)

    def course(self, series: Series, low: bool) -> Course | None:
        return course(series, low, recent_periods(self._data.periods))

    def last_raised(self, extent: Extent) -> Label:
        """The last period in which these cells were noticeably high by themselves, if any."""
        series = self.series(extent)
        cases, expected, dispersion = _from_start(series)
        raised = np.flatnonzero(_weights(cases, expected, dispersion, np.inf) > 0)
        return series.labels[series.start + raised[-1]] if len(raised) else None

    def account(self, signal: Signal, series: Series, end: int) -> Excess:
        """The `series` of the signal, counted up to the position `end`."""
        first, counts, means, _ = self._layers(extent_of(signal))
        index = cells(self._data, signal.start, series.labels[end], signal.locations, ())
        keys = [self._data.locations.ids[position] for position in index[1].ravel()]
        own, counted = index[0].ravel() - first, slice(series.start, end + 1)
        places = _parts(keys, *(_totals(layer[own], (0, 2)) for layer in (counts, means)))
        periods = _parts(series.labels, series.cases, series.expected)
        excess = Excess(signal.start, series.labels[end], None, None, periods, places)
        if math.isnan(excess.expected):
            return excess
        beyond_chance = np.sqrt(np.fmax(series.variance - series.expected, 0))[counted]
        variance = excess.expected + beyond_chance.sum() ** 2
        low, high = interval(excess.cases, excess.expected, float(variance))
        return Excess(excess.start, excess.end, low, high, periods, places)


def extent_of(signal: Signal) -> Extent:
    return signal.start, signal.locations, signal.streams


def _carried_on(means: Floats, null: NullModel, period: int, hidden: Flags) -> Floats:
    """A null with a short memory runs out of history in hidden cells. Its last forecast stays."""
    gaps = np.isnan(means) & hidden
    if not gaps.any():
        return means
    gaps &= ~np.isnan(null.means(period, len(means)))
    means = means.copy()
    for at in range(1, len(means)):
        means[at][gaps[at]] = means[at - 1][gaps[at]]
    return means


def _dispersion(squares: Floats) -> float:
    """The mean of squared standardised errors, winsorised lest an earlier outbreak count."""
    squares, mean = squares[~np.isnan(squares)], 1.0
    for _ in range(3):
        mean = max((np.minimum(squares, _NOTICEABLE**2 * mean).sum() + 1) / (len(squares) + 1), 1.0)
    return float(mean)


def _totals(layer: Floats, axes: tuple[int, int]) -> Floats:
    return np.where(np.isnan(layer).all(axis=axes), np.nan, np.nansum(layer, axis=axes))


def _parts(keys: Sequence[object], cases: Floats, expected: Floats) -> tuple[Part, ...]:
    return tuple(
        Part(key, None if math.isnan(n) else int(n), None if math.isnan(m) else float(f"{m:.6g}"))
        for key, n, m in zip(keys, cases.tolist(), expected.tolist(), strict=True)
    )


def course(series: Series, low: bool, longest_wait: int) -> Course | None:
    """Where the excess ends, by a sequential test; None if there never was one.

    Each period weighs "still raised" against "as expected" by a quasi-Poisson likelihood ratio.
    Raised means as high as in the strongest part of the series, or `_NOTICEABLE` if that is less.
    The excess goes on whenever the periods since its end favour "raised", and is over when they
    favour the null by `_ODDS`. With `low`, all this is said of a deficit.
    """
    cases, expected, dispersion = _from_start(series)
    silent = (cases == 0) & (expected * np.log(dispersion) / (dispersion - 1) > _OUTAGE)
    usable = ~np.isnan(cases + expected) & (low | ~silent)
    came, due = (np.cumsum(np.where(usable, layer, 0.0)) for layer in (cases, expected))
    ratios = np.where(due > 0, np.fmax(came, 0.5) / np.fmax(due, 1e-12), 1.0)
    ratios = np.minimum(ratios, 1.0) if low else np.where(came > due, ratios, 1.0)
    strength = came * np.log(ratios) - due * (ratios - 1)
    if not (strength > 0).any():
        return None
    weights = _weights(cases, expected, dispersion, ratios[strength.argmax()])
    end, evidence = 0, 0.0
    for at in np.flatnonzero(usable).tolist():
        evidence = max(evidence + weights[at], -_ODDS)
        if evidence > 0:
            end, evidence = at, 0.0
    tested, waited = usable[end + 1 :].sum(), (~np.isnan(cases[end + 1 :])).sum()
    over = (evidence <= -_ODDS and tested >= QUIET) or waited >= longest_wait
    return Course(series.start + end, bool(over))


def _from_start(series: Series) -> tuple[Floats, Floats, Floats]:
    """The cases, those expected, and the ratio of their variance to that."""
    cases, expected, variance = (layer[series.start :] for layer in series[1:4])
    return cases, expected, np.fmax(variance / expected, 1 + 1e-9)


def _weights(cases: Floats, expected: Floats, dispersion: Floats, ratio: float) -> Floats:
    """Each period's log-likelihood ratio for a rise by `ratio`, or a noticeable one if less."""
    ratios = np.fmin(ratio, (1 + _NOTICEABLE / 2 * np.sqrt(dispersion / expected)) ** 2)
    return np.asarray((cases * np.log(ratios) - expected * (ratios - 1)) / dispersion)


def interval(cases: int, expected: float, variance: float) -> tuple[int, int]:
    """The cases less those that may have come anyway, which are taken as negative binomial."""
    from scipy.special import betainc

    size = expected**2 / max(variance - expected, 1e-6 * expected)
    counts = range(int(expected + 50 * math.sqrt(variance)) + 2)

    def below(count: int) -> float:
        return float(betainc(size, count + 1, size / (size + expected)))

    fewest, most = (
        bisect_left(counts, share, key=below) for share in ((1 - COVERAGE) / 2, (1 + COVERAGE) / 2)
    )
    if expected < cases:  # no more can have come anyway than have come
        most = min(most, cases)
    return cases - max(most, math.ceil(expected)), cases - min(fewest, math.floor(expected))
