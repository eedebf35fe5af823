"""One period of one stream's places: forecast them, and then learn from their counts. O(N) each.

`places` (9, N) is what the filter remembers of each place, and `cycle` (2, N) its cases and due
cases in this period's phase of the cycle. `now` (9, N) holds the current period.
"""

import math

from foci.nulls.dynamic.cells import highest, tamed
from foci.support.arrays import Floats
from foci.support.jit import inner_summing_kernel

# The share is (CASES + a) / (DUE + a). DOUBT is the relative variance of DRIFT, and the two SLOPE
# rows are their derivatives by the log of the drift's step. The noisiness comes from NOISE / HEARD.
CASES, DUE, DRIFT, DOUBT, DRIFT_SLOPE, DOUBT_SLOPE, NOISE, HEARD, PERIODS = range(9)
# SEEN is 1 or 0. HIDDEN is the variance of a suppressed count. UNIT is the mean at a level of 1.
# VAGUE is the relative variance of everything but the drift and the count's own noise.
SEEN, COUNT, HIDDEN, AT_RISK, CYCLE, UNIT, VAGUE, NOISINESS, VARIANCE = range(9)

_PRIOR_CASES = 0.7  # so places may differ from each other by a factor of several
_PRIOR_NOISINESS = 10.0  # imagined periods in which a place was as noisy as the others
_PRIOR_VOLATILITY = 5.0  # imagined places in which a period was as noisy as the others
_YOUNG = 5  # periods in which a place's counts are believed, however far they are from the forecast
_CYCLE_KEEP = 0.98
_LASTING = 1.5  # a drift above this is kept out of the share


@inner_summing_kernel
def forecast_places(places: Floats, cycle: Floats, cycles: float, late: float, now: Floats) -> None:
    """Fill what is known before the period. `late` is the relative variance of late reports."""
    for i in range(places.shape[1]):
        known = 1 / (cycle[0, i] * cycles + 1)
        now[CYCLE, i] = 1 / (known * (cycle[1, i] * cycles + 1))
        now[VAGUE, i] = 1 / (places[CASES, i] + _PRIOR_CASES) + cycles * known + late
    for i in range(places.shape[1]):
        now[UNIT, i] = share(places, i) * places[DRIFT, i] * now[CYCLE, i] * now[AT_RISK, i]
    for i in range(places.shape[1]):
        now[NOISINESS, i] = max(1 + places[NOISE, i] / (places[HEARD, i] + _PRIOR_NOISINESS), 0.3)


@inner_summing_kernel
def share(places: Floats, i: int) -> float:
    return float((places[CASES, i] + _PRIOR_CASES) / (places[DUE, i] + _PRIOR_CASES))


@inner_summing_kernel
def shared_factors(
    places: Floats, now: Floats, scatter: float, clumping: float, usual: float, doubt: float
) -> tuple[float, float, float, float]:
    """The period's level and volatility, and the weighted cases and due cases behind the level.

    The level was forecast as `usual`, with the relative variance `doubt`. That forecast counts for
    less, the more the places disagree with it. No one place moves either factor far. The volatility
    rests on the counts below their means, so that an outbreak in many places cannot hide itself.
    """
    cases = due = 0.0
    for i in range(now.shape[1]):
        cases += now[COUNT, i]
        due += now[SEEN, i] * now[UNIT, i]
    level, volatility = (cases * doubt + 1) / (due * doubt + 1 / usual), 1.0
    for _ in range(3):
        cases = due = 0.0
        for i in range(now.shape[1]):
            mean = level * now[UNIT, i]
            noise = volatility * now[NOISINESS, i] * (clumping + scatter * mean)
            ratio = 1 + noise + (places[DOUBT, i] + now[VAGUE, i]) * mean
            weight = now[SEEN, i] / ratio
            cases += weight * min(now[COUNT, i], highest(mean, mean * ratio))
            due += weight * now[UNIT, i]
        prior = 1 / (doubt + 0.2 * math.log((cases * doubt + 1) / (due * usual * doubt + 1)) ** 2)
        level = (cases + prior) / (due + prior / usual)
        information = _PRIOR_VOLATILITY / volatility**2
        slope = (1 - volatility) * information
        for i in range(now.shape[1]):
            mean = level * now[UNIT, i]
            noise = now[NOISINESS, i] * (clumping + scatter * mean) * mean
            variance = mean + volatility * noise + (places[DOUBT, i] + now[VAGUE, i]) * mean * mean
            weight = now[SEEN, i] * noise / variance
            shortfall = min(tamed(now[COUNT, i], mean, variance) - mean, 0.0)
            slope += weight * (2 * shortfall * shortfall / variance - 1)
            information += weight * weight
        volatility = max(volatility + slope / information, volatility / 2, 1.0)
    for i in range(now.shape[1]):
        mean = level * now[UNIT, i]
        noise = volatility * now[NOISINESS, i] * (clumping + scatter * mean)
        now[VARIANCE, i] = mean * (1 + noise + (places[DOUBT, i] + now[VAGUE, i]) * mean)
    return level, volatility, cases, due


@inner_summing_kernel
def _surplus(count: float, hidden: float, mean: float, variance: float) -> float:
    """By what share of the variance the squared miss is too large. Its mean is about 0."""
    count = tamed(count, mean, variance)
    return ((count - mean) ** 2 + hidden - count + mean) / variance - 1


@inner_summing_kernel
def slopes_of(
    places: Floats,
    cycle: Floats,
    now: Floats,
    level: float,
    variances: tuple[float, float, float],
    slopes: Floats,
    news: Floats,
) -> None:
    """The period's slopes (5,) and information (8,) for `fitting.improve`.

    The variances are fitted to an ordinary period, so the volatility is left out of them. A
    noisy place counts for less: it may have an outbreak, which would blunt the scan of all others.
    """
    scatter, clumping, cycles = variances
    g0 = g1 = g2 = g3 = g4 = h0 = h1 = h2 = h3 = h4 = h01 = h02 = h12 = 0.0
    for i in range(now.shape[1]):
        mean, drift = level * now[UNIT, i], places[DRIFT, i]
        used = now[SEEN, i] / max(now[NOISINESS, i], 1.0) ** 2 if places[PERIODS, i] >= 2 else 0.0
        scattered, clumped = now[NOISINESS, i] * scatter * mean, now[NOISINESS, i] * clumping
        ratio = 1 + scattered + clumped + (places[DOUBT, i] + now[VAGUE, i]) * mean
        surplus = _surplus(now[COUNT, i], now[HIDDEN, i], mean, mean * ratio) * used / 2
        # Derivatives of the log variance (v) and of the log mean (m) by each parameter.
        part, half = 1 / ratio, used / 2
        v0, v1, v2 = part * places[DOUBT_SLOPE, i] * mean, part * scattered, part * clumped
        m0, m3 = places[DRIFT_SLOPE, i] / drift, 2 * (drift - 1) / (drift + 1)
        m4 = (cycle[0, i] - cycle[1, i]) / (cycle[1, i] * cycles + 1)
        weight = used * mean / now[VARIANCE, i]
        miss = weight * (tamed(now[COUNT, i], mean, mean * ratio) - mean)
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
    news[0], news[1], news[2], news[3], news[4] = h0, h1, h2, h3, h4
    news[5], news[6], news[7] = h01, h02, h12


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
    returns part of the way to 1. Its step is larger in a noisy place. It is smaller where the drift
    is already high, so that a place which keeps rising stays a surprise.
    """
    for i in range(now.shape[1]):
        seen, count, variance = now[SEEN, i], now[COUNT, i], now[VARIANCE, i]
        mean, drift, doubt = level * now[UNIT, i], places[DRIFT, i], places[DOUBT, i]
        young, used = places[PERIODS, i] < _YOUNG, seen if places[PERIODS, i] >= 2 else 0.0
        vague, noisiness = now[VAGUE, i] * mean * mean, now[NOISINESS, i]

        part = used * (1 - (mean + vague + doubt * mean * mean) / variance)
        surplus = _surplus(count, now[HIDDEN, i], mean, variance)
        places[NOISE, i] *= 2 * keep - 1
        places[NOISE, i] += part * (surplus * noisiness + part * (noisiness - 1))
        places[HEARD, i] = places[HEARD, i] * (2 * keep - 1) + part * part

        weight, capped = mean / (variance - vague), min(count, highest(mean, variance))
        lasting = count if young else capped * min(_LASTING / drift, 1.0)
        places[CASES, i] = places[CASES, i] * keep + seen * weight * lasting
        due = level * now[CYCLE, i] * now[AT_RISK, i]
        places[DUE, i] = places[DUE, i] * keep + seen * weight * due
        cycle[0, i] = cycle[0, i] * _CYCLE_KEEP + used * weight * capped
        cycle[1, i] = cycle[1, i] * _CYCLE_KEEP + used * weight * mean / now[CYCLE, i]

        gain, miss = seen * doubt * mean * mean / variance, tamed(count, mean, variance) / mean - 1
        factor, left = max(1 + gain * miss, 0.2), persistence * (1 - gain)
        places[DRIFT_SLOPE, i] += gain * places[DOUBT_SLOPE, i] / doubt * drift * miss
        places[DRIFT_SLOPE, i] *= left
        places[DRIFT, i] = drift = 1 + persistence * (drift * factor - 1)
        own_step = step * max(noisiness, 1.0) / max(drift, 1.0)
        places[DOUBT, i] = persistence * left * doubt / factor + own_step
        places[DOUBT_SLOPE, i] = left * left * places[DOUBT_SLOPE, i] + own_step
        places[PERIODS, i] += seen
