"""The dynamic null's filter, which forecasts each cell of one stream from the periods before it.

A cell's mean is m = level x share x cycle x drift x at-risk, and its variance is

    V = m + volatility x noisiness x (clumping m + scatter m²) + (P + U) m²,

where P and U are the relative variances of the drift, and of the share and cycle. The level and the
volatility belong to the region and the period, and all else is known before the period.

Five parameters take one step of Fisher scoring after each period. This is recursive maximum
likelihood (Ljung and Söderström 1983) on the one-step forecasts. A period's parameters therefore
rest on earlier periods alone, and fitting costs one pass.

`places` (9, N) is what the filter remembers of each place, and `cycle` (2, N) its observed and
expected cases in this period's phase of the cycle. `now` (9, N) holds the current period.
"""

import math
from typing import NamedTuple

import numpy as np

from foci.nulls import constants
from foci.nulls.level import STEPS, forecast_level, learn_level, look_ahead
from foci.support.arrays import Floats, Integers, Singles
from foci.support.elementary import aligned
from foci.support.jit import inner_kernel, inner_summing_kernel, lean_kernel

_LONGEST_RANGE = 500  # counts


@inner_kernel
def highest(mean: float, variance: float) -> float:
    """The largest count that the null learns from. The one case more matters in sparse counts."""
    return mean + constants.DEVIATIONS * math.sqrt(variance) + 1


@inner_kernel
def winsorised(count: float, mean: float, variance: float) -> float:
    """The count as the null learns from it, so that an outbreak or a closure moves it little."""
    return max(
        min(count, highest(mean, variance)), mean - constants.DEVIATIONS * math.sqrt(variance)
    )


@inner_kernel
def within_range(mean: float, excess: float, least: float, most: float) -> tuple[float, float]:
    """The mean and the variance of a count, given that it lies from `least` to `most`.

    The count is negative binomial, with the variance mean + excess x mean².
    """
    share, first, second = 1.0, least, least * least
    for count in range(int(least) + 1, int(min(most, least + _LONGEST_RANGE)) + 1):
        odds = share * mean * (1 + (count - 1) * excess) / (count * (1 + mean * excess))
        share = odds / (1 + odds)
        first += share * (count - first)
        second += share * (count * count - second)
    return first, max(second - first * first, 0.0)


# The logs of the variance of the drift's step, of the scatter and of the clumping; the share of the
# drift that stays from one period to the next; and the variance of the places' own cycles.
LOG_STEP, LOG_SCATTER, LOG_CLUMPING, PERSISTENCE, CYCLES = range(5)
START, _PRECISION, _LEAST, _MOST = np.array(list(constants.PARAMETERS.values())).T.copy()


@inner_kernel
def scoring_step(
    parameters: Floats, information: Floats, slopes: Floats, added: Floats, periods: float
) -> None:
    """Add a period's information `added` (8,), and take a step along its `slopes` (5,).

    The information holds the five diagonal terms, and then those between the three variances.
    """
    forget = max(
        constants.EARLY_FORGETTING / (periods + constants.EARLY_FORGETTING),
        1 / constants.FIT_MEMORY,
    )
    for j in range(len(added)):
        information[j] += added[j] - forget * information[j]
    for j in range(5):
        slopes[j] -= forget * _PRECISION[j] * (parameters[j] - START[j])
        added[j] = constants.DAMPING * information[j] + _PRECISION[j]
    a, d, f, b, c, e = added[0], added[1], added[2], information[5], information[6], information[7]
    x, y, z = slopes[0], slopes[1], slopes[2]
    determinant = a * (d * f - e * e) + b * (c * e - b * f) + c * (b * e - c * d)
    slopes[0] = (d * f - e * e) * x + (c * e - b * f) * y + (b * e - c * d) * z
    slopes[1] = (c * e - b * f) * x + (a * f - c * c) * y + (b * c - a * e) * z
    slopes[2] = (b * e - c * d) * x + (b * c - a * e) * y + (a * d - b * b) * z
    for j in range(5):
        step = slopes[j] / (determinant if j < 3 else added[j])
        step = min(max(step, -constants.LONGEST_STEP), constants.LONGEST_STEP)
        parameters[j] = min(max(parameters[j] + step, _LEAST[j]), _MOST[j])


# The share is (CASES + a) / (EXPOSURE + a). DRIFT_VARIANCE is the relative variance of DRIFT, and
# the two SLOPE rows are their derivatives by the log of the drift's step. The noisiness comes from
# NOISE_SCORE / NOISE_INFORMATION.
(
    CASES,
    EXPOSURE,
    DRIFT,
    DRIFT_VARIANCE,
    DRIFT_SLOPE,
    VARIANCE_SLOPE,
    NOISE_SCORE,
    NOISE_INFORMATION,
    PERIODS,
) = range(9)
# SEEN is 1 or 0. RANGE_VARIANCE is the variance of a suppressed count. UNIT is the mean at a level
# of 1. SHARE_VARIANCE is the relative variance of everything but the drift and the count's own
# noise.
SEEN, COUNT, RANGE_VARIANCE, AT_RISK, CYCLE, UNIT, SHARE_VARIANCE, NOISINESS, VARIANCE = range(9)


@inner_summing_kernel
def forecast_places(places: Floats, cycle: Floats, cycles: float, late: float, now: Floats) -> None:
    """Fill what is known before the period. `late` is the relative variance of late reports."""
    for i in range(places.shape[1]):
        known = 1 / (cycle[0, i] * cycles + 1)
        now[CYCLE, i] = 1 / (known * (cycle[1, i] * cycles + 1))
        now[SHARE_VARIANCE, i] = (
            1 / (places[CASES, i] + constants.PRIOR_CASES) + cycles * known + late
        )
    for i in range(places.shape[1]):
        now[UNIT, i] = share(places, i) * places[DRIFT, i] * now[CYCLE, i] * now[AT_RISK, i]
    for i in range(places.shape[1]):
        now[NOISINESS, i] = max(
            1 + places[NOISE_SCORE, i] / (places[NOISE_INFORMATION, i] + constants.PRIOR_NOISINESS),
            constants.LEAST_NOISINESS,
        )


@inner_summing_kernel
def share(places: Floats, i: int) -> float:
    return float(
        (places[CASES, i] + constants.PRIOR_CASES) / (places[EXPOSURE, i] + constants.PRIOR_CASES)
    )


@inner_summing_kernel
def shared_factors(
    places: Floats, now: Floats, scatter: float, clumping: float, usual: float, uncertainty: float
) -> tuple[float, float, float, float]:
    """The period's level and volatility, and the weighted cases and due cases behind the level.

    The level was forecast as `usual`, with the relative variance `uncertainty`. That forecast
    counts for less, the more the places disagree with it. No one place moves either factor far. The
    volatility rests on the counts below their means, so that an outbreak in many places cannot hide
    itself.
    """
    cases = due = 0.0
    for i in range(now.shape[1]):
        cases += now[COUNT, i]
        due += now[SEEN, i] * now[UNIT, i]
    level, volatility = (cases * uncertainty + 1) / (due * uncertainty + 1 / usual), 1.0
    for _ in range(3):
        cases = due = 0.0
        for i in range(now.shape[1]):
            mean = level * now[UNIT, i]
            noise = volatility * now[NOISINESS, i] * (clumping + scatter * mean)
            ratio = 1 + noise + (places[DRIFT_VARIANCE, i] + now[SHARE_VARIANCE, i]) * mean
            weight = now[SEEN, i] / ratio
            cases += weight * min(now[COUNT, i], highest(mean, mean * ratio))
            due += weight * now[UNIT, i]
        prior = 1 / (
            uncertainty
            + constants.DISAGREEMENT
            * math.log((cases * uncertainty + 1) / (due * usual * uncertainty + 1)) ** 2
        )
        level = (cases + prior) / (due + prior / usual)
        information = constants.PRIOR_VOLATILITY / volatility**2
        slope = (1 - volatility) * information
        for i in range(now.shape[1]):
            mean = level * now[UNIT, i]
            noise = now[NOISINESS, i] * (clumping + scatter * mean) * mean
            variance = (
                mean
                + volatility * noise
                + (places[DRIFT_VARIANCE, i] + now[SHARE_VARIANCE, i]) * mean * mean
            )
            weight = now[SEEN, i] * noise / variance
            shortfall = min(winsorised(now[COUNT, i], mean, variance) - mean, 0.0)
            slope += weight * (2 * shortfall * shortfall / variance - 1)
            information += weight * weight
        volatility = max(volatility + slope / information, volatility / 2, 1.0)
    for i in range(now.shape[1]):
        mean = level * now[UNIT, i]
        noise = volatility * now[NOISINESS, i] * (clumping + scatter * mean)
        now[VARIANCE, i] = mean * (
            1 + noise + (places[DRIFT_VARIANCE, i] + now[SHARE_VARIANCE, i]) * mean
        )
    return level, volatility, cases, due


@inner_summing_kernel
def _excess_variance(count: float, range_variance: float, mean: float, variance: float) -> float:
    """By what share of the variance the squared miss is too large. Its mean is about 0."""
    count = winsorised(count, mean, variance)
    return ((count - mean) ** 2 + range_variance - count + mean) / variance - 1


@inner_summing_kernel
def score_and_information(
    places: Floats,
    cycle: Floats,
    now: Floats,
    level: float,
    variances: tuple[float, float, float],
    slopes: Floats,
    added: Floats,
) -> None:
    """The period's slopes (5,) and information (8,) for `scoring_step`.

    The variances are fitted to an ordinary period, so the volatility is left out of them. A
    noisy place counts for less: it may have an outbreak, which would blunt the scan of all others.
    """
    scatter, clumping, cycles = variances
    g0 = g1 = g2 = g3 = g4 = h0 = h1 = h2 = h3 = h4 = h01 = h02 = h12 = 0.0
    for i in range(now.shape[1]):
        mean, drift = level * now[UNIT, i], places[DRIFT, i]
        used = now[SEEN, i] / max(now[NOISINESS, i], 1.0) ** 2 if places[PERIODS, i] >= 2 else 0.0
        scattered, clumped = now[NOISINESS, i] * scatter * mean, now[NOISINESS, i] * clumping
        ratio = (
            1 + scattered + clumped + (places[DRIFT_VARIANCE, i] + now[SHARE_VARIANCE, i]) * mean
        )
        surplus = (
            _excess_variance(now[COUNT, i], now[RANGE_VARIANCE, i], mean, mean * ratio) * used / 2
        )
        # Derivatives of the log variance (v) and of the log mean (m) by each parameter.
        part, half = 1 / ratio, used / 2
        v0, v1, v2 = part * places[VARIANCE_SLOPE, i] * mean, part * scattered, part * clumped
        m0, m3 = places[DRIFT_SLOPE, i] / drift, 2 * (drift - 1) / (drift + 1)
        m4 = (cycle[0, i] - cycle[1, i]) / (cycle[1, i] * cycles + 1)
        weight = used * mean / now[VARIANCE, i]
        miss = weight * (winsorised(now[COUNT, i], mean, mean * ratio) - mean)
        g0 += v0 * surplus + m0 * miss
        g1 += v1 * surplus
        g2 += v2 * surplus
        g3 += m3 * miss
        g4 += m4 * miss
        h0 += half * v0 * v0 + m0 * m0 * weight * mean
        h1 += half * v1 * v1
        h2 += half * v2 * v2
        h3 += m3 * m3 * weight * mean
        h4 += m4 * m4 * weight * mean
        h01 += half * v0 * v1
        h02 += half * v0 * v2
        h12 += half * v1 * v2
    slopes[0], slopes[1], slopes[2], slopes[3], slopes[4] = g0, g1, g2, g3, g4
    added[0], added[1], added[2], added[3], added[4] = h0, h1, h2, h3, h4
    added[5], added[6], added[7] = h01, h02, h12


@inner_summing_kernel
def learn_places(
    places: Floats,
    cycle: Floats,
    now: Floats,
    level: float,
    step: float,
    persistence: float,
    keep: float,
) -> None:
    """Learn from the period's counts, and move the drift on to the next period.

    The drift is multiplied by 1 - K + K count / mean, for the gain K = P mean² / variance. It then
    returns part of the way to 1. Its step is larger in a noisy place.
    """
    for i in range(now.shape[1]):
        seen, count, variance = now[SEEN, i], now[COUNT, i], now[VARIANCE, i]
        mean, drift, uncertainty = level * now[UNIT, i], places[DRIFT, i], places[DRIFT_VARIANCE, i]
        young = places[PERIODS, i] < constants.YOUNG_PERIODS
        used = seen if places[PERIODS, i] >= 2 else 0.0
        share_variance, noisiness = now[SHARE_VARIANCE, i] * mean * mean, now[NOISINESS, i]

        part = used * (1 - (mean + share_variance + uncertainty * mean * mean) / variance)
        surplus = _excess_variance(count, now[RANGE_VARIANCE, i], mean, variance)
        places[NOISE_SCORE, i] *= 2 * keep - 1
        places[NOISE_SCORE, i] += part * (surplus * noisiness + part * (noisiness - 1))
        places[NOISE_INFORMATION, i] = places[NOISE_INFORMATION, i] * (2 * keep - 1) + part * part

        weight, capped = mean / (variance - share_variance), min(count, highest(mean, variance))
        lasting = count if young else capped
        places[CASES, i] = places[CASES, i] * keep + seen * weight * lasting
        due = level * now[CYCLE, i] * now[AT_RISK, i]
        places[EXPOSURE, i] = places[EXPOSURE, i] * keep + seen * weight * due
        cycle[0, i] = cycle[0, i] * constants.CYCLE_KEEP + used * weight * capped
        cycle[1, i] = cycle[1, i] * constants.CYCLE_KEEP + used * weight * mean / now[CYCLE, i]

        gain, miss = (
            seen * uncertainty * mean * mean / variance,
            winsorised(count, mean, variance) / mean - 1,
        )
        factor, left = max(1 + gain * miss, constants.LEAST_UPDATE), persistence * (1 - gain)
        places[DRIFT_SLOPE, i] += gain * places[VARIANCE_SLOPE, i] / uncertainty * drift * miss
        places[DRIFT_SLOPE, i] *= left
        places[DRIFT, i] = drift = 1 + persistence * (drift * factor - 1)
        own_step = step * max(noisiness, 1.0)
        places[DRIFT_VARIANCE, i] = persistence * left * uncertainty / factor + own_step
        places[VARIANCE_SLOPE, i] = left * left * places[VARIANCE_SLOPE, i] + own_step
        places[PERIODS, i] += seen


# The layers of the output: the forecast from before the gap, and then the one-step forecast. That
# has a MEAN, the variance mean + EXCESS x mean², and the GAIN with which the null learns its miss.
# BASE is its share times its drift, and UNCERTAINTY the relative variance of that base.
EXPECTED, MEAN, EXCESS, GAIN, BASE, UNCERTAINTY = range(6)
# The region's total is forecast in the same way. DRIFT_KEPT is the persistence of the places'
# drift. The log of the level is LEVEL_SURPRISE above its forecast, which then moves by
# LEVEL_LEARNED; LEVEL_STEP is the variance of its step. The five parameters follow, from FITTED on.
TOTAL, DRIFT_KEPT, VOLATILITY, LEVEL_SURPRISE, LEVEL_LEARNED, LEVEL_STEP = 0, 4, 5, 6, 7, 8
FITTED, REGION_COLUMNS = 9, 14


class State(NamedTuple):
    """All that the filter remembers. `ahead` and `level_ahead` hold a forecast for each gap."""

    places: Floats
    cycles: Floats
    ahead: Floats
    parameters: Floats
    information: Floats
    means: Floats
    covariances: Floats
    records: Floats
    level_ahead: Floats
    periods: Floats

    @classmethod
    def start(cls, locations: int, phases: int, gap: int, priors: Floats) -> "State":
        """The state before any count. `priors` are the variances of the calendar's terms."""
        places = np.zeros((9, locations))
        places[DRIFT], places[[DRIFT_VARIANCE, VARIANCE_SLOPE]] = 1.0, np.exp(START[LOG_STEP])
        return cls(
            places,
            np.zeros((phases, 2, locations)),
            np.full((gap, locations), np.nan),
            START.copy(),
            np.zeros(8),
            np.zeros((len(STEPS), len(priors))),
            np.tile(np.diag(priors), (len(STEPS), 1, 1)),
            np.zeros(len(STEPS)),
            np.zeros((gap, len(priors) + 1)),
            np.zeros(2),  # all periods so far, and those with a count
        )

    def copy(self) -> "State":
        return State(*(array.copy() for array in self))


class Inputs(NamedTuple):
    """T periods of one stream. A layer that the data lack has no periods.

    counts, at_risk: (T, N). ranges: (T, 2, N). terms: (T, D). phases: (T,). extra_variances: (T,
    2), relative variances that the period adds: to the level, and to each place.
    """

    counts: Floats
    at_risk: Floats
    ranges: Floats
    terms: Floats
    phases: Integers
    extra_variances: Floats


@inner_kernel
def _ordinary(level: float, x: Floats, ahead: Floats, uncertainty: float) -> float:
    """The level for the expected counts: the period's own, unless that is a region-wide rise.

    A level z standard deviations above the forecast from before the gap counts as min(z, 4 / z).
    """
    rise = math.log(level)
    for a in range(len(x)):
        rise -= ahead[a] * x[a]
    most = constants.BUSIEST**2 * (ahead[-1] + uncertainty)
    return level * math.exp(most / rise - rise) if rise > math.sqrt(most) else level


@inner_kernel
def _fill_suppressed(
    inputs: Inputs,
    t: int,
    places: Floats,
    now: Floats,
    usual: float,
    variances: tuple[float, float, float],
) -> None:
    """Give each suppressed count of the period its mean and variance within its range."""
    scatter, clumping, uncertainty = variances
    for i in range(now.shape[1]):
        least, most = inputs.ranges[t, 0, i], inputs.ranges[t, 1, i]
        if least >= 0 and (not len(inputs.at_risk) or inputs.at_risk[t, i] > 0):
            mean = usual * now[UNIT, i]
            excess = (
                clumping / mean
                + scatter
                + places[DRIFT_VARIANCE, i]
                + now[SHARE_VARIANCE, i]
                + uncertainty
            )
            now[COUNT, i], now[RANGE_VARIANCE, i] = within_range(
                mean, min(excess, 1.0), least, most
            )
            now[SEEN, i] = 1.0


def filter_stream(
    state: State, inputs: Inputs, memory: int, fewest: int, cells: Singles, region: Floats
) -> None:
    """Filter the inputs. Fill `cells` (6, 1 or 0, T, N) and `region` (T, 14), and move `state` on.

    The share forgets over `memory` periods. A place seen in under `fewest` periods before the gap
    has no forecast. O(T N).
    """
    now, views = (
        aligned(9, inputs.counts.shape[1]),
        np.empty((len(STEPS), 3 + inputs.terms.shape[1])),
    )
    ranges = inputs.ranges if len(inputs.ranges) else None  # None spares compiling their part
    scratch = now, views, np.empty(5), np.empty(8)
    _filter(state, inputs, ranges, 1 - 1 / max(memory, 2), fewest, cells, region, scratch)


@lean_kernel
def _filter(
    state: State,
    inputs: Inputs,
    ranges: Floats | None,
    keep: float,
    fewest: int,
    cells: Singles,
    region: Floats,
    scratch: tuple[Floats, Floats, Floats, Floats],
) -> None:
    places, fit, locations = state.places, state.parameters, inputs.counts.shape[1]
    (now, views, slopes, added), gap = scratch, len(state.ahead)
    for t in range(len(inputs.counts)):
        scatter, clumping = math.exp(fit[LOG_SCATTER]), math.exp(fit[LOG_CLUMPING])
        x, cycle, persistence = inputs.terms[t], state.cycles[inputs.phases[t]], fit[PERSISTENCE]
        bank = state.means, state.covariances, state.records, views
        log_usual, uncertainty, lasting = forecast_level(x, inputs.extra_variances[t, 0], *bank)
        usual = math.exp(log_usual)
        for i in range(locations):
            at_risk = inputs.at_risk[t, i] if len(inputs.at_risk) else 1.0
            seen = inputs.counts[t, i] >= 0 and at_risk > 0
            now[SEEN, i], now[COUNT, i] = (1.0, inputs.counts[t, i]) if seen else (0.0, 0.0)
            now[RANGE_VARIANCE, i], now[AT_RISK, i] = 0.0, at_risk if at_risk > 0 else 1.0
        forecast_places(places, cycle, fit[CYCLES], inputs.extra_variances[t, 1], now)
        if ranges is not None:
            _fill_suppressed(inputs, t, places, now, usual, (scatter, clumping, uncertainty))
        level, volatility, cases, due = shared_factors(
            places, now, scatter, clumping, usual, uncertainty
        )

        slot = int(state.periods[0]) % gap
        ahead, level_ahead = state.ahead[slot], state.level_ahead[slot]
        ordinary = _ordinary(
            level, x, level_ahead, uncertainty if inputs.extra_variances[t, 0] else 0.0
        )
        for i in range(locations):
            if not len(cells):
                break
            scanned = not len(inputs.at_risk) or inputs.at_risk[t, i] > 0
            own = ahead[i] * now[CYCLE, i] * now[AT_RISK, i]
            cells[EXPECTED, t, i] = max(ordinary * own, 1e-12) if scanned and own > 0 else np.nan
        if len(cells) > 1:
            for i in range(locations):
                mean, variance = level * now[UNIT, i], now[VARIANCE, i]
                cells[MEAN, t, i] = max(mean, 1e-12) if cells[EXPECTED, t, i] > 0 else np.nan
                cells[EXCESS, t, i] = (variance - mean) / (mean * mean)
                cells[GAIN, t, i] = (
                    now[SEEN, i] * places[DRIFT_VARIANCE, i] * mean * mean / variance
                )
                cells[BASE, t, i] = share(places, i) * places[DRIFT, i]
                cells[UNCERTAINTY, t, i] = places[DRIFT_VARIANCE, i] + now[SHARE_VARIANCE, i]
        total = due * usual
        region[t, VOLATILITY], region[t, LEVEL_SURPRISE] = volatility, math.log(level / usual)
        region[t, TOTAL], region[t, MEAN] = cases, total if total > 0 else np.nan
        region[t, EXCESS], region[t, DRIFT_KEPT] = uncertainty, persistence
        for j in range(len(fit)):
            region[t, FITTED + j] = fit[j]
        region[t, GAIN] = lasting * uncertainty * total / (uncertainty * total + 1)

        score_and_information(
            places, cycle, now, level, (scatter, clumping, fit[CYCLES]), slopes, added
        )
        learn_places(places, cycle, now, level, math.exp(fit[LOG_STEP]), persistence, keep)
        state.periods[0] += 1
        if due > 0:
            state.periods[1] += 1
            learn_level(cases, due, keep, *bank)
            scoring_step(fit, state.information, slopes, added, state.periods[1])
        region[t, LEVEL_STEP] = look_ahead(state.means, views, uncertainty, gap, level_ahead)
        region[t, LEVEL_LEARNED] = -log_usual
        for a in range(len(x)):
            region[t, LEVEL_LEARNED] += level_ahead[a] * x[a]
        fading = persistence ** (gap - 1.0)
        for i in range(locations):
            drift = 1 + fading * (places[DRIFT, i] - 1)
            ahead[i] = share(places, i) * drift if places[PERIODS, i] >= fewest else np.nan
