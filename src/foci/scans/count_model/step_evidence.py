"""Likelihood ratios under the dynamic null, from its forecasts of one period after another.

In a period with the count c, the null gives the mean m and the excess e: the variance is m + e m².
An outbreak with the impact x there gives the mean m x y and the excess e / x + 0.06 (1 - 1 / x)².
The factor y takes out what the null has already learned of the outbreak. It starts at 1, and then
follows the null's own update of the drift, once with the outbreak and once without it.

The log-likelihood of a count is that of the negative binomial in its saddle-point form. Above the
mean its deviance D counts as v ln(1 + D / v), as in Student's t, because real counts have spikes.
A count below the mean never fits an outbreak better than it fits the null.
"""

from dataclasses import dataclass

import numpy as np

from foci.baselines.dynamic.cells import tamed
from foci.baselines.dynamic.filter import Singles
from foci.baselines.dynamic.steps import Steps
from foci.support.arrays import Floats, Indices, Integers, frozen
from foci.support.elementary import exp, log
from foci.support.jit import inner_kernel, kernel

PLACE_TAILS, REGION_TAILS = 30.0, 5.0  # v; a region's total has holidays, storms and lost batches
_ROUGHNESS = 0.06  # the relative variance of an outbreak's own cases, beyond that of chance
_BLOCK = 128  # locations whose numbers stay in the processor's first cache
# The rows of a period's cells. EMPTY is 1 for a count of 0. RISEN is count / mean, LEARNED is as
# much of it as the null learns from, and UPDATE is the factor that this gives the null's drift.
# MOST is the highest log-likelihood that an outbreak may give the count.
_COUNT, _MEAN, _EXCESS, _GAIN, _EMPTY, _RISEN, _LEARNED, _UPDATE, _MOST = range(9)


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
    wary: the log ratios are multiplied by (1 - K)⁶, for the place's largest gain K. Over many
        periods, a place that drifts fast strays further than its one-step forecasts imply.
    """

    def __init__(self, impacts: Floats, chances: Floats, wary: bool = False) -> None:
        self._wary = wary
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
                self._wary,
                group.events,
                group.chances,
                frozen(rows),
                out,
            )
        return out


@kernel
def _add_ratios(
    counts: Floats,
    stream: int,
    forecasts: tuple[Singles, Singles, Singles],
    persistence: Floats,
    courses: Floats,
    tails: float,
    wary: bool,
    events: Integers,
    chances: Floats,
    rows: Integers,
    out: Floats,
) -> None:
    """Add one stream's log ratio for each of the `courses` (L, H) to `out` (N, E, H).

    An event with the chance p gets ln(1 - p + p x ratio). O(N L H).
    """
    (length, locations), width = forecasts[0].shape, courses.shape[1]
    cells, struck = np.empty((length, 9, _BLOCK)), np.empty((length, _BLOCK + 1), np.uint32)
    ratios, work = np.empty((2, width, _BLOCK)), np.empty((4, _BLOCK))
    quiet, unlearned, trust = np.zeros((length + 1, _BLOCK)), np.empty(_BLOCK), np.empty(_BLOCK)
    for first in range(0, locations, _BLOCK):
        size = min(_BLOCK, locations - first)
        for i in range(size):
            trust[i] = unlearned[i] = 1.0
        for t in range(length - 1, -1, -1):
            _load(counts, stream, forecasts, t, first, size, cells[t], struck[t])
            for i in range(size):
                quiet[t, i] = 0.0
                trust[i] = min(trust[i], (1 - cells[t, _GAIN, i]) ** 6) if wary else 1.0
            _add_fits(cells[t], struck[t], size, 1.0, unlearned, tails, work, quiet[t])
            for i in range(size):
                cells[t, _MOST, i] = quiet[t, i] if cells[t, _RISEN, i] <= 1 else np.inf
                quiet[t, i] += quiet[t + 1, i]
        for h in range(width):
            onset, total = 0, ratios[0, h]
            while onset < length and courses[onset, h] == 1:
                onset += 1
            for i in range(size):
                total[i], unlearned[i] = -quiet[onset, i], 1.0
            for t in range(onset, length):
                _add_fits(cells[t], struck[t], size, courses[t, h], unlearned, tails, work, total)
                if t + 1 < length:
                    _follow(cells[t], size, courses[t, h], persistence[t], unlearned)
            for i in range(size if wary else 0):
                total[i] *= trust[i]
        for e in range(len(events)):
            chance, event = chances[e], np.uint32(events[e])
            for h in range(width if chance < 1 else 0):
                for i in range(size):
                    ratio = ratios[0, h, i]
                    low = exp(-abs(ratio))
                    mixed = chance + (1 - chance) * low if ratio > 0 else 1 - chance + chance * low
                    ratios[1, h, i] = max(ratio, 0.0) + log(mixed)
            added = ratios[1 if chance < 1 else 0]
            for i in range(size):
                row = np.uint32(rows[first + i])
                for h in range(width):
                    out[row, event, h] += added[h, i]


@inner_kernel
def _load(
    counts: Floats,
    stream: int,
    forecasts: tuple[Singles, Singles, Singles],
    t: int,
    first: int,
    size: int,
    cells: Floats,
    struck: Indices,
) -> None:
    """Fill a period's `cells` (9, n). `struck` lists those with a case; their number is last."""
    found = 0
    for i in range(size):
        at = np.uint32(first + i)
        count, mean = counts[t, at, stream], float(forecasts[0][t, at])
        seen = count >= 0 and mean > 0
        cells[_COUNT, i], cells[_MEAN, i] = (count, mean) if seen else (0.0, 1.0)
        cells[_EXCESS, i] = forecasts[1][t, at] if seen else 1.0
        cells[_GAIN, i] = forecasts[2][t, at] if seen else 0.0
        cells[_EMPTY, i], struck[found] = seen and count == 0, i
        found += seen and count > 0
    struck[_BLOCK] = found
    for i in range(size):
        count, mean = cells[_COUNT, i], cells[_MEAN, i]
        learned = tamed(count, mean, mean * (1 + cells[_EXCESS, i] * mean)) / mean
        cells[_RISEN, i], cells[_LEARNED, i] = count / mean, learned
        cells[_UPDATE, i], cells[_MOST, i] = 1 + cells[_GAIN, i] * (learned - 1), np.inf


@inner_kernel
def _add_fits(
    cells: Floats,
    struck: Indices,
    size: int,
    impact: float,
    unlearned: Floats,
    tails: float,
    work: Floats,
    total: Floats,
) -> None:
    """Add each count's log-likelihood, less a term in the count alone, to `total` (n,).

    Most counts are 0, and need one logarithm. The others are gathered in `work`, and need four.
    """
    thinned, rough, found = 1 / impact, _ROUGHNESS * (1 - 1 / impact) ** 2, int(struck[_BLOCK])
    for i in range(size if found < size else 0):
        excess, mean = cells[_EXCESS, i] * thinned + rough, cells[_MEAN, i] * impact * unlearned[i]
        total[i] += cells[_EMPTY, i] * min(-log(1 + mean * excess) / excess, cells[_MOST, i])
    counts, means, excesses, fits = work[0], work[1], work[2], work[3]
    for j in range(found):
        at = struck[j]
        counts[j], means[j] = cells[_COUNT, at], cells[_MEAN, at] * impact * unlearned[at]
        excesses[j] = cells[_EXCESS, at] * thinned + rough
    for j in range(found, min((found + 3) // 4 * 4, _BLOCK)):
        counts[j] = means[j] = excesses[j] = 1.0  # whole vectors are quicker than a remainder
    for j in range(min((found + 3) // 4 * 4, _BLOCK)):
        count, mean, excess = counts[j], means[j], excesses[j]
        wide = 1 + count * excess
        half = max(count * log(count / mean) - wide / excess * log(wide / (1 + mean * excess)), 0.0)
        softened = tails / 2 * log(1 + half * (2 / tails))
        width = (wide + excess * (1 / 6)) / ((1 + excess * (1 / 6)) * wide * wide)
        fits[j] = log(width) / 2 - (softened if count > mean else half)
    for j in range(found):
        total[struck[j]] += min(fits[j], cells[_MOST, struck[j]])


@inner_kernel
def _follow(cells: Floats, size: int, impact: float, kept: float, unlearned: Floats) -> None:
    """Move the factor y on by a period.

    A count that is too high for the null to learn in full need not be too high in an outbreak.
    """
    for i in range(size):
        factor, gain, learned = impact * unlearned[i], cells[_GAIN, i], cells[_LEARNED, i]
        taken = max(min(cells[_RISEN, i], learned * factor), learned)
        updates = (1 + gain * (taken - 1)) / ((1 + gain * (factor - 1)) * cells[_UPDATE, i])
        unlearned[i] = 1 + kept * (unlearned[i] * updates - 1)
