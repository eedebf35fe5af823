"""The region's level: a regression on the calendar whose coefficients move (West et al. 1985).

The log of the level is x'b, for the period's calendar terms x. Nobody knows how fast b moves, or
how much a single period strays, so a small bank of models runs side by side. Their forecasts are
weighted by how well each has forecast before.
"""

import math
from typing import Any

import numpy as np

from foci.data.periods import Calendar
from foci.nulls import constants
from foci.support.arrays import Floats
from foci.support.jit import inner_summing_kernel

# A model of the bank has one variance of the log level's step, and one of a period's own shock.
STEPS = np.repeat(constants.LEVEL_STEPS, len(constants.LEVEL_SHOCKS))
SHOCKS = np.tile(constants.LEVEL_SHOCKS, len(constants.LEVEL_STEPS))
# The columns of `forecasts`, which hold what each model expects of the current period.
_LOG_MEAN, _VARIANCE, _WEIGHT, _COVARIANCES = range(4)


def calendar_terms(
    calendar: Calendar, daily: bool, yearly: bool, holidays: bool
) -> tuple[Floats, Floats]:
    """The calendar terms (T, D), and the prior variance of each coefficient (D,)."""
    columns: list[tuple[Any, float]] = [(np.ones(len(calendar.season)), constants.LEVEL_PRIOR)]
    if yearly:
        for waves, variance in enumerate(constants.SEASON_PRIORS, start=1):
            angle = 2 * np.pi * waves * calendar.season
            columns += [(np.sin(angle), variance), (np.cos(angle), variance)]
    if daily:
        columns += [(1.0 * (calendar.weekday == day), constants.WEEKDAY_PRIOR) for day in range(7)]
    if holidays:
        sizes = constants.HOLIDAY_PRIORS if daily else constants.HOLIDAY_WEEK_PRIORS
        columns += zip((1.0 * calendar.holiday, 1.0 * calendar.rebound), sizes, strict=True)
    return np.column_stack([x for x, _ in columns]), np.array([v for _, v in columns])


def ordinary_terms(terms: Floats, daily: bool, holidays: bool) -> Floats:
    """A period's `calendar_terms` (D,), if it were an average weekday and no holiday."""
    ordinary, end = terms.copy(), len(terms) - 2 * holidays
    ordinary[end:] = 0.0
    if daily:
        ordinary[end - 7 : end] = 1 / 7
    return ordinary


@inner_summing_kernel
def forecast_level(
    x: Floats,
    extra: float,
    means: Floats,
    covariances: Floats,
    likelihoods: Floats,
    forecasts: Floats,
) -> tuple[float, float, float]:
    """Move K models on to a period, and fill `forecasts` (K, 3 + D). O(K D²).

    `means` (K, D) and `covariances` (K, D, D) are those of the coefficients, and `likelihoods` (K,)
    are the log-likelihoods so far. `extra` adds to the period's variance. Returns the mean and the
    variance of the log level, and the share of that variance which lasts.
    """
    best = -np.inf
    for k in range(len(likelihoods)):
        best = max(best, likelihoods[k])
    total = mean = variance = lasting = 0.0
    for k in range(len(likelihoods)):
        log_mean = spread = 0.0
        calendar_step = STEPS[0] + constants.CALENDAR_STEP * STEPS[k]
        for a in range(len(x)):
            covariances[k, a, a] += STEPS[k] if a == 0 else calendar_step
            along = 0.0
            for b in range(len(x)):
                along += covariances[k, a, b] * x[b]
            forecasts[k, _COVARIANCES + a] = along
            spread += along * x[a]
            log_mean += means[k, a] * x[a]
        weight, whole = math.exp(likelihoods[k] - best), spread + SHOCKS[k] + extra
        forecasts[k, _LOG_MEAN], forecasts[k, _VARIANCE], forecasts[k, _WEIGHT] = (
            log_mean,
            whole,
            weight,
        )
        total += weight
        mean += weight * log_mean
        variance += weight * whole
        lasting += weight * spread / whole
    for k in range(len(likelihoods)):
        forecasts[k, _WEIGHT] /= total
    return mean / total, variance / total, lasting / total


@inner_summing_kernel
def learn_level(
    cases: float,
    due: float,
    keep: float,
    means: Floats,
    covariances: Floats,
    likelihoods: Floats,
    forecasts: Floats,
) -> None:
    """Teach each model that `cases` came where a level of 1 expects `due`. O(K D²).

    The level has a Gamma posterior, whose log is passed on to the coefficients by linear Bayes. A
    model gains a log-likelihood with heavy tails, and keeps the share `keep` of the old.
    """
    for k in range(len(likelihoods)):
        variance = forecasts[k, _VARIANCE]
        shape, fitted = 1 / variance, due * math.exp(forecasts[k, _LOG_MEAN])
        half = cases * math.log(max(cases, 1e-300) / fitted)
        half -= (cases + shape) * math.log((cases + shape) / (fitted + shape))
        deviance, middle = max(2 * half, 1e-9), (cases + fitted) / 2
        likelihoods[k] *= keep
        tails = constants.REGION_TAILS
        likelihoods[k] -= (tails + 1) / 2 * math.log1p(deviance / tails)
        likelihoods[k] -= math.log1p(variance * middle) / 2
        trust = math.sqrt(min(constants.DEVIATIONS**2 / deviance, 1.0))
        move = shape * math.log((shape + trust * cases) / (shape + trust * fitted))
        shrink = shape * trust * middle / (shape + trust * middle)
        for a in range(means.shape[1]):
            along = forecasts[k, _COVARIANCES + a]
            means[k, a] += along * move
            for b in range(means.shape[1]):
                covariances[k, a, b] -= along * shrink * forecasts[k, _COVARIANCES + b]


@inner_summing_kernel
def look_ahead(means: Floats, forecasts: Floats, variance: float, gap: int, out: Floats) -> float:
    """Fill `out` (D + 1,): the bank's mean coefficients, and the variance `gap` periods on.

    Returns the variance of the level's step.
    """
    step = 0.0
    for a in range(len(out)):
        out[a] = 0.0
    for k in range(len(means)):
        for a in range(means.shape[1]):
            out[a] += forecasts[k, _WEIGHT] * means[k, a]
        step += forecasts[k, _WEIGHT] * STEPS[k]
    out[-1] = variance + (gap - 1) * step
    return step
