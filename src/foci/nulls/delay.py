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
from typing import Any

import numpy as np
from numpy.typing import NDArray

from foci.data.counts import Counts
from foci.support.arrays import Flags, Floats, Integers

HALF_LIFE = 28  # periods, over which an earlier period loses half of its weight
_TOLERANCE = 0.02  # a share this near to 1 is complete, and no share is known more exactly
_NEARLY = 0.9  # of a period's cases must be known before it teaches anything but the chain ladder


@dataclass(frozen=True, eq=False)
class Triangle:
    """L periods up to the latest report, and A ages.

    cases, visits: (L, A, M) the region's totals at each age. Those of the future are never used.
        `visits` is the denominator, if it arrives with the cases.
    seen: (L, A) the period has reached this age, and a report came on that day.
    """

    periods: Integers
    cases: Floats
    visits: Floats | None
    seen: Flags
    weekday: Integers

    @cached_property
    def ages(self) -> Integers:
        return np.asarray(np.minimum(self.periods[-1] - self.periods, self.cases.shape[1] - 1))

    @cached_property
    def weights(self) -> Floats:
        return np.asarray(0.5 ** ((self.periods[-1] - self.periods) / HALF_LIFE))

    @cached_property
    def now(self) -> Floats:
        """(L, M) the cases that are known."""
        return self.cases[np.arange(len(self.periods)), self.ages]

    @cached_property
    def ladder(self) -> Floats:
        """(A, M) the share known at each age: the product of the steps from each to the next."""
        weights = self.weights[:, None] * (np.arange(1, self.cases.shape[1]) <= self.ages[:, None])
        totals = np.einsum("la,lam->am", weights, self.cases[:, :-1])
        grown = np.einsum("la,lam->am", weights, self.cases[:, 1:])
        steps = np.vstack([ratio(totals, grown), np.ones(self.cases.shape[2])])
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
        final = np.where(completeness >= _NEARLY, ratio(self.now, completeness), 0.0)[:, None]
        usable = (self.seen & (np.arange(self.seen.shape[1]) < self.ages[:, None]))[:, :horizon]
        known, due = self.cases[:, :horizon], final * usable[..., None]
        if relative and self.visits is not None:
            visits = self.visits[np.arange(len(self.periods)), self.ages][:, None]
            due = due * ratio(self.visits[:, :horizon], ratio(visits, completeness[:, None]))
        weights = self.weights[:, None, None] * due
        chance = ratio(known * np.abs(1 - ratio(known, final)), due**2) * ratio(final, final - 1)
        today = self.weekday[::-1][:horizon]
        chance = np.where(final >= 2, chance, np.nan)
        share, variance = _by_weekday(ratio(known, due), weights, chance, self.weekday, today)
        taught = weights.sum(axis=0)
        usual = 1.0 if relative else self.ladder[:horizon]
        # One more case, half of which has arrived, so that no share is 0 for want of cases.
        share = (np.where(taught > 0, share, usual) * taught + 0.5) / (taught + 1)
        variance += _TOLERANCE**2 + 0.25 / (taught + 1) ** 2
        return np.maximum(share, _TOLERANCE / 2), variance


def _by_weekday(
    values: Floats, weights: Floats, chance: Floats, weekday: Integers, today: Integers
) -> tuple[Floats, Floats]:
    """A forecast (D, M) of `values` (L, D, M) for the weekdays `today` (D,), and its variance.

    It is a one-way analysis of variance with random effects, by the method of moments. `chance` is
    the part of each value's variance that is due to small numbers, and is left out; NaN stands
    for all of it.
    """
    member = np.eye(7)[weekday]
    sizes, squares, sums = (
        np.tensordot(member, layer, (0, 0)) for layer in (weights, weights**2, weights * values)
    )
    total = sizes.sum(axis=0)

    def average(layer: Floats) -> Floats:
        return ratio((weights * layer).sum(axis=0), total, 0.0)

    # `rarity` and `overall` are 1 over the effective number of values, by weekday and in all.
    means, mean = ratio(sums, sizes), ratio(sums.sum(axis=0), total)
    rarity, overall = ratio(squares, sizes**2), ratio(squares.sum(axis=0), total**2)
    freedom = ratio((sizes * (1 - rarity)).sum(axis=0), total, 0.0)
    spread = ratio(average((values - mean) ** 2), 1 - overall, 0.0)
    within = ratio(average((values - means[weekday]) ** 2), freedom)
    within = np.where(freedom > 0.25, within, spread)
    # Weekdays differ only by what exceeds two standard errors, of about sqrt(2 * 6) / n each.
    between = np.maximum(spread - within * (1 + 2 * np.sqrt(12) * overall), 0.0)
    within = np.where(between > 0, within, spread)
    own = (today, np.arange(len(today)))
    trust = np.where(sizes[own] > 0, ratio(between, between + within * rarity[own], 0.0), 0.0)
    error = (1 - trust) * (between + (1 - trust) * spread * overall)
    noise = np.maximum(within - average(np.where(np.isnan(chance), within, chance)), 0.0)
    return mean + trust * (means[own] - mean), error + noise


def place_effects(early: Floats, basis: Floats, final: Floats) -> tuple[Floats, Floats]:
    """Each place's share over the region's (N, M), and the relative variance that is left (M,).

    Of the `final` cases (L, N, M), `early` were known at some age, in proportion to `basis`. The
    factor is a ratio of sums, shrunk towards 1 as far as the places look alike. The variance is
    NaN where the cases are too few to show it.
    """
    due = basis * ratio(early.sum(axis=1), basis.sum(axis=1), 0.0)[:, None]
    errors, per_case = early - due, due / np.maximum(final, 1.0)
    chance, scale = due * np.maximum(1 - per_case, 0.0), due * (due - per_case)
    spread = _moment(errors**2 - chance, scale, due)
    varying = np.fmax(spread, 0.0)
    # What lasts shows in the products of a place's errors in different periods.
    total, excess = due.sum(axis=0), errors.sum(axis=0)
    products = excess**2 - (errors**2).sum(axis=0)
    lasting = _moment(products, total**2 - (due**2).sum(axis=0), total)
    lasting = np.clip(np.nan_to_num(lasting), 0.0, varying)
    noise = chance.sum(axis=0) + (varying - lasting) * scale.sum(axis=0)
    trust = ratio(lasting * total**2, lasting * total**2 + noise, 0.0)
    explained = lasting * ratio((trust * total).sum(axis=0), total.sum(axis=0), 0.0)
    speed = np.maximum(1 + trust * ratio(excess, total, 0.0), _TOLERANCE)
    return speed, np.where(np.isnan(spread), np.nan, varying - explained)


def _moment(squares: Floats, scale: Floats, size: Floats) -> Floats:
    """(M,) `squares` over `scale`, with weights that keep a few large places from deciding it."""
    weights, axes = 1 / (1 + size) ** 2, tuple(range(size.ndim - 1))
    return ratio((squares * weights).sum(axis=axes), (scale * weights).sum(axis=axes), np.nan)


def ratio(part: Floats, whole: Floats, otherwise: float = 1.0) -> Floats:
    """`part` / `whole`, or `otherwise` where the whole is 0."""
    out = np.full(np.broadcast_shapes(part.shape, whole.shape), otherwise)
    np.divide(part, whole, out=out, where=whole > 1e-12)
    return out


LONGEST = 60  # periods: anything older is taken as complete
_MEMORY = 4 * HALF_LIFE + LONGEST
_VAGUEST = 4.0  # a relative variance that says next to nothing
_FIT_CELLS = 150_000  # the places' own shares are fitted to about this many cells,
_FIT_PERIODS = (14, 2 * HALF_LIFE)  # within these bounds on the periods


@dataclass(frozen=True, eq=False)
class Arrival:
    """The last D periods up to a scanned one, oldest first. All earlier periods are complete.

    regional: (D, M) the region's `share`.
    speed: (A, N, M) by age, each place's share over the region's; the last is for all older ages.
    ages: (D,) positions in `speed`.
    shared: (D, M) the relative variance of the share, for an error that all places have in common.
    local: (D, M) the same for each place's own error, beyond that of chance.
    arrived: (D,) the share of all the region's cases that should be known.
    """

    regional: Floats
    speed: Floats
    ages: Integers
    shared: Floats
    local: Floats
    arrived: Floats

    def __len__(self) -> int:
        return len(self.regional)

    @property
    def share(self) -> Floats:
        """(D, N, M) the factor that turns a cell's expected count into that expected so far.

        It is 0 only for a period that no report has covered yet. If the denominator arrives in the
        same rows, it applies to the expected count for the part of the denominator that is known.
        """
        return np.asarray(self.regional[:, None] * self.speed[self.ages])

    def shares(self, length: int) -> Floats:
        """`share` for the last `length` periods, which is 1 beyond the horizon."""
        complete = np.ones((max(length - len(self), 0), *self.speed.shape[1:]))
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
        self.first = int(np.searchsorted(data.periods.ends.astype(np.int64) + data.wait, first_day))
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

    def _totals(self, final: Floats, increments: Floats) -> Floats:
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
        return self._totals(self._data.background, self._reports.cases)

    @cached_property
    def _visits(self) -> Floats | None:
        if self._data.denominator is None or self._reports.denominator is None:
            return None
        return self._totals(self._data.denominator, self._reports.denominator)

    def _triangle(self, period: int) -> Triangle | None:
        reported = np.flatnonzero(self._reported[: period + 1])
        if not len(reported):
            return None
        latest = int(reported[-1])
        periods = np.arange(max(latest - _MEMORY + 1, self.first), latest + 1)
        ages = np.arange(min(len(periods), LONGEST + 1))
        days = periods[:, None] + ages
        return Triangle(
            periods,
            self._cases[periods, : len(ages)],
            None if self._visits is None else self._visits[periods, : len(ages)],
            self._reported[np.minimum(days, latest)] & (days <= latest),
            self._data.calendar.weekday[periods],
        )

    def _estimate(self, period: int) -> Arrival:
        triangle, (speed, local) = self._triangle(period), self._of_places(period)
        if triangle is None:
            nothing = local[:0]
            return Arrival(nothing, speed, np.zeros(0, np.int64), nothing, nothing, np.ones(0))
        whole, variance = triangle.shares(relative=False)
        share, variance = (whole, variance) if self._visits is None else triangle.shares(True)
        ages = np.minimum(np.arange(triangle.horizon), len(speed) - 1)
        sizes = triangle.weights @ triangle.now + 1e-9

        def in_time(by_age: NDArray[Any]) -> NDArray[Any]:
            unreported = (period - triangle.periods[-1], *by_age.shape[1:])
            return np.concatenate([by_age[::-1], np.zeros(unreported, by_age.dtype)])

        return Arrival(
            in_time(share),
            speed,
            in_time(ages),
            in_time(np.minimum(variance / share**2, _VAGUEST)),
            # Until the places have shown how they differ, they differ by what is still to come.
            in_time(np.where(np.isnan(local[ages]), np.abs(1 - whole), local[ages])),
            in_time(np.minimum(whole @ sizes / sizes.sum(), 1.0)),
        )

    def _of_places(self, period: int) -> tuple[Floats, Floats]:
        """By age: `Arrival.speed`, and `Arrival.local` (A, M), which is NaN if nothing shows it.

        This costs the most, so it is renewed every 7 periods at first, and later every 28.
        """
        since = max(period - self.first, 0)
        period = self.first + since - since % (7 if since < 2 * HALF_LIFE else 28) if since else 0
        if period not in self._places:
            self._places[period] = self._fit_places(period)
        return self._places[period]

    def _fit_places(self, period: int) -> tuple[Floats, Floats]:
        triangle, cases = self._triangle(period), self._data.background
        horizon = 0 if triangle is None else triangle.horizon
        speed = np.ones((horizon + 1, *cases.shape[1:]))
        local = np.full((horizon + 1, cases.shape[2]), np.nan)
        if triangle is None or horizon >= len(triangle.periods):
            return speed, local
        length = int(np.clip(_FIT_CELLS // cases[0].size, *_FIT_PERIODS))
        periods = triangle.periods[: len(triangle.periods) - horizon][-length:]
        start, stop = periods[0], periods[-1] + 1
        chosen = slice(*np.searchsorted(self._reports.period, [start, stop]))
        entries, ages = self._reports.rows(chosen), self._ages[chosen]

        def known(name: str, age: int) -> Floats:
            layer = (cases if name == "values" else getattr(self._data, name))[start:stop]
            return np.nan_to_num(entries.rows(ages > age).taken_from(name, layer, start))

        basis = final = known("values", horizon)
        for age in range(horizon):
            if self._visits is not None:
                basis = final * ratio(known("denominator", age), known("denominator", horizon))
            days = self._reported[periods + age]
            early = known("values", age)
            speed[age], local[age] = place_effects(early[days], basis[days], final[days])
        return speed, local
