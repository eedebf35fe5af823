"""The filter of one stream, period after period."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from foci.nulls.dynamic import fitting
from foci.nulls.dynamic.cells import within_range
from foci.nulls.dynamic.fitting import CYCLES, LOG_CLUMPING, LOG_SCATTER, LOG_STEP, PERSISTENCE
from foci.nulls.dynamic.places import (
    AT_RISK,
    COUNT,
    CYCLE,
    DOUBT,
    DOUBT_SLOPE,
    DRIFT,
    HIDDEN,
    PERIODS,
    SEEN,
    UNIT,
    VAGUE,
    VARIANCE,
    forecast_places,
    learn_places,
    share,
    shared_factors,
    slopes_of,
)
from foci.nulls.dynamic.region import STEPS, forecast_level, learn_level, look_ahead
from foci.support.arrays import Floats, Integers
from foci.support.elementary import aligned
from foci.support.jit import inner_kernel, kernel

Singles = NDArray[np.float32]

# The layers of the output: the forecast from before the gap, and then the one-step forecast. That
# has a MEAN, the variance mean + EXCESS x mean², and the GAIN with which the null learns its miss.
EXPECTED, MEAN, EXCESS, GAIN = range(4)
# The region's total is forecast in the same way. KEPT is the persistence of the places' drift.
TOTAL, KEPT = 0, 4
_BUSIEST = 2.0  # standard deviations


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
        places[DRIFT], places[[DOUBT, DOUBT_SLOPE]] = 1.0, np.exp(fitting.START[LOG_STEP])
        return cls(
            places,
            np.zeros((phases, 2, locations)),
            np.full((gap, locations), np.nan),
            fitting.START.copy(),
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

    counts, at_risk: (T, N). ranges: (T, 2, N). terms: (T, D). phases: (T,).
    doubts: (T, 2), relative variances that the period adds: to the level, and to each place.
    """

    counts: Floats
    at_risk: Floats
    ranges: Floats
    terms: Floats
    phases: Integers
    doubts: Floats


@inner_kernel
def _ordinary(level: float, x: Floats, ahead: Floats, doubt: float) -> float:
    """The level for the expected counts: the period's own, unless that is a region-wide rise.

    A level z standard deviations above the forecast from before the gap counts as min(z, 4 / z).
    """
    rise = math.log(level)
    for a in range(len(x)):
        rise -= ahead[a] * x[a]
    most = _BUSIEST**2 * (ahead[-1] + doubt)
    return level * math.exp(most / rise - rise) if rise > math.sqrt(most) else level


@kernel
def run(
    state: State, inputs: Inputs, memory: int, fewest: int, cells: Singles, region: Floats
) -> None:
    """Filter the inputs. Fill `cells` (4 or 1, T, N) and `region` (T, 5), and move `state` on.

    The share forgets over `memory` periods. A place seen in under `fewest` periods before the gap
    has no forecast. O(T N).
    """
    places, fit, locations = state.places, state.parameters, inputs.counts.shape[1]
    now, views = (
        aligned(9 * locations).reshape(9, -1),
        np.empty((len(STEPS), 3 + inputs.terms.shape[1])),
    )
    slopes, news, keep, gap = np.empty(5), np.empty(8), 1 - 1 / max(memory, 2), len(state.ahead)
    for t in range(len(inputs.counts)):
        scatter, clumping = math.exp(fit[LOG_SCATTER]), math.exp(fit[LOG_CLUMPING])
        x, cycle, persistence = inputs.terms[t], state.cycles[inputs.phases[t]], fit[PERSISTENCE]
        bank = state.means, state.covariances, state.records, views
        log_usual, doubt, lasting = forecast_level(x, inputs.doubts[t, 0], *bank)
        usual = math.exp(log_usual)
        for i in range(locations):
            at_risk = inputs.at_risk[t, i] if len(inputs.at_risk) else 1.0
            seen = inputs.counts[t, i] >= 0 and at_risk > 0
            now[SEEN, i], now[COUNT, i] = (1.0, inputs.counts[t, i]) if seen else (0.0, 0.0)
            now[HIDDEN, i], now[AT_RISK, i] = 0.0, at_risk if at_risk > 0 else 1.0
        forecast_places(places, cycle, fit[CYCLES], inputs.doubts[t, 1], now)
        for i in range(locations if len(inputs.ranges) else 0):
            least, most = inputs.ranges[t, 0, i], inputs.ranges[t, 1, i]
            if least >= 0 and (not len(inputs.at_risk) or inputs.at_risk[t, i] > 0):
                mean = usual * now[UNIT, i]
                excess = clumping / mean + scatter + places[DOUBT, i] + now[VAGUE, i] + doubt
                now[COUNT, i], now[HIDDEN, i] = within_range(mean, min(excess, 1.0), least, most)
                now[SEEN, i] = 1.0
        level, _, cases, due = shared_factors(places, now, scatter, clumping, usual, doubt)

        slot = int(state.periods[0]) % gap
        ahead, level_ahead = state.ahead[slot], state.level_ahead[slot]
        ordinary = _ordinary(level, x, level_ahead, doubt if inputs.doubts[t, 0] else 0.0)
        for i in range(locations):
            scanned = not len(inputs.at_risk) or inputs.at_risk[t, i] > 0
            own = ahead[i] * now[CYCLE, i] * now[AT_RISK, i]
            cells[EXPECTED, t, i] = max(ordinary * own, 1e-12) if scanned and own > 0 else np.nan
        for i in range(locations if len(cells) > 1 else 0):
            mean, variance = level * now[UNIT, i], now[VARIANCE, i]
            cells[MEAN, t, i] = max(mean, 1e-12) if cells[EXPECTED, t, i] > 0 else np.nan
            cells[EXCESS, t, i] = (variance - mean) / (mean * mean)
            cells[GAIN, t, i] = now[SEEN, i] * places[DOUBT, i] * mean * mean / variance
        total = due * usual
        region[t, TOTAL], region[t, MEAN] = cases, total if total > 0 else np.nan
        region[t, EXCESS], region[t, KEPT] = doubt, persistence
        region[t, GAIN] = lasting * doubt * total / (doubt * total + 1)

        slopes_of(places, cycle, now, level, (scatter, clumping, fit[CYCLES]), slopes, news)
        learn_places(places, cycle, now, level, math.exp(fit[LOG_STEP]), persistence, keep)
        state.periods[0] += 1
        if due > 0:
            state.periods[1] += 1
            learn_level(cases, due, keep, *bank)
            fitting.improve(fit, state.information, slopes, news, state.periods[1])
        look_ahead(state.means, views, doubt, gap, level_ahead)
        fading = persistence ** (gap - 1.0)
        for i in range(locations):
            drift = 1 + fading * (places[DRIFT, i] - 1)
            ahead[i] = share(places, i) * drift if places[PERIODS, i] >= fewest else np.nan
