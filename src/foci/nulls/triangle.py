"""The statistics of a reporting triangle: the cases of each period, as known at each age."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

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
