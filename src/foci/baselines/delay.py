"""How much of each recent period has been reported, learned from earlier periods.

A period's *age* is the number of periods from it to the latest report. On a day without a report
nothing grows older, so such a day needs no rule of its own. The estimate for a period uses only
what was known then, and has three steps:

1. The chain ladder gives the share known at each age, and so the horizon. It needs no
   complete periods, and takes negative revisions as they come.
2. The periods that are nearly complete show how much of them was known at each age. The means by
   weekday are shrunk towards their common mean, and their spread is the region's uncertainty.
3. The periods beyond the horizon show which places report sooner or later than the region, and how
   much more than by chance a place's share varies.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from foci.data.counts import Counts
from foci.support.arrays import Flags, Floats, Integers

LONGEST = 60  # periods: anything older is taken as complete
_TOLERANCE = 0.02  # a share this near to 1 is complete, and no share is known more exactly
_HALF_LIFE = 28  # periods, over which an earlier period loses half of its weight
_MEMORY = 4 * _HALF_LIFE + LONGEST
_NEARLY = 0.9  # of a period's cases must be known before it teaches anything but the chain ladder
_VAGUEST = 4.0  # a relative variance that says next to nothing
_RENEWAL = 7  # periods between fits of the places' own shares, which cost the most


@dataclass(frozen=True, eq=False)
class Arrival:
    """The last D periods up to a scanned one, oldest first. All earlier periods are complete.

    share: (D, N, M) the factor that turns a cell's expected count into the count expected so far.
        It is 0 only for a period that no report has covered yet. If the denominator arrives in the
        same rows, it applies to the expected count for the part of the denominator that is known.
    shared: (D, M) the relative variance of the share, for an error that all places have in common.
    local: (D, M) the same for each place's own error, beyond that of chance.
    arrived: (D,) the share of all the region's cases that should be known.
    """

    share: Floats
    shared: Floats
    local: Floats
    arrived: Floats

    def __len__(self) -> int:
        return len(self.share)

    def shares(self, length: int) -> Floats:
        """`share` for the last `length` periods, which is 1 beyond the horizon."""
        complete = np.ones((max(length - len(self), 0), *self.share.shape[1:]))
        return np.concatenate([complete, self.share[max(len(self) - length, 0) :]])


class Delay:
    """The reporting delay of counts that have `reports`. `at` is cheap for every period.

    first: the period of the first report.
    """

    def __init__(self, data: Counts) -> None:
        assert data.reports is not None
        self._data = data
        self._reports = data.reports.rows(~np.isnan(data.background[data.reports.cells]))
        self._reported = np.zeros(len(data.periods) + 1, dtype=bool)
        self._reported[self._arrival(data.reports.day)] = True
        # Whatever happened before the first report came in one batch, which teaches nothing.
        first_day = data.reports.day.min(initial=data.known_by[-1] + 1)
        self.first = int(
            np.searchsorted(data.periods.ends.astype(np.int64) + data.wait, first_day)
        )
        arrivals = np.maximum(self._arrival(self._reports.day), self.first)
        self._ages = np.clip(arrivals - self._reports.period, 0, LONGEST + 1)
        self._reported[: self.first] = False
        self._reported[self.first] = True
        self._arrivals: dict[int, Arrival] = {}
        self._places: dict[int, tuple[Floats, Floats]] = {}

    def _arrival(self, days: Integers) -> Integers:
        """The first period whose scan sees a report of each day."""
        return np.searchsorted(self._data.known_by, days)

    def at(self, period: int) -> Arrival:
        """What a scan of `period` should expect, from what was known then."""
        if period not in self._arrivals:
            self._arrivals[period] = self._estimate(period)
        return self._arrivals[period]

    def _triangle(self, final: Floats, increments: Floats) -> Floats:
        """(T, ages, M): the region's total of a layer, as known at each age."""
        shape = len(final), LONGEST + 2, final.shape[2]
        cells = np.ravel_multi_index(
            (self._reports.period, self._ages, self._reports.stream), shape
        )
        added = np.bincount(cells, increments, int(np.prod(shape))).reshape(shape)
        later = added[:, ::-1].cumsum(axis=1)[:, -2::-1]
        seen = ~np.isnan(self._data.background + final)
        known: Floats = np.maximum(final.sum(axis=1, where=seen)[:, None] - later, 0.0)
        return known

    @cached_property
    def _cases(self) -> Floats:
        return self._triangle(self._data.background, self._reports.cases)

    @cached_property
    def _visits(self) -> Floats | None:
        if self._data.denominator is None or self._reports.denominator is None:
            return None
        return self._triangle(self._data.denominator, self._reports.denominator)

    def _history(self, period: int) -> "_History | None":
        reported = np.flatnonzero(self._reported[: period + 1])
        if not len(reported):
            return None
        latest = int(reported[-1])
        periods = np.arange(max(latest - _MEMORY + 1, self.first), latest + 1)
        ages = np.arange(min(len(periods), LONGEST + 1))
        days = periods[:, None] + ages
        return _History(
            periods,
            self._cases[periods, : len(ages)],
            None if self._visits is None else self._visits[periods, : len(ages)],
            self._reported[np.minimum(days, latest)] & (days <= latest),
            self._data.calendar.weekday[periods],
        )

    def _estimate(self, period: int) -> Arrival:
        history = self._history(period)
        places, streams = self._data.values.shape[1:]
        if history is None:
            return Arrival(np.ones((0, places, streams)), *np.ones((2, 0, streams)), np.ones(0))
        horizon, unreported = history.horizon, period - int(history.periods[-1])
        whole, variance = history.shares(relative=False)
        share, variance = (whole, variance) if self._visits is None else history.shares(True)
        speed, local = self._of_places(period)
        ages = np.minimum(np.arange(horizon), len(speed) - 1)
        share = np.maximum(share, _TOLERANCE / 2)
        # Until the places have shown how they differ, they differ as much as is still to come.
        local = np.where(np.isnan(local[ages]), np.abs(1 - whole), local[ages])
        sizes = history.weights @ history.now + 1e-9

        def in_time(by_age: Floats) -> Floats:
            return np.concatenate([by_age[::-1], np.zeros((unreported, *by_age.shape[1:]))])

        return Arrival(
            in_time(share[:, None] * speed[ages]),
            in_time(np.minimum(variance / share**2, _VAGUEST)),
            in_time(local),
            in_time(np.minimum(whole @ sizes / sizes.sum(), 1.0)),
        )

    def _of_places(self, period: int) -> tuple[Floats, Floats]:
        """By age: each place's share over the region's (A, N, M), and `Arrival.local` (A, M).

        The last age stands for all that are older. A variance that nothing has shown is NaN.
        """
        period -= period % _RENEWAL
        if period not in self._places:
            self._places[period] = self._fit_places(period)
        return self._places[period]

    def _fit_places(self, period: int) -> tuple[Floats, Floats]:
        history, reports = self._history(period), self._reports
        _, places, streams = self._data.values.shape
        horizon = 0 if history is None else history.horizon
        speed = np.ones((horizon + 1, places, streams))
        local = np.full((horizon + 1, streams), np.nan)
        if history is None or horizon >= len(history.periods):
            return speed, local
        periods = history.periods[: len(history.periods) - horizon][-2 * _HALF_LIFE :]
        start, stop = periods[0], periods[-1] + 1
        chosen = slice(*np.searchsorted(reports.period, [start, stop]))
        entries, ages = reports.rows(chosen), self._ages[chosen]

        def known(name: str, layer: Floats, age: int) -> Floats:
            later = entries.rows(ages > age)
            return np.nan_to_num(later.taken_from(name, layer[start:stop], start))

        cases, visits = self._data.background, self._data.denominator
        final = known("values", cases, horizon)
        for age in range(horizon):
            basis = final
            if self._visits is not None and visits is not None:
                part, whole = (known("denominator", visits, at) for at in (age, horizon))
                basis = final * _ratio(part, whole)
            days = self._reported[periods + age]
            early = known("values", cases, age)
            speed[age], local[age] = _place_effects(early[days], basis[days], final[days])
        return speed, local


@dataclass(frozen=True, eq=False)
class _History:
    """L periods up to the latest report, and A ages.

    cases, visits: (L, A, M) the region's totals at each age, some of which lie in the future.
    seen: (L, A) the period has reached this age, and a report came on that day.
    """

    periods: Integers
    cases: Floats
    visits: Floats | None
    seen: Flags
    weekday: Integers

    @cached_property
    def ages(self) -> Integers:
        return np.minimum(self.periods[-1] - self.periods, self.cases.shape[1] - 1)

    @cached_property
    def weights(self) -> Floats:
        return np.asarray(0.5 ** ((self.periods[-1] - self.periods) / _HALF_LIFE))

    @cached_property
    def now(self) -> Floats:
        """(L, M) the cases that are known."""
        return self.cases[np.arange(len(self.periods)), self.ages]

    @cached_property
    def ladder(self) -> Floats:
        """(A, M) the share known at each age: the product of the growth from each to the next."""
        weights = self.weights[:, None] * (np.arange(1, self.cases.shape[1]) <= self.ages[:, None])
        totals = np.einsum("la,lam->am", weights, self.cases[:, :-1])
        grown = np.einsum("la,lam->am", weights, self.cases[:, 1:])
        steps = np.vstack([_ratio(totals, grown), np.ones(self.cases.shape[2])])
        return steps[::-1].cumprod(axis=0)[::-1]

    @cached_property
    def horizon(self) -> int:
        """The age from which every stream is complete."""
        incomplete = (np.abs(self.ladder - 1) > _TOLERANCE).any(axis=1)
        return int(np.flatnonzero(incomplete).max(initial=-1)) + 1

    def shares(self, relative: bool) -> tuple[Floats, Floats]:
        """By age up to the horizon (D, M): the share known today, and its variance beyond chance.

        relative: as a part of the share of the denominator that is known.
        """
        horizon, completeness = self.horizon, self.ladder[self.ages]
        final = np.where(completeness >= _NEARLY, _ratio(self.now, completeness), 0.0)[:, None]
        usable = (self.seen & (np.arange(self.seen.shape[1]) < self.ages[:, None]))[:, :horizon]
        known, due = self.cases[:, :horizon], final * usable[..., None]
        if relative and self.visits is not None:
            visits = self.visits[np.arange(len(self.periods)), self.ages][:, None]
            due = due * _ratio(self.visits[:, :horizon], _ratio(visits, completeness[:, None]))
        weights = self.weights[:, None, None] * due
        chance = _ratio(known * np.abs(1 - _ratio(known, final)), due**2)
        today = self.weekday[::-1][:horizon]
        share, variance = _by_weekday(_ratio(known, due), weights, chance, self.weekday, today)
        taught = weights.sum(axis=0)
        usual = 1.0 if relative else self.ladder[:horizon]
        # One more case, half of which has arrived, so that no share is 0 for want of cases.
        share = (np.where(taught > 0, share, usual) * taught + 0.5) / (taught + 1)
        return share, variance + _TOLERANCE**2 + 0.25 / (taught + 1) ** 2


def _by_weekday(
    values: Floats, weights: Floats, chance: Floats, weekday: Integers, today: Integers
) -> tuple[Floats, Floats]:
    """A forecast (D, M) of `values` (L, D, M) for the weekdays `today` (D,), and its variance.

    It is a one-way analysis of variance with random effects, by the method of moments. `chance` is
    the part of each value's variance that is due to small numbers, and is left out.
    """
    member = np.eye(7)[weekday]
    sizes, squares, sums = (
        np.einsum("lg,ldm->gdm", member, layer) for layer in (weights, weights**2, weights * values)
    )
    total, present = sizes.sum(axis=0), sizes > 0
    means, mean = _ratio(sums, sizes), _ratio(sums.sum(axis=0), total)
    rarity, overall = _ratio(squares, sizes**2), _ratio(squares.sum(axis=0), total**2)
    freedom = (sizes * (1 - rarity)).sum(axis=0)
    spread = _ratio((weights * (values - mean) ** 2).sum(axis=0), total * (1 - overall), 0.0)
    within = _ratio((weights * (values - means[weekday]) ** 2).sum(axis=0), freedom)
    within = np.where(freedom > 0.25 * total, np.minimum(within, spread), spread)
    between = spread - within
    own = (today, np.arange(len(today)))
    trust = np.where(present[own], _ratio(between, between + within * rarity[own], 0.0), 0.0)
    error = (1 - trust) * (between + (1 - trust) * spread * overall)
    noise = np.maximum(within - _ratio((weights * chance).sum(axis=0), total, 0.0), 0.0)
    return mean + trust * (means[own] - mean), error + noise


def _place_effects(early: Floats, basis: Floats, final: Floats) -> tuple[Floats, Floats]:
    """Each place's share over the region's (N, M), and the relative variance that is left (M,).

    Of the `final` cases (L, N, M), `early` were known at some age, in proportion to `basis`. The
    factor is a ratio of sums, shrunk towards 1 as far as the places look alike.
    """
    due = basis * _ratio(early.sum(axis=1), basis.sum(axis=1), 0.0)[:, None]
    chance = due * np.maximum(1 - _ratio(due, final), 0.0)
    scale = due**2 * (1 - _ratio(np.ones(1), np.maximum(final, 1.0)))
    # Weights that keep a few large places from deciding the variance of all.
    weights = 1 / (1 + due) ** 2
    beyond = ((early - due) ** 2 - chance) * weights
    spread = _ratio(beyond.sum(axis=(0, 1)), (scale * weights).sum(axis=(0, 1)), np.nan)
    unknown, spread = spread * 0, np.fmax(spread, 0.0)
    total, excess = due.sum(axis=0), (early - due).sum(axis=0)
    noise = (chance + spread * scale).sum(axis=0)
    weight = 1 / (1 + total) ** 2
    pairs = total**2 - (due**2).sum(axis=0)
    products = excess**2 - ((early - due) ** 2).sum(axis=0)
    lasting = _ratio((products * weight).sum(axis=0), (pairs * weight).sum(axis=0), 0.0)
    lasting = np.clip(lasting, 0.0, spread)
    trust = _ratio(lasting * total**2, lasting * total**2 + noise - lasting * scale.sum(0), 0.0)
    explained = lasting * _ratio((trust * total).sum(axis=0), total.sum(axis=0), 0.0)
    speed = np.maximum(1 + trust * _ratio(excess, total, 0.0), _TOLERANCE)
    return speed, spread - explained + unknown


def _ratio(part: Floats, whole: Floats, otherwise: float = 1.0) -> Floats:
    out = np.full(np.broadcast_shapes(part.shape, whole.shape), otherwise)
    return np.divide(part, whole, out=out, where=whole > 1e-12)
