"""Likelihood ratios under the dynamic null, from its forecasts of one period after another.

In a period with the count c, the null gives the mean m and the excess e: the variance is m + e m².
An outbreak with the impact x there gives the mean m x y and the excess e / x + 0.06 (1 - 1 / x)².
The factor y takes out what the null has already learned of the outbreak. It starts at 1, and then
follows the null's own update of the drift, once with the outbreak and once without it.

The log-likelihood of a count is that of the negative binomial in its saddle-point form. Above the
mean its deviance D counts as v ln(1 + D / v), as in Student's t, because real counts have spikes.
A count below the mean never fits an outbreak better than it fits the null.
"""

from typing import NamedTuple

import numpy as np

from foci.nulls import constants
from foci.nulls.filter import winsorised
from foci.nulls.window import Impacts, Steps
from foci.support.arrays import Flags, Floats, Indices, Integers, Singles
from foci.support.elementary import aligned, exp, log
from foci.support.jit import inner_kernel, lean_kernel

_BLOCK = 128  # locations whose numbers stay in the processor's first cache
_PART = 8 * _BLOCK  # locations whose inputs are copied together
_FACTORS = 16  # multiplied before their logarithm is taken; so few do not underflow
# The rows of a period's cells. EMPTY is 1 for a count of 0. RISEN is count / mean, LEARNED is as
# much of it as the null learns from, and UPDATE is the factor that this gives the null's drift.
# MOST is the highest log-likelihood that an outbreak may give the count.
_COUNT, _MEAN, _EXCESS, _GAIN, _EMPTY, _RISEN, _LEARNED, _UPDATE, _MOST = range(9)


class _Groups(NamedTuple):
    """`Impacts.groups`, and the events' `chances` (E,), in a form that a kernel takes."""

    streams: Integers
    courses: Floats
    members: Flags
    chances: Floats


def step_log_ratios(steps: Steps, impacts: Impacts, locations: Integers, tails: Floats) -> Floats:
    """(n, E, H) for the n locations, with each stream's `tails` (M,). Missing periods add 0."""
    groups = _Groups(*impacts.groups, impacts.chances)
    if len(steps) < groups.courses.shape[1]:
        groups = groups._replace(courses=groups.courses[:, -len(steps) :].copy())
    _, length, width = groups.courses.shape
    span, layers = slice(-length, None), (steps.means, steps.excess, steps.gains)
    kept = np.ascontiguousarray(steps.persistence[:, span])
    out = np.empty((len(locations), len(groups.chances) * width))
    for first in range(0, len(locations), _PART):
        part = locations[first : first + _PART]
        counts = steps.counts[span].take(part, axis=1).transpose(2, 0, 1).copy()
        forecasts = np.array([layer[:, span].take(part, axis=2) for layer in layers])
        _ratios(counts, forecasts, kept, groups, tails, out[first : first + _PART])
    return out.reshape(len(locations), len(groups.chances), -1)


def _ratios(
    counts: Floats,
    forecasts: Singles,
    persistence: Floats,
    groups: _Groups,
    stream_tails: Floats,
    out: Floats,
) -> None:
    """Fill `out` (N, E H) with the sums of the streams' log ratios. O(N G L H).

    `counts` is (M, L, N), and `forecasts` (3, M, L, N) holds the means, the excess and the gains.
    """
    length, columns = groups.courses.shape[1], out.shape[1]
    rows, struck = aligned(7 + length + columns, _BLOCK), np.empty((length, _BLOCK + 1), np.uint32)
    # Rows of sums that lie a power of two apart would push each other out of the cache.
    scratch = aligned(length, 9, _BLOCK), struck, rows, aligned(columns, _BLOCK + 8)
    _fill_ratios(counts, forecasts, persistence, groups, stream_tails, out, scratch)


@lean_kernel
def _fill_ratios(
    counts: Floats,
    forecasts: Singles,
    persistence: Floats,
    groups: _Groups,
    stream_tails: Floats,
    out: Floats,
    scratch: tuple[Floats, Indices, Floats, Floats],
) -> None:
    (count, length, width), events = groups.courses.shape, len(groups.chances)
    cells, struck, rows, sums = scratch
    total, unlearned, work, quiet, factors = (
        rows[0],
        rows[1],
        rows[2:6],
        rows[6:],
        rows[7 + length :],
    )
    for first in range(0, len(out), _BLOCK):
        size = min(_BLOCK, len(out) - first)
        for column in range(len(sums)):
            for i in range(size):
                sums[column, i] = quiet[length, i] = 0.0
        for g in range(count):
            stream, courses = groups.streams[g], groups.courses[g]
            tails = stream_tails[stream]
            for i in range(size):
                unlearned[i] = 1.0
            for t in range(length - 1, -1, -1):
                _load(counts, stream, forecasts, t, first, size, cells[t], struck[t])
                for i in range(size):
                    quiet[t, i] = 0.0
                _add_fits(cells[t], struck[t], size, 1.0, unlearned, tails, work, quiet[t])
                for i in range(size):
                    cells[t, _MOST, i] = quiet[t, i] if cells[t, _RISEN, i] <= 1 else np.inf
                    quiet[t, i] += quiet[t + 1, i]
            for h in range(width):
                onset = 0
                while onset < length and courses[onset, h] == 1:
                    onset += 1
                for i in range(size):
                    total[i], unlearned[i] = -quiet[onset, i], 1.0
                for t in range(onset, length):
                    impact = courses[t, h]
                    _add_fits(cells[t], struck[t], size, impact, unlearned, tails, work, total)
                    if t + 1 < length:
                        _follow(cells[t], size, impact, persistence[stream, t], unlearned)
                for e in range(events):
                    chance, column = groups.chances[e], e * width + h
                    if chance < 1 and g % _FACTORS == 0:
                        for i in range(size):
                            factors[column, i] = 1.0
                    if groups.members[g, e]:
                        _join(total, size, chance, sums[column], factors[column])
                    if chance < 1 and (g + 1 == count or (g + 1) % _FACTORS == 0):
                        for i in range(size):
                            sums[column, i] += log(factors[column, i])
        for i in range(size):
            row = np.uint32(first + i)
            for column in range(len(sums)):
                out[row, column] = sums[column, i]


@inner_kernel
def _join(ratios: Floats, size: int, chance: float, sums: Floats, factors: Floats) -> None:
    """Add a stream's log ratios to an event's, which are `sums` + ln `factors`.

    An event with the chance p gets ln(1 - p + p x ratio), and one logarithm serves many streams.
    """
    if chance == 1:
        for i in range(size):
            sums[i] += ratios[i]
        return
    for i in range(size):
        ratio = ratios[i]
        low = exp(-abs(ratio))
        sums[i] += max(ratio, 0.0)
        factors[i] *= chance + (1 - chance) * low if ratio > 0 else 1 - chance + chance * low


@inner_kernel
def _load(
    counts: Floats,
    stream: int,
    forecasts: Singles,
    t: int,
    first: int,
    size: int,
    cells: Floats,
    struck: Indices,
) -> None:
    """Fill a period's `cells` (9, n). `struck` lists those with a case; their number is last."""
    means, excess, gains = forecasts[0, stream, t], forecasts[1, stream, t], forecasts[2, stream, t]
    cases, found = counts[stream, t], 0
    for i in range(size):
        at = np.uint64(first + i)
        struck[np.uint32(found)] = i
        found += (cases[at] > 0) & (means[at] > 0)
    struck[_BLOCK] = found
    for i in range(size):
        at = np.uint64(first + i)
        count, mean, extra, gain = cases[at], means[at], excess[at], gains[at]
        seen = (count >= 0) & (mean > 0)
        cells[_COUNT, i], cells[_MEAN, i] = count if seen else 0.0, mean if seen else 1.0
        cells[_EXCESS, i], cells[_GAIN, i] = extra if seen else 1.0, gain if seen else 0.0
        cells[_EMPTY, i] = 1.0 if seen & (count == 0) else 0.0
    for i in range(size):
        count, mean = cells[_COUNT, i], cells[_MEAN, i]
        learned = winsorised(count, mean, mean * (1 + cells[_EXCESS, i] * mean)) / mean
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
    thinned, rough, found = (
        1 / impact,
        constants.ROUGHNESS * (1 - 1 / impact) ** 2,
        int(struck[_BLOCK]),
    )
    if found < size:
        for i in range(size):
            excess = cells[_EXCESS, i] * thinned + rough
            mean = cells[_MEAN, i] * impact * unlearned[i]
            total[i] += cells[_EMPTY, i] * min(-log(1 + mean * excess) / excess, cells[_MOST, i])
    counts, means, excesses, fits = work[0], work[1], work[2], work[3]
    for j in range(found):
        at = struck[j]
        counts[j], means[j] = cells[_COUNT, at], cells[_MEAN, at] * impact * unlearned[at]
        excesses[j] = cells[_EXCESS, at] * thinned + rough
    padded = (found + 7) // 8 * 8  # whole vectors are quicker than a remainder
    for j in range(found, padded):
        counts[j] = means[j] = excesses[j] = 1.0
    for j in range(padded):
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
