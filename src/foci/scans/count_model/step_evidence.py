"""Likelihood ratios under the dynamic null, from its forecasts of one period after another.

In a period with the count c, the null gives the mean m and the excess e: the variance is m + e m².
An outbreak with the impact x there gives the mean m x y and the excess e / x + 0.06 (1 - 1 / x)².
The factor y takes out what the null has already learned of the outbreak. It starts at 1, and then
follows the null's own update of the drift, once with the outbreak and once without it.

The log-likelihood of a count is that of the negative binomial in its saddle-point form. Above the
mean its deviance D counts as v ln(1 + D / v), as in Student's t, because real counts have spikes.
"""

from dataclasses import dataclass

import numpy as np

from foci.baselines.dynamic.cells import tamed
from foci.baselines.dynamic.filter import Singles
from foci.baselines.dynamic.steps import Steps
from foci.support.arrays import Floats, Integers, frozen
from foci.support.elementary import exp, log
from foci.support.jit import inner_kernel, kernel

PLACE_TAILS, REGION_TAILS = 30.0, 5.0  # v; a region's total has holidays, storms and lost batches
_ROUGHNESS = 0.06  # the relative variance of an outbreak's own cases, beyond that of chance
_BLOCK = 128  # locations whose numbers stay in the processor's first cache
_LONGEST_PRODUCT = 8  # periods; a longer product could overflow


@dataclass(frozen=True, eq=False)
class _Group:
    """The events that have the same `courses` (L, H) in a stream, with their `chances`."""

    stream: int
    courses: Floats
    events: Integers
    chances: Floats


class Courses:
    """H ways in which each of E events may run through the last L periods.

    impacts: (E, M, L, H) the factor on each stream in each period.
    chances: (E,) that each of an event's streams is affected in a location.
    """

    def __init__(self, impacts: Floats, chances: Floats) -> None:
        self._shape = len(impacts), impacts.shape[3]
        self._length = impacts.shape[2]
        alike: dict[tuple[int, bytes], list[int]] = {}
        for event, stream in np.argwhere(impacts.max(axis=(2, 3)) > 1).tolist():
            alike.setdefault((stream, impacts[event, stream].tobytes()), []).append(event)
        self._groups = [
            _Group(stream, impacts[events[0], stream].copy(), np.array(events), chances[events])
            for (stream, _), events in alike.items()
        ]

    def log_ratios(self, steps: Steps, rows: Integers, tails: float = PLACE_TAILS) -> Floats:
        """(N, E, H), with location i in the row `rows[i]`. Periods that `steps` lacks add 0."""
        out, span = np.zeros((len(rows), *self._shape)), slice(-self._length, None)
        for group in self._groups:
            m = group.stream
            _add_ratios(
                steps.counts[span],
                m,
                (steps.means[m, span], steps.excess[m, span], steps.gains[m, span]),
                steps.persistence[m, span],
                group.courses[-len(steps) :],
                tails,
                group.events,
                group.chances,
                frozen(rows),
                out,
            )
        return out


@inner_kernel
def _fit(count: float, mean: float, excess: float, tails: float) -> tuple[float, float, float]:
    """a, b and w, for the log-likelihood (a + ln w - tails ln b) / 2, less a term in the count."""
    wide = 1 + count * excess
    deviance = 2 * count * log(max(count, 1e-30) / mean)
    deviance = max(deviance - 2 * wide / excess * log(wide / (1 + mean * excess)), 0.0)
    width = (wide + excess * (1 / 6)) / ((1 + excess * (1 / 6)) * wide * wide)
    above = count > mean
    return 0.0 if above else -deviance, 1 + deviance * (1 / tails) if above else 1.0, width


@kernel
def _add_ratios(
    counts: Floats,
    stream: int,
    forecasts: tuple[Singles, Singles, Singles],
    persistence: Floats,
    courses: Floats,
    tails: float,
    events: Integers,
    chances: Floats,
    rows: Integers,
    out: Floats,
) -> None:
    """Add one stream's log ratio for each of the `courses` (L, H) to `out` (N, E, H).

    An event with the chance p gets ln(1 - p + p x ratio). O(N L H).
    """
    means, excess, gains = forecasts
    length, locations = means.shape
    # By period: the count, its forecast, and the null's update; then the null's fit from there on.
    cells, quiet = np.empty((length, 7, _BLOCK)), np.zeros((length + 1, _BLOCK))
    ratios, work = np.empty((courses.shape[1], _BLOCK)), np.empty((4, _BLOCK))
    for first in range(0, locations, _BLOCK):
        size = min(_BLOCK, locations - first)
        for t in range(length - 1, -1, -1):
            for i in range(size):
                count, mean = counts[t, first + i, stream], float(means[t, first + i])
                seen = count >= 0 and mean > 0
                cells[t, 0, i], cells[t, 1, i] = (count, mean) if seen else (0.0, 1.0)
                cells[t, 2, i] = excess[t, first + i] if seen else 1.0
                cells[t, 3, i], cells[t, 4, i] = (gains[t, first + i], 1.0) if seen else (0.0, 0.0)
            _null_fits(cells[t], size, tails, quiet[t + 1], quiet[t])
        for h in range(courses.shape[1]):
            onset = 0
            while onset < length and courses[onset, h] == 1:
                onset += 1
            _course(cells, size, courses[:, h], persistence, onset, tails, work)
            for i in range(size):
                ratios[h, i] = (work[0, i] - quiet[onset, i]) / 2
        for e in range(len(events)):
            chance, event = chances[e], events[e]
            for h in range(courses.shape[1]):
                for i in range(size if chance < 1 else 0):
                    high = max(ratios[h, i], 0.0)
                    low = exp(-abs(ratios[h, i]))
                    mixed = chance + (1 - chance) * low if high > 0 else 1 - chance + chance * low
                    work[0, i] = high + log(mixed)
                added = work[0] if chance < 1 else ratios[h]
                for i in range(size):
                    out[np.uint32(rows[first + i]), np.uint32(event), h] += added[i]


@kernel
def _null_fits(cells: Floats, size: int, tails: float, later: Floats, out: Floats) -> None:
    """`out` is `later` plus twice the null's log-likelihood of one period's `cells` (7, n)."""
    for i in range(size):
        a, b, w = _fit(cells[0, i], cells[1, i], cells[2, i], tails)
        out[i] = later[i] + a + log(w) - tails * log(b)
    for i in range(size):
        count, mean = cells[0, i], cells[1, i]
        learned = tamed(count, mean, mean * (1 + cells[2, i] * mean)) / mean
        cells[5, i], cells[6, i] = learned, 1 + cells[3, i] * (learned - 1)


@kernel
def _course(
    cells: Floats,
    size: int,
    impacts: Floats,
    persistence: Floats,
    onset: int,
    tails: float,
    work: Floats,
) -> None:
    """`work[0]` becomes twice the log-likelihood of the periods from `onset`, with the impacts."""
    total, heavy, widths, unlearned = work[0], work[1], work[2], work[3]
    for i in range(size):
        total[i], heavy[i], widths[i], unlearned[i] = 0.0, 1.0, 1.0, 1.0
    for t in range(onset, len(impacts)):
        impact, kept, now = impacts[t], persistence[t], cells[t]
        thinned, rough = 1 / impact, _ROUGHNESS * (1 - 1 / impact) ** 2
        for i in range(size):
            count, mean, excess, seen = now[0, i], now[1, i], now[2, i], now[4, i]
            factor = impact * unlearned[i] if seen else 1.0
            excess = excess * thinned + rough if seen else excess
            a, b, w = _fit(count, mean * factor, excess, tails)
            total[i] += a
            heavy[i] *= b
            widths[i] *= w
        for i in range(size if t + 1 < len(impacts) else 0):
            # A count that is too high for the null to learn in full need not be so in an outbreak.
            factor, gain, learned = impact * unlearned[i], now[3, i], now[5, i]
            taken = max(min(now[0, i] / now[1, i], learned * factor), learned)
            updates = (1 + gain * (taken - 1)) / ((1 + gain * (factor - 1)) * now[6, i])
            unlearned[i] = 1 + kept * (unlearned[i] * updates - 1)
        if (len(impacts) - 1 - t) % _LONGEST_PRODUCT == 0:
            for i in range(size):
                total[i] += log(widths[i]) - tails * log(heavy[i])
                heavy[i] = widths[i] = 1.0
